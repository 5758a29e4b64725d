"""The bounded queue between a source and its monitor."""

import asyncio
import time
from collections import deque
from dataclasses import replace

from ...stream import Chunk, Gap, StreamInfo

#: 64 MB: 27 minutes of 19 channels at 256 Hz.
MAX_VALUES = 8_000_000
#: What any item counts for at least, so that tiny ones are bounded too.
_OVERHEAD_VALUES = 64
OVERLOAD = "the monitor was overloaded and dropped samples"


Entry = StreamInfo | Chunk | Gap


class Backlog:
    """When it is full, new samples are dropped until it is half empty, and become one gap. ``wake`` is set for each."""

    def __init__(self, limit: int = MAX_VALUES, wake: asyncio.Event | None = None) -> None:
        self._entries: deque[Entry] = deque()
        self._limit, self._values = limit, 0
        self._lost: int | None = None
        self.wake = wake or asyncio.Event()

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


class Arrears:
    """How far the signal that has come trails the clock. This shows a backlog in the socket or the broker,
    which no queue of ours holds."""

    #: A device's clock may be this slow.
    _SLACK = 0.02

    def __init__(self) -> None:
        self.seconds = self._at = 0.0

    def add(self, signal_seconds: float, now: float, silence: float) -> None:
        """After more than ``silence`` seconds with nothing, which is a stall and no backlog, it starts again."""
        waited, self._at = now - self._at, now
        owed = self.seconds + waited * (1 - self._SLACK) - signal_seconds
        self.seconds = max(owed, 0.0) if waited <= silence else 0.0
