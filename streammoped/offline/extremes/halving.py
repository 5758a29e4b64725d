"""The likelihood ratio and Kim-Lee methods: binary segmentation at a halving level (sections 2.1, 2.5)."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.special import kolmogorov

from ..._arrays import Floats, Ints
from ...errors import InputError
from ...statistics.gpd import RunningFits
from ..checks import check_share, excesses_over
from ..dependence import Null
from ..pooling import Pool
from ..result import Change
from ..search import binary_segmentation
from ..tail_fits import LEAST_EXCEEDANCES, Calendar
from .calibration import Calibrator
from .panel import ExtremesSegmentation, Panel


def segment_gpd_lrt(
    x: Floats,
    *,
    quantile: float = 0.95,
    alpha: float = 0.05,
    epsilon: float = 0.082,
    pool: Pool = "auto",
    null: Null = "auto",
    seed: int = 0,
    channels: Sequence[str] = (),
    calendar: Calendar | None = None,
) -> ExtremesSegmentation:
    """Changes in the scale or shape of the excesses' generalized Pareto law.

    quantile: the threshold, as a quantile of the whole panel
    alpha: the level of the first test; it halves with each split
    epsilon: the shortest segment, as a share of the whole
    pool: put the series on one scale first, where they differ (auto), never or always
    null: critical values from the paper, from permuted rows, or from whichever the data call for
    """
    panel = Panel(x, quantile, epsilon, pool, channels, calendar)
    times, excesses = excesses_over(panel.x, panel.threshold, 2 * LEAST_EXCEEDANCES)
    fits, calibrator = RunningFits(excesses), Calibrator(panel, null, seed)

    def test(start: int, stop: int, level: float) -> Change | None:
        first, last = np.searchsorted(times, [start, stop])
        splits = np.arange(panel.shortest, stop - start - panel.shortest + 1)

        def gains(moved: Ints) -> Floats:
            order = np.argsort(moved, kind="stable")
            counts = np.searchsorted(moved[order], splits)
            enough = np.minimum(counts, len(order) - counts) >= LEAST_EXCEEDANCES
            return fits.splits(first + order)[0][counts] * enough

        if last - first < 2 * LEAST_EXCEEDANCES:
            return None
        observed = gains(times[first:last] - start)
        if (gain := float(observed.max())) <= 0:
            return None
        if calibrator.resamples:
            over = panel.x[start:stop] > panel.threshold
            chance = calibrator.chance(lambda moved: gains(moved).max(), over, gain, level)
        else:
            chance = _bessel_tail(gain, panel.shortest / (stop - start))
        return Change(start + int(splits[np.argmax(observed)]), gain**0.5, chance)

    return panel.result("gpd-lrt", _search(panel, test, alpha), calibrator.remarks)


def segment_kim_lee(
    x: Floats,
    *,
    score: Literal["excess", "indicator"] = "excess",
    quantile: float = 0.95,
    alpha: float = 0.05,
    epsilon: float = 0.082,
    pool: Pool = "auto",
    null: Null = "auto",
    seed: int = 0,
    channels: Sequence[str] = (),
    calendar: Calendar | None = None,
) -> ExtremesSegmentation:
    """Changes in the tail index, by a CUSUM of exceedances.

    score: the logarithm of each excess (phi 2), or only that there is one (phi 1)
    quantile: the threshold, as a quantile of each segment
    alpha: the level of the first test; it halves with each split
    epsilon: the shortest segment, as a share of the whole
    pool: put the series on one scale first, where they differ (auto), never or always
    null: critical values from the paper, from permuted rows, or from whichever the data call for
    """
    panel = Panel(x, quantile, epsilon, pool, channels, calendar)
    if score == "excess" and panel.threshold <= 0:
        raise InputError("the excess score takes logarithms, and the threshold is not above 0; use the indicator score")

    calibrator = Calibrator(panel, null, seed)

    def test(start: int, stop: int, level: float) -> Change | None:
        part = panel.x[start:stop]
        high = np.quantile(part, quantile)
        if not (count := np.count_nonzero(over := part > high)) or (score == "excess" and high <= 0):
            return None
        scores = np.log(part[over] / high)[:, None] if score == "excess" else np.ones((count, 1))
        position, cusum = panel.largest_cusum(np.nonzero(over)[0], scores, len(part))
        # For the excess score the variance is 2 xi^2 an exceedance, with xi estimated as by Hill.
        variance = 2 * scores.sum() ** 2 / count if score == "excess" else count * quantile
        if calibrator.resamples:
            chance = calibrator.chance(
                lambda moved: panel.largest_cusum(moved, scores, len(part))[1], over, cusum, level
            )
        else:
            chance = float(kolmogorov(cusum / variance**0.5))
        return Change(start + position, float(cusum / variance**0.5), chance)

    return panel.result("kim-lee", _search(panel, test, alpha), calibrator.remarks)


def _search(panel: Panel, test: Callable[[int, int, float], Change | None], alpha: float) -> list[Change]:
    check_share(alpha=alpha)
    levels = {(0, len(panel.x)): alpha}

    def significant(start: int, stop: int) -> Change | None:
        change = test(start, stop, levels[start, stop]) if stop - start >= 2 * panel.shortest else None
        if change is None or change.p_value is None or change.p_value > levels[start, stop]:
            return None
        levels[start, change.position] = levels[change.position, stop] = levels[start, stop] / 2
        return change

    return binary_segmentation(significant, 0, len(panel.x))


def _bessel_tail(value: float, trim: float) -> float:
    """The chance that two squared Brownian bridges over s(1 - s) exceed ``value`` for s in [trim, 1 - trim].

    This is the usual expansion for large values; below 4, where it stops falling, the chance is taken as 1.
    """
    span = 2 * np.log((1 - trim) / trim)
    return float(min(np.exp(-value / 2) * ((value / 2 - 1) * span + 2), 1.0)) if value > 4 else 1.0
