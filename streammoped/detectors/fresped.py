"""FreSpeD on a stream: the thresholded sum of CUSUMs at the middle of a bounded window."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..errors import InputError
from ..statistics import spectra
from .base import Detector, Reference, Scanner, Window, WorkingSignal, windowed

_ROWS = 10
_SEGMENTS = 4
_LONGEST_SEGMENT = 64
_MAX_PAIRS = 200


class Fresped(Detector):
    """The largest sum over all channels and pairs. Of many pairs, those nearest in order are watched."""

    name = "fresped"
    null_spans = 1200

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self.hop = 2 * signal.bandwidths[0] // _ROWS
        self.windows = (Window(span=_ROWS * self.hop, lag=_ROWS // 2 * self.hop),)
        self._segments = max(_SEGMENTS, self.hop // _LONGEST_SEGMENT)
        self._length = self.hop // self._segments
        low, high = (edge * self._length / signal.rate for edge in signal.band)
        self._bins = slice(max(1, int(np.ceil(low))), min(int(high) + 1, (self._length + 1) // 2))
        if self._bins.start >= self._bins.stop:
            raise InputError("its blocks are too short to hold a frequency of the band")
        count = len(signal.channels)
        pairs = [(a, a + apart) for apart in range(1, count) for a in range(count - apart)]
        self._pairs = np.array(pairs[: max(_MAX_PAIRS, count - 1)], np.int64).reshape(-1, 2)
        self._members = np.vstack([np.arange(count).repeat(2).reshape(-1, 2), self._pairs])
        kinds = np.arange(len(self._members)) < count
        self._variation = np.repeat(kinds / np.sqrt(self._segments), self._bins.stop - self._bins.start)
        self._tau = spectra.threshold(_ROWS)

    def fit(self, baseline: Floats) -> Reference:
        return {}

    def features(self, samples: Floats, reference: Reference) -> Floats:
        return spectra.block_panel(samples, self.hop, self._segments, self._bins, self._pairs)

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        watched = usable[self._members].all(axis=1)

        def statistic(rows: Floats) -> Floats:
            windows = range(len(rows) - _ROWS + 1)
            return np.array([self._sums(self._cusums(rows[at : at + _ROWS]))[watched].max() for at in windows])

        return windowed(_ROWS, statistic)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        cusums = self._cusums(self.features(samples, reference))
        sums = self._sums(cusums) * usable[self._members].all(axis=1)
        order = np.argsort(-sums.round(9), kind="stable")
        leading = [series for series in order[:5] if sums[series] >= sums[order[0]] / 2]
        channels = list(dict.fromkeys(self.signal.channels[i] for i in self._members[leading].ravel()))
        bins = np.flatnonzero(cusums[order[0]] >= min(self._tau, cusums[order[0]].max())) + self._bins.start
        bands = spectra.band_edges(bins, self._length, self.signal.rate)
        what = f"spectrum of {channels[0]}" if order[0] < len(usable) else f"coherence of {'~'.join(channels[:2])}"
        return {"channels": channels, "bands": bands, "summary": f"{what} at {spectra.describe_bands(bands)}"}

    def _cusums(self, rows: Floats) -> Floats:
        flat = spectra.cusums(rows.reshape(_ROWS, -1), self._variation, _ROWS // 2, _ROWS // 2)
        return flat.reshape(len(self._members), -1)

    def _sums(self, cusums: Floats) -> Floats:
        return np.einsum("sk,sk->s", cusums, cusums > self._tau)
