"""The ``gpd-kl`` detector: the divergence between generalized Pareto fits to the excesses in two adjacent windows."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._jit import kernel
from ..lanes.memory import load
from ..lanes.vector import LANES, splat, total
from ..statistics.gpd import divergences
from .base import Detector, Reference, Scanner, Window, WorkingSignal, strongest, windowed
from .excesses import COUNT, EXCESS, SQUARE, excess_sums, fit_amplitude_thresholds

#: The number of rows of features in each of the two windows.
_ROWS = 10
#: Each fit includes this many imaginary excesses of the baseline's mean size, which stabilises a nearly empty window.
_PRIOR_EXCESSES = 5.0


class GpdKl(Detector):
    """Detects a change in the scale or shape of the amplitude's tail.

    Excesses over each channel's 90% baseline amplitude are divided by their baseline mean, and pooled over channels.
    """

    name = "gpd-kl"
    null_spans = 1000

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self.hop = max(1, signal.bandwidths[0] // _ROWS)
        self.windows = (Window(span=2 * _ROWS * self.hop, lag=_ROWS * self.hop),)

    def fit(self, baseline: Floats) -> Reference:
        return fit_amplitude_thresholds(baseline, 0.9)

    def features(self, samples: Floats, reference: Reference) -> Floats:
        sums = excess_sums(samples, reference, self.hop)
        _divide_by_mean_excess(sums, reference["usual"])
        return sums

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        weights = usable.astype(float)
        return windowed(2 * _ROWS, lambda rows: _statistic(rows, weights), only_reads=True)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        rows = self.features(samples, reference) * usable
        halves = rows.reshape(2, _ROWS, *rows.shape[1:]).sum(axis=1)
        channels = strongest(np.abs(np.diff(halves[:, EXCESS], axis=0)[0]), usable, self.signal.channels)
        _, fits = _fit(halves.sum(axis=2))
        before, after = ({"scale": scale, "shape": shape} for scale, shape in fits.round(3).tolist())
        summary = f"the tail's scale went from {before['scale']:g} to {after['scale']:g}, most on {', '.join(channels)}"
        return {"channels": channels, "before": before, "after": after, "summary": summary}


@kernel(_nrt=False)
def _divide_by_mean_excess(sums: Floats, usual: Floats) -> None:
    for channel in range(sums.shape[2]):
        mean = usual[EXCESS, channel] / usual[COUNT, channel]
        for row in range(len(sums)):
            sums[row, EXCESS, channel] /= mean
            sums[row, SQUARE, channel] /= mean * mean


@kernel()
def _statistic(rows: Floats, weights: Floats) -> Floats:
    # Each window is summed separately, so that its rounding does not depend on rows outside it.
    sums = np.zeros((len(rows) - _ROWS + 1, rows.shape[1]))
    for row in range(len(rows)):
        for kind in range(rows.shape[1]):
            parts = splat(0.0)
            for channel in range(0, len(weights), LANES):
                parts += load(rows, row * rows.shape[1] + kind, channel) * load(weights, 0, channel)
            pooled = total(parts)
            for first in range(max(0, row - _ROWS + 1), min(row + 1, len(sums))):
                sums[first, kind] += pooled
    counts, fits = _fit(sums)
    values = divergences(fits[:-_ROWS], fits[_ROWS:])
    for first in range(len(values)):
        values[first] = np.sqrt(values[first] / (1 / counts[first] + 1 / counts[first + _ROWS]))
    return values


@kernel()
def _fit(sums: Floats) -> tuple[Floats, Floats]:
    """Return each window's count of excesses, and its (scale, shape) by the method of moments.

    The shape is at least 0, so that all fits have the same support.
    """
    counts, fits = np.empty(len(sums)), np.empty((len(sums), 2))
    for row in range(len(sums)):
        counts[row] = sums[row, COUNT] + _PRIOR_EXCESSES
        mean = (sums[row, EXCESS] + _PRIOR_EXCESSES) / counts[row]
        variance = (sums[row, SQUARE] + 2 * _PRIOR_EXCESSES) / counts[row] - mean**2
        shape = max(0.5 * (1 - mean**2 / variance), 0.0)
        fits[row, 0], fits[row, 1] = mean * (1 - shape), shape
    return counts, fits
