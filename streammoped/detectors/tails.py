"""The ``tails`` detector: how often, and how far, each channel exceeds its baseline's 95% amplitude."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._jit import kernel
from ..lanes.memory import load
from ..lanes.vector import LANES, largest, maximum, splat, sqrt
from .base import Detector, Reference, Scanner, Window, WorkingSignal, strongest, windowed
from .excesses import COUNT, LOG, excess_sums, fit_amplitude_thresholds

#: The number of rows of features in the window.
_ROWS = 10


class Tails(Detector):
    """Detects large values that are more frequent or larger than in the baseline.

    Kim and Lee's two scores, the count of exceedances and the sum of their logarithms, are taken over the last G/2
    samples and divided by their baseline values. A channel's score is the mean of their square roots, and the statistic
    is the largest channel's score. It stays high for as long as an episode lasts.
    """

    name = "tails"
    locates = False
    null_spans = 6000

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self.hop = max(1, signal.bandwidths[0] // (2 * _ROWS))
        self.windows = (Window(span=_ROWS * self.hop, lag=_ROWS * self.hop),)

    def fit(self, baseline: Floats) -> Reference:
        return fit_amplitude_thresholds(baseline, 0.95)

    def features(self, samples: Floats, reference: Reference) -> Floats:
        rows = np.empty((len(samples) // self.hop, LOG + 1, samples.shape[1]))
        _divide_by_baseline(excess_sums(samples, reference, self.hop), reference["usual"], self.windows[0].span, rows)
        return rows

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        weights = usable / 2

        def statistic(rows: Floats) -> Floats:
            values = np.empty(len(rows) - _ROWS + 1)
            _scores(rows, weights, values)
            return values

        return windowed(_ROWS, statistic, only_reads=True)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        ratios = self.features(samples, reference).sum(axis=0)
        channels = strongest(np.sqrt(ratios).sum(axis=0), usable, self.signal.channels)
        rate, weight = ratios[:, self.signal.channels.index(channels[0])].round(1).tolist()
        summary = f"large values {rate:g} times as often as in the baseline on {', '.join(channels)}"
        return {
            "channels": channels,
            "exceedance_ratio": rate,
            "tail_weight_ratio": weight,
            "summary": summary,
        }


@kernel(_nrt=False)
def _divide_by_baseline(sums: Floats, usual: Floats, span: int, rows: Floats) -> None:
    for row in range(len(rows)):
        for kind in range(rows.shape[1]):
            for channel in range(rows.shape[2]):
                rows[row, kind, channel] = sums[row, kind, channel] / (usual[kind, channel] * span)


@kernel(_nrt=False)
def _scores(rows: Floats, weights: Floats, out: Floats) -> None:
    # Each window is summed separately, so that its rounding does not depend on rows outside it.
    for first in range(len(out)):
        scores = splat(0.0)
        for channel in range(0, len(weights), LANES):
            counts = logs = splat(0.0)
            for row in range(first, first + _ROWS):
                counts, logs = counts + load(rows[row], COUNT, channel), logs + load(rows[row], LOG, channel)
            scores = maximum((sqrt(counts) + sqrt(logs)) * load(weights, 0, channel), scores)
        out[first] = largest(scores)
