"""One stretch's generalized Pareto tail, and the levels that it returns to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from ..statistics.gpd import RunningFits

LEAST_EXCEEDANCES = 10


@dataclass(frozen=True)
class Calendar:
    """How many values make a year, and the years in which a return level is exceeded once."""

    values_a_year: float
    years: float
    #: Whether the data are days by years.
    folded: bool = False


def fit_tail(x: Floats, threshold: float, calendar: Calendar | None) -> dict[str, Any]:
    """The share over ``threshold``; and if they are enough, the fit to the excesses and its return level."""
    excesses = x[x > threshold] - threshold
    fit = {"share": len(excesses) / x.size}
    if len(excesses) < LEAST_EXCEEDANCES:
        return fit
    fit["scale"], fit["shape"] = RunningFits(excesses).splits(np.arange(len(excesses)))[1][-1].tolist()
    if calendar and (expected := calendar.years * calendar.values_a_year * fit["share"]) > 1:
        fit["return_level"] = threshold + fit["scale"] * float(np.expm1(fit["shape"] * np.log(expected))) / fit["shape"]
    return fit


def describe_fits(before: dict[str, Any], after: dict[str, Any], calendar: Calendar | None, *names: str) -> list[str]:
    """Those of the ``names`` that both have, and the return level."""
    titles = {name: name for name in names} | {"return_level": f"{calendar.years:g}-year level" if calendar else ""}
    both = [name for name in titles if name in before and name in after]
    return [f"{titles[name]} {before[name]:.3g} to {after[name]:.3g}" for name in both]
