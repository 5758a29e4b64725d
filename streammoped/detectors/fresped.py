"""FreSpeD on a stream: the thresholded sum of CUSUMs at the middle of a bounded window."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._jit import helper, kernel
from ..errors import InputError
from ..lanes.memory import Room, get, load, put, stack, store
from ..lanes.vector import LANES, Vector, maximum, multiply_add, splat, sqrt, total, where
from ..statistics import spectra
from .base import Detector, Reference, Scanner, Window, WorkingSignal, windowed

_ROWS, _HALF = 10, 5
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
        self.windows = (Window(span=_ROWS * self.hop, lag=_HALF * self.hop),)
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
        self._variation = kinds / np.sqrt(self._segments)
        self._tau = spectra.threshold(_ROWS)

    def fit(self, baseline: Floats) -> Reference:
        return {}

    def features(self, samples: Floats, reference: Reference) -> Floats:
        return spectra.block_panel(samples, self.hop, self._segments, self._bins, self._pairs)

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        watched = usable[self._members[:, 0]] & usable[self._members[:, 1]]

        def statistic(rows: Floats) -> Floats:
            values = np.zeros(len(rows) - _ROWS + 1)
            _largest_sums(rows, self._variation, watched, self._tau, np.empty((2, len(rows), LANES)), values)
            return values

        return windowed(_ROWS, statistic, only_reads=True)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        rows = self.features(samples, reference)
        _all_cusums(rows, self._variation, cusums := np.empty(rows.shape[1:]))
        sums = (cusums * (cusums > self._tau)).sum(axis=1) * usable[self._members].all(axis=1)
        order = np.argsort(-sums.round(9), kind="stable")
        leading = [series for series in order[:5] if sums[series] >= sums[order[0]] / 2]
        channels = list(dict.fromkeys(self.signal.channels[i] for i in self._members[leading].ravel()))
        bins = np.flatnonzero(cusums[order[0]] >= min(self._tau, cusums[order[0]].max())) + self._bins.start
        bands = spectra.band_edges(bins, self._length, self.signal.rate)
        what = f"spectrum of {channels[0]}" if order[0] < len(usable) else f"coherence of {'~'.join(channels[:2])}"
        return {"channels": channels, "bands": bands, "summary": f"{what} at {spectra.describe_bands(bands)}"}


@helper
def _cusums(column: Room, first: int, variation: float) -> Vector:
    """Equation 6 at the middle of the rows from ``first`` on, for some frequencies of one series.

    A spectrum's deviation is its mean times ``variation``. Where that is 0, the sample deviation is used.
    """
    left, right = get(column, first), get(column, first + _HALF)
    squares = multiply_add(left, left, right * right)
    for row in range(1, _HALF):
        a, b = get(column, first + row), get(column, first + _HALF + row)
        left, right, squares = left + a, right + b, multiply_add(a, a, multiply_add(b, b, squares))
    mean = (left + right) * (1 / _ROWS)
    if variation:
        deviation = variation * mean
    else:
        deviation = sqrt(maximum(squares - (left + right) * mean, 0.0) * (1 / (_ROWS - 1)))
    return where(deviation > 1e-6 * mean, abs(left - right) * _ROWS**-0.5 / deviation, 0.0)


@kernel(_nrt=False)
def _largest_sums(rows: Floats, variation: Floats, watched: Bools, tau: float, room: Floats, out: Floats) -> None:
    column, sums = room[0], room[1]
    for series in range(len(watched)):
        if not watched[series]:
            continue
        for frequency in range(0, rows.shape[2], LANES):
            for row in range(len(rows)):
                put(column, row, load(rows, row * rows.shape[1] + series, frequency))
            for first in range(len(out)):
                cusums = _cusums(column, first, variation[series])
                put(sums, first, where(cusums > tau, cusums, 0.0) + (get(sums, first) if frequency else splat(0.0)))
        for first in range(len(out)):
            out[first] = max(out[first], total(get(sums, first)))


@kernel(_nrt=False)
def _all_cusums(rows: Floats, variation: Floats, out: Floats) -> None:
    column = stack(_ROWS)
    for series in range(len(out)):
        for frequency in range(0, rows.shape[2], LANES):
            for row in range(_ROWS):
                put(column, row, load(rows[row], series, frequency))
            store(out, series, frequency, _cusums(column, 0, variation[series]))
