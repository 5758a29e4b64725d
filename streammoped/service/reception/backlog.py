"""The bounded queue between a source and its monitor."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...stream import Chunk, Gap, StreamInfo

_MAX_VALUES = 8_000_000  # 64 MB: 27 minutes of 19 channels at 256 Hz.
_OVERHEAD_VALUES = 64  # Added to each entry's size, so that the number of tiny entries is bounded too.
_MAX_JOINED_CHUNKS = 12  # The most chunks that are processed as one.
_MAX_JOINED_VALUES = 16_000  # The most values in them.
_MAX_JOINED_SECONDS = 3.0  # The longest time between their arrivals.
_CLOCK_TOLERANCE = 0.02  # A device's clock may be slow by this fraction without causing lag.

BacklogEntry = StreamInfo | Chunk | Gap


@dataclass(frozen=True)
class DelayedChunk(Chunk):
    """A chunk that spent an estimated ``delay`` seconds in transit, such as in a socket or a broker."""

    delay: float = 0.0


def delay_of(chunk: Chunk) -> float:
    return chunk.delay if isinstance(chunk, DelayedChunk) else 0.0


class Backlog:
    """A bounded queue. Once full, it drops new samples until it is half empty, and then queues one gap for them."""

    def __init__(self, limit: int = _MAX_VALUES, wake: asyncio.Event | None = None) -> None:
        self._entries: deque[BacklogEntry] = deque()
        self._limit, self._values = limit, 0
        self._dropped: int | None = None
        self.wake = wake or asyncio.Event()  # Set for each new entry.

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def overloaded(self) -> bool:
        return self._dropped is not None

    @property
    def oldest(self) -> Chunk | None:
        return next((entry for entry in self._entries if isinstance(entry, Chunk)), None)

    @property
    def waited_seconds(self) -> float:
        oldest = self.oldest
        return time.monotonic() - oldest.arrived if oldest and oldest.arrived else 0.0

    def put(self, entry: BacklogEntry) -> None:
        if self._values > self._limit / (2 if self.overloaded else 1) and not isinstance(entry, StreamInfo):
            count = len(entry.samples) if isinstance(entry, Chunk) else entry.missing
            self._dropped = (self._dropped or 0) + count
            return
        if self._dropped is not None:
            self._append(Gap(self._dropped, "the monitor was overloaded and dropped samples"))
            self._dropped = None
        if isinstance(entry, Chunk) and not entry.arrived:
            entry = replace(entry, arrived=time.monotonic())
        self._append(entry)

    def take(self) -> BacklogEntry:
        self._values -= size_of(entry := self._entries.popleft())
        return entry

    def take_some(self) -> list[BacklogEntry]:
        """Take one entry, or several consecutive chunks. Joined chunks cost less, so a lagging bed catches up."""
        first = self.take()
        taken, values = [first], size_of(first)
        while self._entries and isinstance(first, Chunk) and isinstance(later := self._entries[0], Chunk):
            values += size_of(later)
            seconds = (later.arrived or 0.0) - (first.arrived or 0.0)
            if len(taken) >= _MAX_JOINED_CHUNKS or values > _MAX_JOINED_VALUES or seconds > _MAX_JOINED_SECONDS:
                break
            taken.append(self.take())
        return taken

    def _append(self, entry: BacklogEntry) -> None:
        self._entries.append(entry)
        self._values += size_of(entry)
        self.wake.set()


def joined(entries: list[BacklogEntry]) -> BacklogEntry:
    """Return the result of ``Backlog.take_some`` as one entry."""
    if len(entries) == 1:
        return entries[0]
    chunks = [entry for entry in entries if isinstance(entry, Chunk)]
    samples, last = np.concatenate([chunk.samples for chunk in chunks]), chunks[-1]
    first = None if last.first_sample is None else last.first_sample + len(last.samples) - len(samples)
    return replace(last, samples=samples, first_sample=first)


def size_of(entry: BacklogEntry) -> int:
    return _OVERHEAD_VALUES + (entry.samples.size if isinstance(entry, Chunk) else 0)


class LagEstimator:
    """Estimates how far the received signal trails the clock, which reveals a queue in the socket or the broker."""

    def __init__(self) -> None:
        self.seconds = 0.0  # The lag that has built up since the last stall or gap.
        self.delay = 0.0  # The last chunk's estimated time in transit. It includes the lag left by a stall.
        self._stall_lag = 0.0
        self._last_arrival: float | None = None

    def add(self, signal_seconds: float, now: float, stall_seconds: float) -> None:
        """Count a chunk. A wait of more than ``stall_seconds`` is a stall, and restarts the estimate."""
        last_arrival, self._last_arrival = self._last_arrival, now
        if last_arrival is None:
            return
        waited = now - last_arrival
        lag = self.seconds + waited * (1 - _CLOCK_TOLERANCE) - signal_seconds
        if waited > stall_seconds:
            self.seconds, self.delay, self._stall_lag = 0.0, 0.0, lag
            return
        is_burst = waited < signal_seconds / 2  # A burst after a stall shows that the chunks were queued after all.
        self._stall_lag = max(self._stall_lag + waited - signal_seconds, 0.0) if is_burst else 0.0
        self.seconds = max(lag, 0.0)
        self.delay = self.seconds + self._stall_lag
