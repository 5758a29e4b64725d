"""The likelihood ratio and Kim-Lee methods: binary segmentation at a halving level (sections 2.1, 2.5)."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.special import kolmogorov

from ..._arrays import Floats
from ...errors import InputError
from ...statistics.gpd import RunningFits
from ..checks import check_share, excesses_over
from ..result import Change
from ..search import binary_segmentation
from .panel import LEAST_EXCEEDANCES, ExtremesSegmentation, Panel


def segment_gpd_lrt(
    x: Floats,
    *,
    quantile: float = 0.95,
    alpha: float = 0.05,
    epsilon: float = 0.082,
    channels: Sequence[str] = (),
) -> ExtremesSegmentation:
    """Changes in the scale or shape of the excesses' generalized Pareto law.

    quantile: the threshold, as a quantile of the whole panel
    alpha: the level of the first test; it halves with each split
    epsilon: the shortest segment, as a share of the whole
    """
    panel = Panel(x, quantile, epsilon, channels)
    times, excesses = excesses_over(x, panel.threshold, 2 * LEAST_EXCEEDANCES)
    fits = RunningFits(excesses)

    def test(start: int, stop: int) -> Change | None:
        first, last = np.searchsorted(times, [start, stop])
        splits = np.arange(start + panel.shortest, stop - panel.shortest + 1)
        counts = np.searchsorted(times, splits) - first
        if not (enough := np.minimum(counts, last - first - counts) >= LEAST_EXCEEDANCES).any():
            return None
        gains = fits.splits(np.arange(first, last))[0][counts] * enough
        gain, trim = max(float(gains.max()), 1e-9), panel.shortest / (stop - start)
        return Change(int(splits[np.argmax(gains)]), gain**0.5, _bessel_tail(gain, trim))

    return panel.result("gpd-lrt", _search(panel, test, alpha))


def segment_kim_lee(
    x: Floats,
    *,
    score: Literal["excess", "indicator"] = "excess",
    quantile: float = 0.95,
    alpha: float = 0.05,
    epsilon: float = 0.082,
    channels: Sequence[str] = (),
) -> ExtremesSegmentation:
    """Changes in the tail index, by a CUSUM of exceedances.

    score: the logarithm of each excess (phi 2), or only that there is one (phi 1)
    quantile: the threshold, as a quantile of each segment
    alpha: the level of the first test; it halves with each split
    epsilon: the shortest segment, as a share of the whole
    """
    panel = Panel(x, quantile, epsilon, channels)
    if score == "excess" and panel.threshold <= 0:
        raise InputError("the excess score takes logarithms, and the threshold is not above 0; use the indicator score")

    def test(start: int, stop: int) -> Change | None:
        part = x[start:stop]
        level = np.quantile(part, quantile)
        if not (count := np.count_nonzero(part > level)) or (score == "excess" and level <= 0):
            return None
        scores = np.log(np.maximum(part / level, 1)) if score == "excess" else (part > level) * 1.0
        position, cusum = panel.largest_cusum(scores.sum(axis=1), start)
        # For the excess score the variance is 2 xi^2 an exceedance, with xi estimated as by Hill.
        variance = 2 * scores.sum() ** 2 / count if score == "excess" else count * quantile
        return Change(position, float(cusum / variance**0.5), float(kolmogorov(cusum / variance**0.5)))

    return panel.result("kim-lee", _search(panel, test, alpha))


def _search(panel: Panel, test: Callable[[int, int], Change | None], alpha: float) -> list[Change]:
    check_share(alpha=alpha)
    levels = {(0, len(panel.x)): alpha}

    def significant(start: int, stop: int) -> Change | None:
        change = test(start, stop) if stop - start >= 2 * panel.shortest else None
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
