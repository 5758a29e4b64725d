"""The ``gpd-lrt`` and ``kim-lee`` methods (sections 2.1 and 2.5).

Both use binary segmentation, and halve the significance level at each split.
"""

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
from ..tail_fits import MIN_EXCEEDANCES, Calendar
from .panel import ExtremesSegmentation, Panel
from .resampler import PanelResampler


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
    """Find changes in the scale or shape of the upper tail, by a generalized Pareto likelihood ratio test.

    quantile: the threshold, as a quantile of all the data
    alpha: the significance level of the first test; it halves with each split
    epsilon: the shortest segment, as a fraction of the length
    pool: rescale the series before pooling: if they differ (auto), never (raw) or always
    null: take critical values from the paper, from resampling, or from whichever suits the data (auto)

    The result also has the ``threshold``, and each segment's ``exceedance_rates`` and tail ``fits``.
    """
    panel = Panel(x, quantile, epsilon, pool, channels, calendar)
    times, excesses = excesses_over(panel.x, panel.threshold, 2 * MIN_EXCEEDANCES)
    fits, resampler = RunningFits(excesses), PanelResampler(panel, null, seed)

    def test(start: int, stop: int, level: float) -> Change | None:
        first, last = np.searchsorted(times, [start, stop])
        splits = np.arange(panel.shortest, stop - start - panel.shortest + 1)

        def gains(new_times: Ints) -> Floats:
            order = np.argsort(new_times, kind="stable")
            counts = np.searchsorted(new_times[order], splits)
            enough = np.minimum(counts, len(order) - counts) >= MIN_EXCEEDANCES
            return fits.splits(first + order).gain[counts] * enough

        if last - first < 2 * MIN_EXCEEDANCES:
            return None
        observed = gains(times[first:last] - start)
        if (gain := float(observed.max())) <= 0:
            return None
        if resampler.is_needed:
            over = panel.x[start:stop] > panel.threshold
            p = resampler.p_value(lambda new_times: gains(new_times).max(), over, gain, level)
        else:
            p = _bessel_tail(gain, panel.shortest / (stop - start))
        return Change(start + int(splits[np.argmax(observed)]), gain**0.5, p)

    return panel.result("gpd-lrt", _search(panel, test, alpha), resampler.remarks)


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
    """Find changes in the tail index, by Kim and Lee's CUSUM test on the exceedances.

    score: score each exceedance by the logarithm of its size (excess, phi 2), or count it (indicator, phi 1)
    quantile: the threshold, as a quantile of the segment being tested
    alpha: the significance level of the first test; it halves with each split
    epsilon: the shortest segment, as a fraction of the length
    pool: rescale the series before pooling: if they differ (auto), never (raw) or always
    null: take critical values from the paper, from resampling, or from whichever suits the data (auto)

    The result also has the overall ``threshold``, and each segment's ``exceedance_rates`` and tail ``fits``.
    """
    panel = Panel(x, quantile, epsilon, pool, channels, calendar)
    if score == "excess" and panel.threshold <= 0:
        raise InputError("the excess score takes logarithms, and the threshold is not above 0; use the indicator score")

    resampler = PanelResampler(panel, null, seed)

    def test(start: int, stop: int, level: float) -> Change | None:
        part = panel.x[start:stop]
        high = np.quantile(part, quantile)
        over = part > high
        count = np.count_nonzero(over)
        if not count or (score == "excess" and high <= 0):
            return None
        scores = np.log(part[over] / high)[:, None] if score == "excess" else np.ones((count, 1))
        position, cusum = panel.largest_cusum(np.nonzero(over)[0], scores, len(part))
        # The excess score has a variance of 2 xi^2 per exceedance, where xi is the Hill estimate of the tail index.
        variance = 2 * scores.sum() ** 2 / count if score == "excess" else count * quantile
        if resampler.is_needed:
            p = resampler.cusum_p_value(scores, over, cusum, level)
        else:
            p = float(kolmogorov(cusum / variance**0.5))
        return Change(start + position, float(cusum / variance**0.5), p)

    return panel.result("kim-lee", _search(panel, test, alpha), resampler.remarks)


def _search(panel: Panel, test: Callable[[int, int, float], Change | None], alpha: float) -> list[Change]:
    """Run binary segmentation. ``test(start, stop, level)`` returns a segment's best split, significant or not."""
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
    """Return the asymptotic p-value of the largest likelihood ratio, with a fraction ``trim`` excluded at each end.

    It is the probability that the sum of two squared Brownian bridges, divided by s(1 - s), exceeds ``value`` for some
    s in [trim, 1 - trim]. The usual expansion for large values is not monotonic below 4, so the result there is 1.
    """
    span = 2 * np.log((1 - trim) / trim)
    return float(min(np.exp(-value / 2) * ((value / 2 - 1) * span + 2), 1.0)) if value > 4 else 1.0
