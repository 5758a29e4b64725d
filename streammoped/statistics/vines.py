"""Fitting the vines that VCCP compares, with pyvinecopulib."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._arrays import Floats
from ..errors import InputError, require, suggest

FAMILIES = ("gaussian", "student", "clayton", "gumbel", "frank")
INDEPENDENCE = "independence"
_KNOWN = (INDEPENDENCE, *FAMILIES)
#: A path, a star, or any tree that fits best.
Vine = Literal["d", "c", "r"]
#: Of the normal law, for a test of independence at 5%.
_CRITICAL = 1.96


def pseudo_observations(x: Floats) -> Floats:
    return require("pyvinecopulib", "vccp").to_pseudo_obs(np.asfortranarray(x))


class VineFitter:
    """Each pair's family and rotation are chosen by BIC. A D-vine follows the order of the columns.

    With ``independence``, a pair gets the independence copula unless a test of Kendall's tau speaks against it.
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
            if name not in _KNOWN:
                raise InputError(f"unknown copula family {name!r}; {suggest(name, _KNOWN)}")
        self._trees, self._vine, self._independence = trees, vine, independence or INDEPENDENCE in families
        names = dict.fromkeys([*families, *[INDEPENDENCE] * independence])
        self._families = [getattr(library.BicopFamily, "indep" if name == INDEPENDENCE else name) for name in names]
        self._method = "mle" if mle else "itau"

    def fit(self, uniform: Floats, like: Any = None) -> Any:
        """With ``like``, it has the trees of that vine."""
        library, (count, width) = self._library, uniform.shape
        trees = min(self._trees or width, width - 1)
        controls = library.FitControlsVinecop(
            family_set=self._families,
            parametric_method=self._method,
            selection_criterion="bic",
            trunc_lvl=trees,
            threshold=min(_CRITICAL * np.sqrt((4 * count + 10) / (9 * count * (count - 1))), 0.99) * self._independence,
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
    """Kendall's tau, lower and upper tail dependence of each edge, shaped (3, series, series).

    Beyond the first tree, a pair is linked given other series.
    """
    matrices = np.zeros((3, vine.dim, vine.dim))
    for tree, copulas in enumerate(vine.pair_copulas):
        for edge, copula in enumerate(copulas):
            a, b = vine.order[edge] - 1, vine.get_struct_array()[tree][edge] - 1
            matrices[:, a, b] = matrices[:, b, a] = copula.tau, *np.diag(copula.taildep)
    return matrices


def edges(vine: Any, channels: Sequence[str]) -> list[dict[str, Any]]:
    """Every pair copula, tree by tree, as plain values."""
    found, partners = [], vine.get_struct_array()
    for tree, copulas in enumerate(vine.pair_copulas):
        for edge, copula in enumerate(copulas):
            pair = sorted((vine.order[edge] - 1, partners[tree][edge] - 1))
            lower, upper = np.diag(copula.taildep).tolist()
            about = {
                "tree": tree + 1,
                "pair": [channels[index] for index in pair],
                "given": [channels[index] for index in sorted(partners[row][edge] - 1 for row in range(tree))],
                "family": INDEPENDENCE if copula.family.name == "indep" else copula.family.name,
            }
            found.append(
                about | {"rotation": copula.rotation, "tau": copula.tau, "lower_tail": lower, "upper_tail": upper}
            )
    return found


def moved_edges(before: Floats, after: Floats, channels: Sequence[str]) -> list[list[str]]:
    """The three pairs whose entries differ most between two networks."""
    rows, columns = np.triu_indices(len(channels), 1)
    order = np.argsort(-np.abs(after - before).sum(axis=0)[rows, columns], kind="stable")[:3]
    return [[channels[rows[index]], channels[columns[index]]] for index in order]
