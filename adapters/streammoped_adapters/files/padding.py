"""Samples that only fill out a record or a pause. They are marked as MNE marks them, and are read as a gap."""

import heapq
from collections.abc import Iterator

from streammoped.stream import Chunk, Gap

PADDING = "BAD_ACQ_SKIP"
PAUSED = "the recording was paused"


class Padding:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        #: A heap of the first sample of each span and the one after it, counted with those of gaps.
        self._spans: list[tuple[int, int]] = []

    def add(self, onset: float, duration: float) -> None:
        """Before its samples are cut."""
        if 0 < duration < 1e9 and abs(onset) < 1e9:
            heapq.heappush(self._spans, (round(onset * self._rate), round((onset + duration) * self._rate)))

    def cut(self, items: Iterator[Chunk | Gap]) -> Iterator[Chunk | Gap]:
        """Padding and the pause beside it make one gap. At the file's end it makes none."""
        position = missing = 0
        for item in items:
            if isinstance(item, Gap) and not item.missing:
                yield item
                continue
            if isinstance(item, Gap):
                position, missing = position + item.missing, missing + item.missing
                continue
            samples = item.samples
            while len(samples):
                count, is_padding = self._next_run(position, len(samples))
                if is_padding:
                    missing += count
                else:
                    if missing:
                        yield Gap(missing, PAUSED)
                    yield Chunk(samples[:count])
                    missing = 0
                position, samples = position + count, samples[count:]

    def _next_run(self, position: int, most: int) -> tuple[int, bool]:
        while self._spans and self._spans[0][1] <= position:
            heapq.heappop(self._spans)
        if not self._spans:
            return most, False
        start, end = self._spans[0]
        return min(most, (end if start <= position else start) - position), start <= position
