"""The generalized Pareto divergence on a stream: two adjacent windows of excesses."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._jit import kernel
from ..statistics.gpd import divergences
from .base import Detector, Reference, Scanner, Window, WorkingSignal, strongest, windowed
from .excesses import COUNT, EXCESS, SQUARE, excess_sums, fit_levels, moving_sums

_ROWS = 10
#: Each fit starts from this many excesses of the baseline's mean size, which steadies an empty window.
_PRIOR = 5.0


class GpdKl(Detector):
    """Excesses over each channel's 90% amplitude, in units of their baseline mean, pooled over channels."""

    name = "gpd-kl"
    null_spans = 1000

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self.hop = max(1, signal.bandwidths[0] // _ROWS)
        self.windows = (Window(span=2 * _ROWS * self.hop, lag=_ROWS * self.hop),)

    def fit(self, baseline: Floats) -> Reference:
        return fit_levels(baseline, 0.9)

    def features(self, samples: Floats, reference: Reference) -> Floats:
        mean = reference["usual"][EXCESS] / reference["usual"][COUNT]
        return excess_sums(samples, reference, self.hop) / mean ** np.array([[0], [0], [1], [2]])

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        def statistic(rows: Floats) -> Floats:
            counts, fits = _fit(moving_sums((rows * usable).sum(axis=2), _ROWS))
            weight = 1 / (1 / counts[:-_ROWS] + 1 / counts[_ROWS:])
            return np.sqrt(weight * divergences(fits[:-_ROWS], fits[_ROWS:]))

        return windowed(2 * _ROWS, statistic)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        halves = moving_sums(self.features(samples, reference) * usable, _ROWS)[[0, -1]]
        channels = strongest(np.abs(np.diff(halves[:, EXCESS], axis=0)[0]), usable, self.signal.channels)
        before, after = ({"scale": a, "shape": b} for a, b in _fit(halves.sum(axis=2))[1].round(3).tolist())
        summary = f"the tail's scale went from {before['scale']:g} to {after['scale']:g}, most on {', '.join(channels)}"
        return {"channels": channels, "before": before, "after": after, "summary": summary}


@kernel()
def _fit(sums: Floats) -> tuple[Floats, Floats]:
    """Counts, and (scale, shape) by the method of moments. A shape of at least 0 keeps the supports equal."""
    counts, fits = sums[:, COUNT] + _PRIOR, np.empty((len(sums), 2))
    for row in range(len(sums)):
        mean = (sums[row, EXCESS] + _PRIOR) / counts[row]
        variance = (sums[row, SQUARE] + 2 * _PRIOR) / counts[row] - mean**2
        shape = max(0.5 * (1 - mean**2 / variance), 0.0)
        fits[row] = mean * (1 - shape), shape
    return counts, fits
