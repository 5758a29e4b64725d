"""The single and multiple quantile methods: j changes tested against j + 1 (sections 2.3 and 2.4)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import kolmogorov

from ..._arrays import Floats
from ...statistics.resampling import p_value
from ..checks import check_share
from ..result import Change
from .panel import ExtremesSegmentation, Panel


def segment_quantile(
    x: Floats,
    *,
    quantile: float = 0.95,
    alpha: float = 0.05,
    epsilon: float = 0.082,
    channels: Sequence[str] = (),
) -> ExtremesSegmentation:
    """Changes in one high quantile.

    quantile: which
    alpha: the level of each test for one more change
    epsilon: the shortest segment, as a share of the whole
    """
    panel = Panel(x, quantile, epsilon, channels)
    return panel.result("quantile", _search(panel, np.array([quantile]), kolmogorov, alpha))


def segment_multi_quantile(
    x: Floats,
    *,
    low: float = 0.95,
    high: float = 0.99,
    alpha: float = 0.05,
    epsilon: float = 0.082,
    channels: Sequence[str] = (),
) -> ExtremesSegmentation:
    """Changes anywhere in a range of high quantiles.

    low: the lowest quantile
    high: the highest quantile
    alpha: the level of each test for one more change
    epsilon: the shortest segment, as a share of the whole
    """
    check_share(low=low, high=high)
    panel, quantiles = Panel(x, min(low, high), epsilon, channels), np.linspace(min(low, high), max(low, high), 9)
    null = _pillow_maxima(tuple(quantiles))
    return panel.result("multi-quantile", _search(panel, quantiles, lambda value: p_value(null, value), alpha))


def _search(panel: Panel, quantiles: Floats, tail: Callable[[float], float], alpha: float) -> list[Change]:
    check_share(alpha=alpha)

    def candidate(start: int, stop: int) -> Change:
        part, found = panel.x[start:stop], []
        for quantile, level in zip(quantiles, np.quantile(part, quantiles), strict=True):
            position, cusum = panel.largest_cusum((part > level).sum(axis=1), start)
            found.append(Change(position, float(cusum / np.sqrt(part.size * quantile * (1 - quantile)))))
        return max(found, key=lambda change: change.statistic)

    def loss(part: Floats) -> float:
        residuals = [part - level for level in np.quantile(part, quantiles)]
        return sum(float(((tau - (r < 0)) * r).sum()) for tau, r in zip(quantiles, residuals, strict=True))

    changes: list[Change] = []
    while True:
        edges = sorted([0, len(panel.x), *(change.position for change in changes)])
        candidates = [candidate(a, b) for a, b in pairwise(edges) if b - a >= 2 * panel.shortest]
        largest = max((change.statistic for change in candidates), default=0.0)
        if (chance := 1 - (1 - float(tail(largest))) ** (len(edges) - 1)) > alpha:
            return changes
        losses = [sum(map(loss, np.split(panel.x, sorted([*edges[1:-1], one.position])))) for one in candidates]
        changes.append(replace(candidates[int(np.argmin(losses))], p_value=chance))


@lru_cache(maxsize=4)
def _pillow_maxima(quantiles: tuple[float, ...], paths: int = 5000, steps: int = 64) -> Floats:
    """Simulated maxima of the standardised Brownian pillow, corrected for the steps' length."""
    odds = np.array(quantiles) / (1 - np.array(quantiles))
    noise = np.random.default_rng(0).normal(size=(paths, steps, len(odds)))
    # A standardised bridge in tau is a Brownian motion at the odds, over their square root.
    increments = np.cumsum(noise * np.sqrt(np.diff(odds, prepend=0)), axis=2) / np.sqrt(odds * steps)
    pillow = np.cumsum(increments - increments.mean(axis=1, keepdims=True), axis=1)
    return np.abs(pillow).max(axis=(1, 2)) + 0.5826 / np.sqrt(steps)
