"""Fitting the D-vines that VCCP compares, with pyvinecopulib."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from ..errors import InputError, require, suggest

FAMILIES = ("gaussian", "student", "clayton", "gumbel", "frank")


def pseudo_observations(x: Floats) -> Floats:
    return require("pyvinecopulib", "vccp").to_pseudo_obs(np.asfortranarray(x))


class VineFitter:
    """A D-vine in the order of the columns. Each pair's family and rotation are chosen by BIC."""

    def __init__(self, families: Sequence[str] = FAMILIES, trees: int | None = None, mle: bool = False) -> None:
        self._library = library = require("pyvinecopulib", "vccp")
        for name in families or [""]:
            if name not in FAMILIES:
                raise InputError(f"unknown copula family {name!r}; {suggest(name, FAMILIES)}")
        self._trees = trees
        self._controls = library.FitControlsVinecop(
            family_set=[getattr(library.BicopFamily, name) for name in families],
            parametric_method="mle" if mle else "itau",
            selection_criterion="bic",
        )

    def fit(self, uniform: Floats) -> Any:
        width = uniform.shape[1]
        structure = self._library.DVineStructure(list(range(1, width + 1)), min(self._trees or width, width - 1))
        try:
            return self._library.Vinecop.from_data(np.asfortranarray(uniform), self._controls, structure=structure)
        except RuntimeError as error:
            raise InputError(f"a vine fit did not converge ({error}); look for duplicated or tied series") from None


def bic(vine: Any) -> float:
    return float(vine.npars * np.log(vine.nobs) - 2 * vine.loglik())


def network(vine: Any) -> Floats:
    """Kendall's tau, lower and upper tail dependence of each edge, shaped (3, series, series).

    Series that are not neighbours in the order are linked given those between them.
    """
    matrices = np.zeros((3, vine.dim, vine.dim))
    for tree, copulas in enumerate(vine.pair_copulas):
        for edge, copula in enumerate(copulas):
            a, b = vine.order[edge] - 1, vine.get_struct_array()[tree][edge] - 1
            matrices[:, a, b] = matrices[:, b, a] = copula.tau, *np.diag(copula.taildep)
    return matrices


def moved_edges(before: Floats, after: Floats, channels: Sequence[str]) -> list[list[str]]:
    """The three pairs whose entries differ most between two networks."""
    rows, columns = np.triu_indices(len(channels), 1)
    order = np.argsort(-np.abs(after - before).sum(axis=0)[rows, columns], kind="stable")[:3]
    return [[channels[rows[index]], channels[columns[index]]] for index in order]
