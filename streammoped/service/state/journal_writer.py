"""Background writes of a bed's journal. A full or hung disk loses recorded signal, and does no other harm."""

import asyncio
import math
import time
from collections import Counter, deque
from typing import Any

from ...errors import cause_of
from ...journal.disk.folder import JournalFolder
from ...journal.disk.records import Record, make_record
from ...journal.disk.retention import minute_priorities
from ...journal.journal import JournalEntry
from ...journal.live import LiveJournal
from ...journal.moments import Moment
from ...journal.timeline import PlacedEvent, is_patient_boundary
from ..counters import BedCounters
from ..retries import Retries
from ..tasks import cancel, wait_for_signal, wait_until
from .folder import StateFolder

#: Signal is dropped once this many bytes are queued. Trends and events have a higher limit.
_MAX_SIGNAL_BYTES, _MAX_BYTES = 64 << 20, 80 << 20
#: No more events of one type are stored in an hour.
_MAX_EVENTS_AN_HOUR = 2000
#: How often free space is checked while nothing is written.
_IDLE_SECONDS = 2.0
#: The shortest time between two searches for expired files.
_PRUNE_SECONDS = 1.0
#: A loss of signal counts as a fault for this long.
_LOSS_SECONDS = 10.0
#: The disk counts as low on space for this long after signal was deleted early.
_LOW_SPACE_SECONDS = 600.0
_CLOSE_SECONDS = 0.2


class JournalWriter:
    """Writes the journal to disk in the background, one call at a time. It first reads what is already stored."""

    def __init__(self, journal: LiveJournal, state: StateFolder, hours: float | None, counters: BedCounters) -> None:
        self._journal, self._state, self._counters = journal, state, counters
        journal.signal = self._folder = JournalFolder(state.path, hours)
        journal.listeners.append(self._add)
        self._queue: deque[Record] = deque()
        #: The bytes that have entered and left the queue. Two counts need no lock, as each has one thread.
        self._bytes_added = self._bytes_written = 0
        self._dropped_seconds = 0.0
        self._hour, self._events_this_hour = 0.0, Counter[str]()
        self._retries, self._wake = Retries(self._count_error), asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._priorities_are_stale = True
        self._loss, self._early_deletion = _LastIncrease(), _LastIncrease()
        self._opened: asyncio.Future[None] | None = None

    def start(self) -> asyncio.Future[None]:
        """Start, unless started. The result is done after the first attempt to find where the stored journal ends."""
        if not self._opened:
            self._opened = asyncio.get_running_loop().create_future()
            self._task = asyncio.create_task(self._run(self._opened))
        return self._opened

    def _add(self, entry: JournalEntry) -> None:
        if isinstance(entry, PlacedEvent):
            self._priorities_are_stale |= entry.event.type in ("alarm", "alarm_end", "mark")
            if self._count_event(entry) > _MAX_EVENTS_AN_HOUR:
                return
        record = make_record(entry)
        if self._bytes_added - self._bytes_written > (_MAX_SIGNAL_BYTES if record.signal_seconds else _MAX_BYTES):
            self._dropped_seconds += record.signal_seconds
            return
        self._bytes_added += len(record.data)
        self._queue.append(record)
        self._wake.set()

    def _count_event(self, placed: PlacedEvent) -> int:
        if (hour := placed.at // 3600) > self._hour:
            self._hour, self._events_this_hour = hour, Counter()
        kind = "boundary" if is_patient_boundary(placed.event) else placed.event.type
        self._events_this_hour[kind] += 1
        return self._events_this_hour[kind]

    async def _run(self, opened: asyncio.Future[None]) -> None:
        await self._read_stored(opened)
        last_pruned = 0.0
        while True:
            if prune := time.monotonic() - last_pruned >= _PRUNE_SECONDS:
                last_pruned = time.monotonic()
            if self._priorities_are_stale:
                self._folder.priorities, self._priorities_are_stale = minute_priorities(self._journal.timeline), False
            if self._queue or self._folder.signal.sizes or self._retries.error:
                await self._retries.attempt_on_thread(self._write, len(self._queue), prune)
            if not self._queue:
                await wait_for_signal(self._wake, _IDLE_SECONDS)

    async def _read_stored(self, opened: asyncio.Future[None]) -> None:
        self._journal.axis.resume(end := await self._retries.attempt_on_thread(self._find_end))
        opened.set_result(None)
        while self._retries.error:
            self._journal.axis.resume(end := await self._retries.attempt_on_thread(self._find_end))
        while not (stored := await self._retries.attempt_on_thread(self._folder.read_timeline, end)):
            pass
        self._journal.resume(stored)

    def _find_end(self) -> Moment | None:
        self._state.lock()
        return self._folder.scan()

    def _write(self, count: int, prune: bool) -> None:
        """Write the first ``count`` records. This runs on a thread; a record leaves the queue once it is written."""
        for _ in range(count):
            self._state.lock()  # This raises once the bed has closed the folder.
            self._folder.write(self._queue[0])
            self._bytes_written += len(self._queue.popleft().data)
        if prune and not self._priorities_are_stale:
            self._folder.prune()

    def _count_error(self, error: BaseException) -> None:
        self._counters.store_errors += 1
        cause = cause_of(error) if isinstance(error, Exception) and not isinstance(error, OSError) else error
        self._counters.warn("journal", f"cannot keep the journal: {cause}; detection goes on")

    @property
    def _lost_seconds(self) -> float:
        return self._dropped_seconds + self._folder.unwritten_seconds

    @property
    def fault(self) -> str | None:
        """Why signal, trends or events are not reaching the disk, if that is so."""
        is_losing = self._loss.seconds_since(self._lost_seconds) < _LOSS_SECONDS
        cause = "the disk is full" if self._folder.unwritten_seconds else "the disk is too slow"
        return self._retries.fault or (cause if is_losing else None)

    @property
    def low_on_space(self) -> bool:
        return self._early_deletion.seconds_since(self._folder.minutes_deleted_early) < _LOW_SPACE_SECONDS

    def snapshot(self) -> dict[str, Any]:
        sizes = self._folder.signal.sizes.copy()
        return {
            "recorded": len(sizes) * self._folder.signal.period,
            "recorded_bytes": sum(sizes.values()),
            "unrecorded": self._lost_seconds,
            "low_on_space": self.low_on_space,
        }

    def is_done(self) -> bool:
        """Whether waiting is pointless: the queue is empty, or it is not being written."""
        return not (self._task and self._queue) or bool(self._retries.error)

    async def close(self) -> None:
        if self._task:
            await wait_until(self.is_done, _CLOSE_SECONDS)
            await cancel(self._task)


class _LastIncrease:
    """Remembers when a counter was last seen to increase."""

    def __init__(self) -> None:
        self._count, self._time = 0.0, -math.inf

    def seconds_since(self, count: float) -> float:
        if count > self._count:
            self._count, self._time = count, time.monotonic()
        return time.monotonic() - self._time
