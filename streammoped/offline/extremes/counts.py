"""The Bernoulli and multinomial methods: the likeliest partition, by dynamic programming (section 2.2)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from ..._arrays import Floats
from ..checks import check_share
from ..pooling import Pool
from ..result import Change
from ..tail_fits import Calendar
from .panel import ExtremesSegmentation, Panel

#: A longer series is searched on a grid of this many cells.
_MAX_CELLS = 1500


def segment_bernoulli(
    x: Floats,
    *,
    quantile: float = 0.95,
    epsilon: float = 0.082,
    pool: Pool = "auto",
    channels: Sequence[str] = (),
    calendar: Calendar | None = None,
) -> ExtremesSegmentation:
    """Changes in how often one high level is exceeded. It has no test, and often finds a change in noise.

    quantile: the level, as a quantile of the whole panel
    epsilon: the shortest segment, as a share of the whole
    pool: put the series on one scale first, where they differ (auto), never or always
    """
    panel = Panel(x, quantile, epsilon, pool, channels, calendar)
    return panel.result("bernoulli", _partition(panel, [quantile]))


def segment_multinomial(
    x: Floats,
    *,
    quantiles: Sequence[float] = (0.95, 0.98, 0.99),
    epsilon: float = 0.082,
    pool: Pool = "auto",
    channels: Sequence[str] = (),
    calendar: Calendar | None = None,
) -> ExtremesSegmentation:
    """Changes in how often several high levels are exceeded. It has no test, and often finds a change in noise.

    quantiles: the levels, as quantiles of the whole panel
    epsilon: the shortest segment, as a share of the whole
    pool: put the series on one scale first, where they differ (auto), never or always
    """
    check_share(quantile=max(quantiles, default=0))
    panel = Panel(x, min(quantiles), epsilon, pool, channels, calendar)
    return panel.result("multinomial", _partition(panel, sorted(quantiles)))


def _partition(panel: Panel, quantiles: Sequence[float]) -> list[Change]:
    """Add changes for as long as the likeliest partition with one more has no segment that is too short."""
    edges = np.linspace(0, len(panel.x), min(len(panel.x), _MAX_CELLS) + 1).round().astype(int)
    classes = np.searchsorted(np.quantile(panel.x, quantiles), panel.x)
    sizes = np.maximum(edges - edges[:, None], 0) * panel.x.shape[1]
    likelihood = np.where(sizes > 0, -xlogy(sizes, sizes), -np.inf)  # Of the segment between two edges.
    for outcome in range(len(quantiles) + 1):
        running = np.concatenate([[0], np.cumsum((classes == outcome).sum(axis=1))])[edges]
        counts = np.maximum(running - running[:, None], 0)
        likelihood += xlogy(counts, counts)
    best, choices, accepted = likelihood[0], [], [0, len(edges) - 1]
    while True:
        totals = best[:, None] + likelihood
        best = totals.max(axis=0)
        choices.append(totals.argmax(axis=0))
        cuts = [len(edges) - 1]
        for choice in reversed(choices):
            cuts.insert(0, choice[cuts[0]])
        if np.diff(edges[[0, *cuts]]).min() < panel.shortest:
            break
        accepted = [0, *cuts]
    return [
        Change(int(edges[b]), float(2 * (likelihood[a, b] + likelihood[b, c] - likelihood[a, c])))
        for a, b, c in zip(accepted, accepted[1:], accepted[2:], strict=False)
    ]
