"""Turns padding into gaps. Padding is samples that only fill out a record or a pause, marked as MNE marks them."""

import heapq
from collections.abc import Iterator

from streammoped.stream import Chunk, Gap

PADDING = "BAD_ACQ_SKIP"
PAUSED = "the recording was paused"


class Padding:
    """The padded spans of a recording, which ``cut`` removes from its samples."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        #: A heap of each span's first sample and the sample after its last. Samples that are missing in gaps count.
        self._spans: list[tuple[int, int]] = []

    def add(self, onset: float, duration: float) -> None:
        """Add a span, in seconds. Call this before its samples reach ``cut``."""
        if 0 < duration < 1e9 and abs(onset) < 1e9:
            heapq.heappush(self._spans, (round(onset * self._rate), round((onset + duration) * self._rate)))

    def cut(self, items: Iterator[Chunk | Gap]) -> Iterator[Chunk | Gap]:
        """Replace padding with gaps. Padding and an adjacent pause form one gap. Padding at the end is dropped."""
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

    def _next_run(self, position: int, limit: int) -> tuple[int, bool]:
        """Return how many samples from ``position`` on, up to ``limit``, are alike, and whether they are padding."""
        while self._spans:
            start, end = self._spans[0]
            if end > position:
                is_padding = start <= position
                return min(limit, (end if is_padding else start) - position), is_padding
            heapq.heappop(self._spans)
        return limit, False
