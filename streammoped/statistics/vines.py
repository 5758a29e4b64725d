"""Fitting and describing vine copulas for VCCP, with pyvinecopulib."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._arrays import Floats
from ..errors import InputError, require, suggest

FAMILIES = ("gaussian", "student", "clayton", "gumbel", "frank")
INDEPENDENCE = "independence"
_KNOWN_FAMILIES = (INDEPENDENCE, *FAMILIES)
#: The vine's structure: a D-vine (each tree is a path), a C-vine (a star) or an R-vine (the trees that fit best).
Vine = Literal["d", "c", "r"]
#: The normal critical value for a two-sided test of independence at 5%.
_CRITICAL_Z = 1.96


def pseudo_observations(x: Floats) -> Floats:
    """Replace each column by its ranks, scaled to (0, 1)."""
    return require("pyvinecopulib", "vccp").to_pseudo_obs(np.asfortranarray(x))


class VineFitter:
    """Fits vine copulas, choosing each pair's family and rotation by BIC.

    A D-vine follows the order of the columns. ``trees`` truncates the vine, and ``mle`` fits by maximum likelihood
    instead of inverting Kendall's tau. With ``independence``, a pair gets the independence copula unless a test of
    Kendall's tau rejects independence.
    """

    def __init__(
        self,
        families: Sequence[str] = FAMILIES,
        trees: int | None = None,
        mle: bool = False,
        *,
        vine: Vine = "d",
        independence: bool = False,
    ) -> None:
        self._library = library = require("pyvinecopulib", "vccp")
        for name in families or [""]:
            if name not in _KNOWN_FAMILIES:
                raise InputError(f"unknown copula family {name!r}; {suggest(name, _KNOWN_FAMILIES)}")
        self._trees, self._vine, self._independence = trees, vine, independence or INDEPENDENCE in families
        names = dict.fromkeys([*families, INDEPENDENCE] if independence else families)
        self._families = [getattr(library.BicopFamily, "indep" if name == INDEPENDENCE else name) for name in names]
        self._method = "mle" if mle else "itau"

    def fit(self, uniform: Floats, like: Any = None) -> Any:
        """Fit a vine to pseudo-observations. If ``like`` is a fitted vine, reuse its tree structure."""
        library, (count, width) = self._library, uniform.shape
        trees = min(self._trees or width, width - 1)
        critical_tau = min(_CRITICAL_Z * np.sqrt((4 * count + 10) / (9 * count * (count - 1))), 0.99)
        controls = library.FitControlsVinecop(
            family_set=self._families,
            parametric_method=self._method,
            selection_criterion="bic",
            trunc_lvl=trees,
            threshold=critical_tau if self._independence else 0.0,
        )
        given = {}
        if like is not None:
            given["structure"] = like.structure
        elif self._vine == "d":
            given["structure"] = library.DVineStructure(list(range(1, width + 1)), trees)
        elif self._vine == "c":  # The library takes the root last.
            strengths = np.abs(np.nan_to_num(np.corrcoef(uniform.T))).sum(axis=0)
            given["structure"] = library.CVineStructure((np.argsort(strengths, kind="stable") + 1).tolist(), trees)
        try:
            return library.Vinecop.from_data(np.asfortranarray(uniform), controls, **given)
        except RuntimeError as error:
            raise InputError(f"a vine fit did not converge ({error}); look for duplicated or tied series") from None


def bic(vine: Any) -> float:
    return float(vine.npars * np.log(vine.nobs) - 2 * vine.loglik())


def network(vine: Any) -> Floats:
    """Return Kendall's tau and the lower and upper tail dependence of each edge, shaped (3, series, series).

    Beyond the first tree, an edge describes a pair conditional on other series.
    """
    matrices = np.zeros((3, vine.dim, vine.dim))
    for tree, copulas in enumerate(vine.pair_copulas):
        for edge, copula in enumerate(copulas):
            a, b = vine.order[edge] - 1, vine.get_struct_array()[tree][edge] - 1
            matrices[:, a, b] = matrices[:, b, a] = copula.tau, *np.diag(copula.taildep)
    return matrices


def edges(vine: Any, channels: Sequence[str]) -> list[dict[str, Any]]:
    """Describe every pair copula, tree by tree, as JSON values."""
    found, partners = [], vine.get_struct_array()
    for tree, copulas in enumerate(vine.pair_copulas):
        for edge, copula in enumerate(copulas):
            pair = sorted((vine.order[edge] - 1, partners[tree][edge] - 1))
            lower, upper = np.diag(copula.taildep).tolist()
            found.append(
                {
                    "tree": tree + 1,
                    "pair": [channels[index] for index in pair],
                    "given": [channels[index] for index in sorted(partners[row][edge] - 1 for row in range(tree))],
                    "family": INDEPENDENCE if copula.family.name == "indep" else copula.family.name,
                    "rotation": copula.rotation,
                    "tau": copula.tau,
                    "lower_tail": lower,
                    "upper_tail": upper,
                }
            )
    return found


def most_changed_edges(before: Floats, after: Floats, channels: Sequence[str]) -> list[list[str]]:
    """Return the three channel pairs whose entries differ most between two results of ``network``."""
    rows, columns = np.triu_indices(len(channels), 1)
    order = np.argsort(-np.abs(after - before).sum(axis=0)[rows, columns], kind="stable")[:3]
    return [[channels[rows[index]], channels[columns[index]]] for index in order]
