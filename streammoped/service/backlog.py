"""The bounded queue between a source and its monitor."""

import asyncio
import time
from collections import deque
from dataclasses import replace

from ..stream import Chunk, Gap, StreamInfo

#: 64 MB: 27 minutes of 19 channels at 256 Hz.
MAX_VALUES = 8_000_000
#: What any item counts for at least, so that tiny ones are bounded too.
_OVERHEAD_VALUES = 64
OVERLOAD = "the monitor was overloaded and dropped samples"


Entry = StreamInfo | Chunk | Gap


class Backlog:
    """When it is full, new samples are dropped until it is half empty, and become one gap."""

    def __init__(self, limit: int = MAX_VALUES) -> None:
        self._entries: deque[Entry] = deque()
        self._limit, self._values = limit, 0
        self._lost: int | None = None
        self.wake = asyncio.Event()

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def overloaded(self) -> bool:
        return self._lost is not None

    @property
    def lag(self) -> float:
        """How long the oldest chunk has waited."""
        arrived = next((entry.arrived for entry in self._entries if isinstance(entry, Chunk)), None)
        return time.monotonic() - arrived if arrived else 0.0

    def put(self, entry: Entry) -> None:
        if self._values > self._limit / (2 if self.overloaded else 1) and not isinstance(entry, StreamInfo):
            count = len(entry.samples) if isinstance(entry, Chunk) else entry.missing
            self._lost = (self._lost or 0) + count
            return
        if self._lost is not None:
            lost, self._lost = self._lost, None
            self._append(Gap(lost, OVERLOAD))
        self._append(
            replace(entry, arrived=time.monotonic()) if isinstance(entry, Chunk) and not entry.arrived else entry
        )

    def take(self) -> Entry:
        self._values -= _size(entry := self._entries.popleft())
        return entry

    def _append(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._values += _size(entry)
        self.wake.set()


def _size(entry: Entry) -> int:
    return _OVERHEAD_VALUES + (entry.samples.size if isinstance(entry, Chunk) else 0)
