"""The ``bernoulli`` and ``multinomial`` methods: the most likely partition, by dynamic programming (section 2.2)."""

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
    """Find changes in how often one high level is exceeded. There is no test, so it often reports a change in noise.

    quantile: the level, as a quantile of all the data
    epsilon: the shortest segment, as a fraction of the length
    pool: rescale the series before pooling: if they differ (auto), never (raw) or always

    The result also has the ``threshold``, and each segment's ``exceedance_rates`` and tail ``fits``.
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
    """Find changes in how often several high levels are exceeded. There is no test, so it often reports one in noise.

    quantiles: the levels, as quantiles of all the data
    epsilon: the shortest segment, as a fraction of the length
    pool: rescale the series before pooling: if they differ (auto), never (raw) or always

    The result also has the lowest level (``threshold``), and each segment's ``exceedance_rates`` and tail ``fits``.
    """
    check_share(quantile=max(quantiles, default=0))
    panel = Panel(x, min(quantiles), epsilon, pool, channels, calendar)
    return panel.result("multinomial", _partition(panel, sorted(quantiles)))


def _partition(panel: Panel, quantiles: Sequence[float]) -> list[Change]:
    """Add changes until the most likely partition with one more would have a segment that is too short."""
    edges = np.linspace(0, len(panel.x), min(len(panel.x), _MAX_CELLS) + 1).round().astype(int)
    classes = np.searchsorted(np.quantile(panel.x, quantiles), panel.x)
    sizes = np.maximum(edges - edges[:, None], 0) * panel.x.shape[1]
    # Entry (a, b) is the log-likelihood of the segment from edge a to edge b.
    likelihood = np.where(sizes > 0, -xlogy(sizes, sizes), -np.inf)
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
