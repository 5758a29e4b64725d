"""The generalized Pareto fit to one segment's tail, and its return level."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from ..statistics.gpd import RunningFits

#: A fit needs at least this many excesses.
MIN_EXCEEDANCES = 10


@dataclass(frozen=True)
class Calendar:
    """The time scale needed for a return level: the level that is exceeded once in ``years`` years, on average."""

    #: The number of values of one series in a year.
    values_per_year: float
    #: The return period.
    years: float
    #: Whether the data are shaped (days, years).
    folded: bool = False


def fit_tail(x: Floats, threshold: float, calendar: Calendar | None) -> dict[str, Any]:
    """Return the ``share`` of values over ``threshold``, and the fit to their excesses if there are enough.

    The fit has a ``scale`` and a ``shape``. With a ``calendar`` it also has a ``return_level``, if that lies above the
    threshold.
    """
    excesses = x[x > threshold] - threshold
    fit = {"share": len(excesses) / x.size}
    if len(excesses) < MIN_EXCEEDANCES:
        return fit
    fit_to_all = RunningFits(excesses).splits(np.arange(len(excesses))).before[-1]
    fit["scale"], fit["shape"] = fit_to_all.tolist()
    if calendar and (expected := calendar.years * calendar.values_per_year * fit["share"]) > 1:
        fit["return_level"] = threshold + fit["scale"] * float(np.expm1(fit["shape"] * np.log(expected))) / fit["shape"]
    return fit


def describe_fits(before: dict[str, Any], after: dict[str, Any], calendar: Calendar | None, *names: str) -> list[str]:
    """Describe how each of ``names`` and the return level changed, leaving out any that either fit lacks."""
    titles = {name: name for name in names} | {"return_level": f"{calendar.years:g}-year level" if calendar else ""}
    both = [name for name in titles if name in before and name in after]
    return [f"{titles[name]} {before[name]:.3g} to {after[name]:.3g}" for name in both]
