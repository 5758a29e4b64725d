"""The ``quantile`` and ``multi-quantile`` methods, which test j changes against j + 1 (sections 2.3 and 2.4)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import kolmogorov

from ..._arrays import Floats
from ...statistics.resampling import p_value
from ..checks import check_share
from ..dependence import Null
from ..pooling import Pool
from ..result import Change
from ..tail_fits import Calendar
from .panel import ExtremesSegmentation, Panel
from .resampler import PanelResampler


def segment_quantile(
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
    """Find changes in one high quantile.

    quantile: the quantile to test, between 0 and 1
    alpha: the significance level of each test for one more change
    epsilon: the shortest segment, as a fraction of the length
    pool: rescale the series before pooling: if they differ (auto), never (raw) or always
    null: take critical values from the paper, from resampling, or from whichever suits the data (auto)

    The result also has the ``threshold``, and each segment's ``exceedance_rates`` and tail ``fits``.
    """
    panel = Panel(x, quantile, epsilon, pool, channels, calendar)
    resampler = PanelResampler(panel, null, seed)
    changes = _search(panel, np.array([quantile]), kolmogorov, resampler, alpha)
    return panel.result("quantile", changes, resampler.remarks)


def segment_multi_quantile(
    x: Floats,
    *,
    low: float = 0.95,
    high: float = 0.99,
    alpha: float = 0.05,
    epsilon: float = 0.082,
    pool: Pool = "auto",
    null: Null = "auto",
    seed: int = 0,
    channels: Sequence[str] = (),
    calendar: Calendar | None = None,
) -> ExtremesSegmentation:
    """Find changes anywhere in a range of high quantiles.

    low: the lowest quantile to test
    high: the highest quantile to test
    alpha: the significance level of each test for one more change
    epsilon: the shortest segment, as a fraction of the length
    pool: rescale the series before pooling: if they differ (auto), never (raw) or always
    null: take critical values from the paper, from resampling, or from whichever suits the data (auto)

    The result also has the lowest level (``threshold``), and each segment's ``exceedance_rates`` and tail ``fits``.
    """
    check_share(low=low, high=high)
    low, high = sorted((low, high))
    panel, quantiles = Panel(x, low, epsilon, pool, channels, calendar), np.linspace(low, high, 9)

    def asymptotic_p_value(value: float) -> float:
        return p_value(_pillow_maxima(tuple(quantiles)), value)

    resampler = PanelResampler(panel, null, seed)
    changes = _search(panel, quantiles, asymptotic_p_value, resampler, alpha)
    return panel.result("multi-quantile", changes, resampler.remarks)


def _search(
    panel: Panel,
    quantiles: Floats,
    asymptotic_p_value: Callable[[float], float],
    resampler: PanelResampler,
    alpha: float,
) -> list[Change]:
    """Add one change at a time, for as long as any segment has a significant split.

    The level is corrected for the number of segments. The split that is added is the one with the least quantile loss.
    """
    check_share(alpha=alpha)

    def candidate(start: int, stop: int, level: float) -> Change:
        part = panel.x[start:stop]
        highs = np.quantile(part, quantiles)
        over = part > highs[0]
        scores = (part[over][:, None] > highs) / np.sqrt(part.size * quantiles * (1 - quantiles))
        position, value = panel.largest_cusum(np.nonzero(over)[0], scores, len(part))
        if resampler.is_needed:
            p = resampler.cusum_p_value(scores, over, value, level)
        else:
            p = float(asymptotic_p_value(value))
        return Change(start + position, value, p)

    def loss(part: Floats) -> float:
        residuals = [part - level for level in np.quantile(part, quantiles)]
        return sum(float(((tau - (r < 0)) * r).sum()) for tau, r in zip(quantiles, residuals, strict=True))

    changes: list[Change] = []
    while True:
        edges = sorted([0, len(panel.x), *(change.position for change in changes)])
        level = 1 - (1 - alpha) ** (1 / (len(edges) - 1))
        candidates = [candidate(a, b, level) for a, b in pairwise(edges) if b - a >= 2 * panel.shortest]
        if (smallest_p := min((change.p_value or 0.0 for change in candidates), default=1.0)) > level:
            return changes
        p = 1 - (1 - smallest_p) ** (len(edges) - 1)
        losses = [sum(map(loss, np.split(panel.x, sorted([*edges[1:-1], change.position])))) for change in candidates]
        changes.append(replace(candidates[int(np.argmin(losses))], p_value=p))


@lru_cache(maxsize=4)
def _pillow_maxima(quantiles: tuple[float, ...], paths: int = 5000, steps: int = 64) -> Floats:
    """Simulate maxima of the standardised Brownian pillow, with a correction for the discrete time steps."""
    odds = np.array(quantiles) / (1 - np.array(quantiles))
    noise = np.random.default_rng(0).normal(size=(paths, steps, len(odds)))
    # A standardised Brownian bridge at tau is a Brownian motion at the odds tau / (1 - tau), over their square root.
    increments = np.cumsum(noise * np.sqrt(np.diff(odds, prepend=0)), axis=2) / np.sqrt(odds * steps)
    pillow = np.cumsum(increments - increments.mean(axis=1, keepdims=True), axis=1)
    return np.abs(pillow).max(axis=(1, 2)) + 0.5826 / np.sqrt(steps)
