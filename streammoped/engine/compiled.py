"""The fast MOPED engine: it allocates the state that the compiled kernel updates."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..lanes.vector import WIDE_LANES
from . import _kernel
from ._kernel import FAN_OUT
from .checks import as_samples, check_sizes, not_finite_error


class MopedEngine:
    """Computes the MOPED statistic on a stream, one value per sample.

    The statistic, T(G, t) in equations 6 and 7 of the MOPED paper, measures how much the channels' joint extremes
    differ between two adjacent windows. The engine only computes it; ``Monitor`` and ``segment`` add thresholds.

    channels: the number of channels, from 2 to 2048
    bandwidth: the length of each window in samples (G)
    rank: how many samples of largest radius count as extreme in each window (k), at least 1 and below the bandwidth

    Memory use is fixed, and the values do not depend on how the stream is split into chunks. Use an engine from one
    thread at a time.

    >>> engine = MopedEngine(channels=2, bandwidth=2, rank=1)
    >>> engine.update([[1, 1], [3, 3], [4, 0], [1, 1]]).round(3)
    array([1.414])
    """

    def __init__(self, channels: int, bandwidth: int, rank: int) -> None:
        check_sizes(channels, bandwidth, rank)
        self.channels, self.bandwidth, self.rank = int(channels), int(bandwidth), int(rank)
        self._filling = 2 * self.bandwidth - 1  # The number of samples still to come that give no value.
        # ``_kernel`` describes these arrays. A tree has leaves for three windows, so it seldom has to slide.
        level_widths = [_round_up_to_nodes(3 * self.bandwidth)]
        while level_widths[-1] > FAN_OUT:
            level_widths.append(_round_up_to_nodes(level_widths[-1] // FAN_OUT))
        level_starts = np.cumsum([0, *level_widths])
        counters = np.zeros(_kernel.LEVEL_STARTS + len(level_starts), np.int64)
        counters[_kernel.BANDWIDTH] = bandwidth
        counters[_kernel.RANK] = rank
        counters[_kernel.DEPTH] = len(level_widths)
        counters[_kernel.LEVEL_STARTS :] = level_starts
        trees = _aligned_zeros(2 * (level_starts[-1] + FAN_OUT)).view(np.int64).reshape(2, -1)
        trees[:] = _kernel.EMPTY_KEY
        ring_length = 1 << (2 * self.bandwidth).bit_length()  # A power of two, so that a bit mask wraps the index.
        log = np.zeros((ring_length, 3), np.int64)
        log[:, _kernel.ENTERED] = _kernel.NO_SAMPLE
        rows, radii = np.zeros((ring_length, self.channels)), np.zeros(ring_length + 1)
        matrix = _aligned_zeros(WIDE_LANES * sum(range(self.channels - 1, 0, -WIDE_LANES)))
        self._state = (counters, trees, log, rows, radii, matrix)

    def update(self, chunk: ArrayLike) -> Floats:
        """Add samples, and return the new values of the statistic.

        chunk: an array shaped (samples, channels), or one sample, with each channel transformed to Pareto(2) margins

        The first value comes once both windows are full, after 2 * ``bandwidth`` samples. From then on there is one
        value per sample. A chunk that contains NaN or infinity raises ``InputError``, and none of it is used.
        """
        samples = as_samples(chunk, self.channels)
        out = np.empty(len(samples))
        if (row := _kernel.advance(samples, out, *self._state)) >= 0:
            raise not_finite_error(row)
        if self._filling:
            skipped = min(self._filling, len(out))
            self._filling -= skipped
            return out[skipped:]
        return out


def _round_up_to_nodes(keys: int) -> int:
    return -(-keys // FAN_OUT) * FAN_OUT


def _aligned_zeros(count: int) -> Floats:
    """Return an array of zeros that starts on a 64-byte cache line."""
    padded = np.zeros(count + WIDE_LANES)
    return padded[-padded.ctypes.data % 64 // 8 :][:count]
