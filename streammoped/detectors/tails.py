"""Marginal tails on a stream: how often, and how far, each channel exceeds its baseline's 95% amplitude."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .base import Detector, Reference, Scanner, Window, WorkingSignal, strongest, windowed
from .excesses import COUNT, LOG, excess_sums, fit_levels, moving_sums

_ROWS = 10


class Tails(Detector):
    """Kim and Lee's two scores over the last G/2 samples, each over its baseline value. The statistic is
    the largest channel's mean of their square roots, so it stays high for as long as an episode lasts."""

    name = "tails"
    locates = False
    null_spans = 6000

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self.hop = max(1, signal.bandwidths[0] // (2 * _ROWS))
        self.windows = (Window(span=_ROWS * self.hop, lag=_ROWS * self.hop),)

    def fit(self, baseline: Floats) -> Reference:
        return fit_levels(baseline, 0.95)

    def features(self, samples: Floats, reference: Reference) -> Floats:
        usual = reference["usual"][: LOG + 1] * self.windows[0].span
        return excess_sums(samples, reference, self.hop)[:, : LOG + 1] / usual

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        weights = usable / 2

        def statistic(rows: Floats) -> Floats:
            roots = np.sqrt(moving_sums(rows, _ROWS))
            return ((roots[:, COUNT] + roots[:, LOG]) * weights).max(axis=1)

        return windowed(_ROWS, statistic)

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
