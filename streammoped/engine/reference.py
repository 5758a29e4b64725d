"""A plain engine, to read and to test against."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike
from sortedcontainers import SortedList

from .._arrays import Floats
from .checks import as_samples, check_sizes, not_finite

#: A sample's squared radius, its time (so the newer of equal radii ranks higher), and its direction.
Entry = tuple[float, int, Floats]


class _Window:
    """The last G samples in order of radius, and the sum of the outer products of the k largest."""

    def __init__(self, channels: int, bandwidth: int, rank: int) -> None:
        self._bandwidth, self._rank = bandwidth, rank
        self._by_time: deque[Entry] = deque()
        self._by_radius = SortedList()
        self.total = np.zeros((channels, channels))

    def push(self, entry: Entry) -> Entry | None:
        """Add a sample, and return the one that it pushes out."""
        order, rank, oldest = self._by_radius, self._rank, None
        self._by_time.append(entry)
        order.add(entry)
        if len(order) <= rank or entry[:2] >= order[-rank][:2]:
            self._swap(entry, order[-rank - 1] if len(order) > rank else None)
        if len(order) > self._bandwidth:
            oldest = self._by_time.popleft()
            if oldest[:2] >= order[-rank][:2]:
                self._swap(order[-rank - 1], oldest)
            order.remove(oldest)
        if entry[1] % (64 * self._bandwidth) == 0:  # Sum afresh, so that rounding never builds up.
            directions = np.array([direction for _, _, direction in order[-rank:]])
            self.total = directions.T @ directions
        return oldest

    def _swap(self, entering: Entry, leaving: Entry | None) -> None:
        self.total += np.outer(entering[2], entering[2])
        if leaving:
            self.total -= np.outer(leaving[2], leaving[2])


class ReferenceEngine:
    """The same interface and values as ``MopedEngine``, in pure Python."""

    def __init__(self, channels: int, bandwidth: int, rank: int) -> None:
        check_sizes(channels, bandwidth, rank)
        self.channels, self.bandwidth, self.rank = channels, bandwidth, rank
        self._left, self._right = _Window(channels, bandwidth, rank), _Window(channels, bandwidth, rank)
        self._seen = 0

    def update(self, chunk: ArrayLike) -> Floats:
        samples = as_samples(chunk, self.channels)
        radii = np.einsum("ij,ij->i", samples, samples)
        if not np.isfinite(radii).all():
            raise not_finite(int(np.argmin(np.isfinite(radii))))
        values = []
        for sample, radius in zip(samples, radii.tolist(), strict=True):
            if older := self._right.push((radius, self._seen, sample / (radius**0.5 or 1.0))):
                self._left.push(older)
            self._seen += 1
            if self._seen >= 2 * self.bandwidth:
                difference = self._left.total - self._right.total
                np.fill_diagonal(difference, 0.0)
                values.append(self.channels / self.rank * np.linalg.norm(difference))
        return np.array(values)
