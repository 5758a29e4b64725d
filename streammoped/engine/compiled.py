"""The compiled engine."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from . import _kernel
from ._simd import FAN_OUT, LANES
from .checks import as_samples, check_sizes, not_finite


class MopedEngine:
    """T(G, t) of equations 6 and 7, for windows of ``bandwidth`` (G) samples and their ``rank`` (k) largest.

    Memory is fixed, and the values do not depend on how the stream is cut. One thread at a time may use it.

    >>> engine = MopedEngine(channels=2, bandwidth=2, rank=1)
    >>> engine.update([[1, 1], [3, 3], [4, 0], [1, 1]]).round(3)
    array([1.414])
    """

    def __init__(self, channels: int, bandwidth: int, rank: int) -> None:
        check_sizes(channels, bandwidth, rank)
        self.channels, self.bandwidth, self.rank = int(channels), int(bandwidth), int(rank)
        self._filling = 2 * self.bandwidth - 1
        widths = [_whole_nodes(3 * self.bandwidth)]
        while widths[-1] > FAN_OUT:
            widths.append(_whole_nodes(widths[-1] // FAN_OUT))
        levels = np.cumsum([0, *widths])
        counters = np.array([bandwidth, rank, 0, 0, 0, len(widths), *levels], np.int64)
        trees = _aligned(2 * (levels[-1] + FAN_OUT)).view(np.int64).reshape(2, -1)
        trees[:] = _kernel.EMPTY
        ring = 1 << (2 * self.bandwidth).bit_length()
        log = np.zeros((ring, 3), np.int64)
        log[:, _kernel.ENTERED] = _kernel.NOBODY
        matrix = _aligned(LANES * sum(range(self.channels - 1, 0, -LANES)))
        self._state = (counters, trees, log, np.zeros((ring, self.channels)), np.zeros(ring + 1), matrix)

    def update(self, chunk: ArrayLike) -> Floats:
        """Take samples on Pareto(2) margins, and return the values of T that they complete.

        The first value is T(G, G), after 2G samples. A chunk with NaN or infinity is refused whole.
        """
        samples = as_samples(chunk, self.channels)
        out = np.empty(len(samples))
        if (row := _kernel.advance(samples, out, *self._state)) >= 0:
            raise not_finite(row)
        if self._filling:
            skipped = min(self._filling, len(out))
            self._filling -= skipped
            return out[skipped:]
        return out


def _whole_nodes(keys: int) -> int:
    return -(-keys // FAN_OUT) * FAN_OUT


def _aligned(count: int) -> Floats:
    """Zeros that start on a cache line."""
    room = np.zeros(count + LANES)
    return room[-room.ctypes.data % 64 // 8 :][:count]
