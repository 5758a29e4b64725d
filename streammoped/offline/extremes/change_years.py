"""For a folded series, the year in which each season's tail changed (section 4)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...statistics.gpd import RunningFits
from ...statistics.resampling import p_value, replicate
from ..checks import MAX_EXCESSES
from ..result import Segmentation
from ..tail_fits import MIN_EXCEEDANCES, Calendar, fit_tail
from .panel import ExtremesSegmentation

#: A change must leave at least this fraction of the years on each side, as in the paper.
_TRIM = 0.2
_PERMUTATIONS = 199


def with_change_years(result: Segmentation, calendar: Calendar, seed: int) -> Segmentation:
    """Return the result for a folded series with each season's year of change added to its fit."""
    assert isinstance(result, ExtremesSegmentation) and result.analysed is not None
    seasons = np.split(result.analysed, result.change_points)
    years = (_change_year(season, result.channels, result.threshold, calendar, seed) for season in seasons)
    return replace(result, fits=tuple(fit | year for fit, year in zip(result.fits, years, strict=True)))


def _change_year(
    season: Floats, years: Sequence[str], threshold: float, calendar: Calendar, seed: int
) -> dict[str, Any]:
    """Return the most likely first year of a new tail, its p-value, and the return levels before and after it.

    The p-value comes from permuting the years. The result is empty if the season's excesses do not allow a fit.
    """
    columns, _ = np.nonzero(threshold < season.T)
    count, min_years = len(years), max(1, int(_TRIM * len(years)))
    if not 2 * MIN_EXCEEDANCES <= len(columns) <= MAX_EXCESSES or count < 2:
        return {}
    fits = RunningFits(season.T[threshold < season.T] - threshold)
    splits = np.arange(min_years, count - min_years + 1)

    def gains(year_order: Ints) -> Floats:
        order = np.argsort(year_order[columns], kind="stable")
        before = np.searchsorted(year_order[columns][order], splits)
        enough = np.minimum(before, len(order) - before) >= MIN_EXCEEDANCES
        return fits.splits(order).gain[before] * enough

    if (observed := gains(np.arange(count))).max() <= 0:
        return {}
    split = int(splits[np.argmax(observed)])
    null = np.array(replicate(lambda rng: gains(rng.permutation(count)).max(), _PERMUTATIONS, seed))
    before, after = (
        fit_tail(part, threshold, calendar).get("return_level") for part in np.split(season, [split], axis=1)
    )
    return {
        "change_year": years[split],
        "p_value": p_value(null, observed.max()),
        "level_before": before,
        "level_after": after,
    }
