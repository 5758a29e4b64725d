"""The bounded queue between a source and its monitor."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...stream import Chunk, Gap, StreamInfo

#: 64 MB: 27 minutes of 19 channels at 256 Hz.
MAX_VALUES = 8_000_000
#: What any item counts for at least, so that tiny ones are bounded too.
_OVERHEAD_VALUES = 64
OVERLOAD = "the monitor was overloaded and dropped samples"
#: Chunks that have waited are taken together, up to so many, so many values, and so long after the first came.
_JOINED_CHUNKS, _JOINED_VALUES, _JOINED_SECONDS = 12, 16_000, 3.0


BacklogEntry = StreamInfo | Chunk | Gap


@dataclass(frozen=True)
class Delayed(Chunk):
    """A chunk that is known to have been ``delay`` seconds on its way, as in a socket or a broker."""

    delay: float = 0.0


def delay_of(chunk: Chunk) -> float:
    return chunk.delay if isinstance(chunk, Delayed) else 0.0


class Backlog:
    """When it is full, new samples are dropped until it is half empty, and become one gap. ``wake`` is set for each."""

    def __init__(self, limit: int = MAX_VALUES, wake: asyncio.Event | None = None) -> None:
        self._entries: deque[BacklogEntry] = deque()
        self._limit, self._values = limit, 0
        self._lost: int | None = None
        self.wake = wake or asyncio.Event()

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def overloaded(self) -> bool:
        return self._lost is not None

    @property
    def oldest(self) -> Chunk | None:
        return next((entry for entry in self._entries if isinstance(entry, Chunk)), None)

    @property
    def waited(self) -> float:
        """How long the oldest chunk has been here."""
        oldest = self.oldest if self._entries else None
        return time.monotonic() - oldest.arrived if oldest and oldest.arrived else 0.0

    def put(self, entry: BacklogEntry) -> None:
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

    def take(self) -> BacklogEntry:
        self._values -= _size(entry := self._entries.popleft())
        return entry

    def take_some(self) -> list[BacklogEntry]:
        """One entry, or some chunks in a row. Joined, they cost less, so a bed that is behind catches up."""
        taken, room = [first := self.take()], _JOINED_VALUES - _size(first)
        while self._entries and isinstance(first, Chunk) and isinstance(later := self._entries[0], Chunk):
            room -= _size(later)
            if (
                room < 0
                or len(taken) >= _JOINED_CHUNKS
                or (later.arrived or 0.0) - (first.arrived or 0.0) > _JOINED_SECONDS
            ):
                break
            taken.append(self.take())
        return taken

    def _append(self, entry: BacklogEntry) -> None:
        self._entries.append(entry)
        self._values += _size(entry)
        self.wake.set()


def joined(entries: list[BacklogEntry]) -> BacklogEntry:
    """As one, what ``take_some`` gave."""
    if len(entries) == 1:
        return entries[0]
    chunks = [entry for entry in entries if isinstance(entry, Chunk)]
    samples, last = np.concatenate([chunk.samples for chunk in chunks]), chunks[-1]
    first = None if last.first_sample is None else last.first_sample + len(last.samples) - len(samples)
    return replace(last, samples=samples, first_sample=first)


def _size(entry: BacklogEntry) -> int:
    return _OVERHEAD_VALUES + (entry.samples.size if isinstance(entry, Chunk) else 0)


class LagEstimator:
    """How far the signal that has come trails the clock. This shows a backlog in the socket or the broker,
    which no queue of ours holds."""

    #: A device's clock may be this slow.
    _SLACK = 0.02

    def __init__(self) -> None:
        self.seconds = self._at = 0.0
        #: What was owed at the end of a stall. It was a backlog after all, for as long as chunks come in a rush.
        self._stalled = 0.0
        #: How long the last chunk was on its way, as far as that is known.
        self.delay = 0.0

    def add(self, signal_seconds: float, now: float, silence: float) -> None:
        """After more than ``silence`` seconds with nothing, which is a stall and no backlog, it starts again."""
        waited, self._at = now - self._at, now
        owed = self.seconds + waited * (1 - self._SLACK) - signal_seconds
        if waited > silence:
            self.seconds = self.delay = 0.0
            self._stalled = owed if waited < now else 0.0
            return
        is_rush = waited < signal_seconds / 2
        self._stalled = max(self._stalled + waited - signal_seconds, 0.0) if is_rush else 0.0
        self.seconds = max(owed, 0.0)
        self.delay = self.seconds + self._stalled

    def gap(self) -> None:
        """The wait for the next chunk is not held against it."""
        self.seconds = self.delay = self._stalled = self._at = 0.0
