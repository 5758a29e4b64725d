"""A simple MOPED engine in pure Python, which shows the algorithm and checks the fast engine in tests."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sortedcontainers import SortedList

from .._arrays import Floats
from .checks import as_samples, check_sizes, not_finite_error


class _Sample(NamedTuple):
    """One sample in a window. Samples sort by radius and then by time, so the newer of equal radii ranks higher."""

    squared_radius: float
    time: int
    direction: Floats


class _Window:
    """The last G samples in order of radius, and the sum of the outer products of the k largest."""

    def __init__(self, channels: int, bandwidth: int, rank: int) -> None:
        self._bandwidth, self._rank = bandwidth, rank
        self._by_time: deque[_Sample] = deque()
        self._by_radius = SortedList()
        self.total = np.zeros((channels, channels))

    def push(self, sample: _Sample) -> _Sample | None:
        """Add a sample. If the window was full, remove the oldest sample and return it."""
        order, rank, oldest = self._by_radius, self._rank, None
        self._by_time.append(sample)
        order.add(sample)
        if len(order) <= rank or sample >= order[-rank]:
            self._swap(sample, order[-rank - 1] if len(order) > rank else None)
        if len(order) > self._bandwidth:
            oldest = self._by_time.popleft()
            if oldest >= order[-rank]:
                self._swap(order[-rank - 1], oldest)
            order.remove(oldest)
        if sample.time % (64 * self._bandwidth) == 0:  # Recompute the sum, so that rounding errors do not accumulate.
            directions = np.array([extreme.direction for extreme in order[-rank:]])
            self.total = directions.T @ directions
        return oldest

    def _swap(self, entering: _Sample, leaving: _Sample | None) -> None:
        self.total += np.outer(entering.direction, entering.direction)
        if leaving:
            self.total -= np.outer(leaving.direction, leaving.direction)


class ReferenceEngine:
    """Computes the MOPED statistic in pure Python, for reading and for checking results.

    It takes the same arguments as ``MopedEngine`` and gives the same values up to rounding, but is much slower.
    """

    def __init__(self, channels: int, bandwidth: int, rank: int) -> None:
        check_sizes(channels, bandwidth, rank)
        self.channels, self.bandwidth, self.rank = channels, bandwidth, rank
        self._left, self._right = _Window(channels, bandwidth, rank), _Window(channels, bandwidth, rank)
        self._seen = 0

    def update(self, chunk: ArrayLike) -> Floats:
        """Add samples, and return the new values of the statistic, as ``MopedEngine.update`` does."""
        samples = as_samples(chunk, self.channels)
        radii = np.einsum("ij,ij->i", samples, samples)
        if not np.isfinite(radii).all():
            raise not_finite_error(int(np.argmin(np.isfinite(radii))))
        values = []
        for sample, radius in zip(samples, radii.tolist(), strict=True):
            direction = sample / (radius**0.5 or 1.0)
            if older := self._right.push(_Sample(radius, self._seen, direction)):
                self._left.push(older)
            self._seen += 1
            if self._seen >= 2 * self.bandwidth:
                difference = self._left.total - self._right.total
                np.fill_diagonal(difference, 0.0)
                values.append(self.channels / self.rank * np.linalg.norm(difference))
        return np.array(values)
