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
from ..dependence import Null
from ..pooling import Pool
from ..result import Change
from ..tail_fits import Calendar
from .calibration import Calibrator
from .panel import ExtremesSegmentation, Panel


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
    """Changes in one high quantile.

    quantile: which
    alpha: the level of each test for one more change
    epsilon: the shortest segment, as a share of the whole
    pool: put the series on one scale first, where they differ (auto), never or always
    null: critical values from the paper, from permuted rows, or from whichever the data call for
    """
    panel = Panel(x, quantile, epsilon, pool, channels, calendar)
    calibrator = Calibrator(panel, null, seed)
    return panel.result(
        "quantile", _search(panel, np.array([quantile]), kolmogorov, calibrator, alpha), calibrator.remarks
    )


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
    """Changes anywhere in a range of high quantiles.

    low: the lowest quantile
    high: the highest quantile
    alpha: the level of each test for one more change
    epsilon: the shortest segment, as a share of the whole
    pool: put the series on one scale first, where they differ (auto), never or always
    null: critical values from the paper, from permuted rows, or from whichever the data call for
    """
    check_share(low=low, high=high)
    panel, quantiles = (
        Panel(x, min(low, high), epsilon, pool, channels, calendar),
        np.linspace(min(low, high), max(low, high), 9),
    )
    calibrator = Calibrator(panel, null, seed)
    changes = _search(
        panel, quantiles, lambda value: p_value(_pillow_maxima(tuple(quantiles)), value), calibrator, alpha
    )
    return panel.result("multi-quantile", changes, calibrator.remarks)


def _search(
    panel: Panel, quantiles: Floats, tail: Callable[[float], float], calibrator: Calibrator, alpha: float
) -> list[Change]:
    check_share(alpha=alpha)

    def candidate(start: int, stop: int, level: float) -> Change:
        part = panel.x[start:stop]
        highs = np.quantile(part, quantiles)
        over = part > highs[0]
        scores = (part[over][:, None] > highs) / np.sqrt(part.size * quantiles * (1 - quantiles))
        position, value = panel.largest_cusum(np.nonzero(over)[0], scores, len(part))
        if calibrator.resamples:
            chance = calibrator.chance(
                lambda moved: panel.largest_cusum(moved, scores, len(part))[1], over, value, level
            )
        else:
            chance = float(tail(value))
        return Change(start + position, value, chance)

    def loss(part: Floats) -> float:
        residuals = [part - level for level in np.quantile(part, quantiles)]
        return sum(float(((tau - (r < 0)) * r).sum()) for tau, r in zip(quantiles, residuals, strict=True))

    changes: list[Change] = []
    while True:
        edges = sorted([0, len(panel.x), *(change.position for change in changes)])
        level = 1 - (1 - alpha) ** (1 / (len(edges) - 1))
        candidates = [candidate(a, b, level) for a, b in pairwise(edges) if b - a >= 2 * panel.shortest]
        if (least := min((change.p_value or 0.0 for change in candidates), default=1.0)) > level:
            return changes
        chance = 1 - (1 - least) ** (len(edges) - 1)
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
