"""In a panel of days by years, the year in which each season's tail changed (section 4)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...statistics.gpd import RunningFits
from ...statistics.resampling import p_value, replicate
from ..checks import MAX_EXCESSES
from ..result import Segmentation
from ..tail_fits import LEAST_EXCEEDANCES, Calendar, fit_tail
from .panel import ExtremesSegmentation

#: A change leaves this share of the years on each side, as in the paper.
_TRIM = 0.2
_PERMUTATIONS = 199


def with_change_years(result: Segmentation, calendar: Calendar, seed: int) -> Segmentation:
    """``result`` is of a folded series. Each season's fit gains its year of change."""
    assert isinstance(result, ExtremesSegmentation) and result.analysed is not None
    seasons = np.split(result.analysed, result.change_points)
    years = (_change_year(season, result.channels, result.threshold, calendar, seed) for season in seasons)
    return replace(result, fits=tuple(fit | year for fit, year in zip(result.fits, years, strict=True)))


def _change_year(
    season: Floats, years: Sequence[str], threshold: float, calendar: Calendar, seed: int
) -> dict[str, Any]:
    """The likeliest first year of another tail, its p-value from permuted years, and the return levels around it."""
    columns, _ = np.nonzero(threshold < season.T)
    count, least = len(years), max(1, int(_TRIM * len(years)))
    if not 2 * LEAST_EXCEEDANCES <= len(columns) <= MAX_EXCESSES or count < 2:
        return {}
    fits = RunningFits(season.T[threshold < season.T] - threshold)
    splits = np.arange(least, count - least + 1)

    def gains(places: Ints) -> Floats:
        order = np.argsort(places[columns], kind="stable")
        before = np.searchsorted(places[columns][order], splits)
        return fits.splits(order)[0][before] * (np.minimum(before, len(order) - before) >= LEAST_EXCEEDANCES)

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
