"""The ``fresped`` detector: changes in spectra and coherence, tested at the middle of a sliding window."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._jit import helper, kernel
from ..errors import InputError
from ..lanes.memory import Room, get, load, put, stack, store
from ..lanes.vector import LANES, Vector, maximum, multiply_add, splat, sqrt, total, where
from ..statistics import spectra
from .base import Detector, Reference, Scanner, Window, WorkingSignal, windowed

#: The number of blocks in the window. Each block gives one row of features.
_ROWS = 10
_HALF = _ROWS // 2
#: Welch's estimate averages at least this many sub-blocks.
_MIN_SEGMENTS = 4
#: A long block is split into more sub-blocks, of about this many samples.
_SEGMENT_SAMPLES = 64
#: Coherence is watched for at most this many pairs, or for all adjacent pairs if those are more.
_MAX_PAIRS = 200


class Fresped(Detector):
    """Detects a change in a channel's spectrum or in a pair's coherence.

    Each spectrum and each coherence is one *series*. Its score is the sum, over frequencies, of the CUSUMs that exceed
    the paper's threshold (tau). The statistic is the largest score. If there are too many pairs, those closest together
    in channel order are watched.
    """

    name = "fresped"
    null_spans = 1200

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self.hop = 2 * signal.bandwidths[0] // _ROWS
        self.windows = (Window(span=_ROWS * self.hop, lag=_HALF * self.hop),)
        self._segments = max(_MIN_SEGMENTS, self.hop // _SEGMENT_SAMPLES)
        self._segment_length = self.hop // self._segments
        low, high = (edge * self._segment_length / signal.rate for edge in signal.band)
        self._bins = slice(max(1, int(np.ceil(low))), min(int(high) + 1, (self._segment_length + 1) // 2))
        if self._bins.start >= self._bins.stop:
            raise InputError("its blocks are too short to hold a frequency of the band")
        count = len(signal.channels)
        pairs = [(a, a + distance) for distance in range(1, count) for a in range(count - distance)]
        self._pairs = np.array(pairs[: max(_MAX_PAIRS, count - 1)], np.int64).reshape(-1, 2)
        # The two channels of each series. A spectrum lists its own channel twice.
        self._series_channels = np.vstack([np.arange(count).repeat(2).reshape(-1, 2), self._pairs])
        is_spectrum = np.arange(len(self._series_channels)) < count
        self._variation = is_spectrum / np.sqrt(self._segments)
        self._tau = spectra.threshold(_ROWS)

    def fit(self, baseline: Floats) -> Reference:
        return {}

    def features(self, samples: Floats, reference: Reference) -> Floats:
        return spectra.block_panel(samples, self.hop, self._segments, self._bins, self._pairs)

    def _watched(self, usable: Bools) -> Bools:
        """Return a mask of the series whose channels are all usable."""
        first, second = self._series_channels.T
        return usable[first] & usable[second]

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        watched = self._watched(usable)

        def statistic(rows: Floats) -> Floats:
            values = np.zeros(len(rows) - _ROWS + 1)
            _largest_sums(rows, self._variation, watched, self._tau, np.empty((2, len(rows), LANES)), values)
            return values

        return windowed(_ROWS, statistic, only_reads=True)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        rows = self.features(samples, reference)
        cusums = np.empty(rows.shape[1:])
        _all_cusums(rows, self._variation, cusums)
        sums = (cusums * (cusums > self._tau)).sum(axis=1) * self._watched(usable)
        order = np.argsort(-sums.round(9), kind="stable")
        leading = [series for series in order[:5] if sums[series] >= sums[order[0]] / 2]
        channels = list(dict.fromkeys(self.signal.channels[i] for i in self._series_channels[leading].ravel()))
        bins = np.flatnonzero(cusums[order[0]] >= min(self._tau, cusums[order[0]].max())) + self._bins.start
        bands = spectra.band_edges(bins, self._segment_length, self.signal.rate)
        what = f"spectrum of {channels[0]}" if order[0] < len(usable) else f"coherence of {'~'.join(channels[:2])}"
        return {"channels": channels, "bands": bands, "summary": f"{what} at {spectra.describe_bands(bands)}"}


@helper
def _cusums(column: Room, first: int, variation: float) -> Vector:
    """Return the CUSUM (equation 6) at the middle of the window that starts at row ``first``, one frequency per lane.

    The standard deviation of a spectrum is its mean times ``variation``. For a coherence ``variation`` is 0, and the
    sample standard deviation is used.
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
def _largest_sums(rows: Floats, variation: Floats, watched: Bools, tau: float, scratch: Floats, out: Floats) -> None:
    """Write the largest score of any watched series in each window into ``out``, which must start as zeros."""
    column, sums = scratch[0], scratch[1]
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
    """Write the CUSUM of every series and frequency in one window into ``out``."""
    column = stack(_ROWS)
    for series in range(len(out)):
        for frequency in range(0, rows.shape[2], LANES):
            for row in range(_ROWS):
                put(column, row, load(rows[row], series, frequency))
            store(out, series, frequency, _cusums(column, 0, variation[series]))
