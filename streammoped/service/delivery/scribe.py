"""Writing a bed's journal behind its back. A full or hung disk costs signal, and nothing else."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from ...errors import cause_of
from ...journal.disk.folder import JournalFolder
from ...journal.disk.retention import worth_of_minutes
from ...journal.disk.writer import Record, Records, Writer
from ...journal.journal import Journal, JournalEntry
from ...journal.moments import Moment
from ...journal.timeline import PlacedEvent
from ...threads import on_thread
from ..counters import BedCounters
from ..store import StateFolder
from ..tasks import cancel, woken
from .sink_queue import Retries

#: What may wait for the disk: signal up to the first, and trends and events up to the second.
_MAX_SIGNAL_BYTES, _MAX_BYTES = 64 << 20, 80 << 20
#: How often the disk's room is looked at while nothing is written, and how often old files are.
_ROOM_SECONDS, _TIDY_SECONDS = 2.0, 1.0
#: Signal is being lost until none has been for this long. The recording is short of room for the second.
_LOSING_SECONDS, _SHORT_SECONDS = 10.0, 600.0
#: At the end: how long the disk may take for what waits, and then for the last events.
_FLUSH_SECONDS, _CLOSING_SECONDS = 3.0, 0.2


class JournalWriter:
    """It has at most one call under way. Nothing is written until what was there has been read."""

    def __init__(self, journal: Journal, store: StateFolder, hours: float | None, counters: BedCounters) -> None:
        self._journal, self._store, self._counters = journal, store, counters
        self._folder = JournalFolder(store.folder)
        self._records, self._writer = Records(), Writer(self._folder, hours)
        journal.signal = self._folder
        journal.keepers.append(self._add)
        self._queue: deque[Record] = deque()
        #: The bytes that ever joined the queue, and that left it. Each is counted on one thread.
        self._added = self._taken = 0
        self._dropped_seconds = 0.0
        self._attempts, self._wake = Retries(), asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._worth_changed = True
        self._lost, self._given_up = _Rising(), _Rising()
        #: Done when it is known where the stored journal ends, or that this cannot be known now.
        self.opened: asyncio.Future[None] | None = None

    def start(self) -> None:
        if not self._task:
            self.opened = asyncio.get_running_loop().create_future()
            self._task = asyncio.create_task(self._run(self.opened))

    def _add(self, entry: JournalEntry) -> None:
        self._worth_changed |= isinstance(entry, PlacedEvent) and entry.event.type in ("alarm", "alarm_end", "mark")
        if not (record := self._records.make(entry)):
            return
        if self._added - self._taken > (_MAX_SIGNAL_BYTES if record.seconds else _MAX_BYTES):
            self._dropped_seconds += record.seconds
            return
        self._added += len(record.data)
        self._queue.append(record)
        self._wake.set()

    async def _run(self, opened: asyncio.Future[None]) -> None:
        while not (scanned := await self._try(self._scan)):
            if not opened.done():
                opened.set_result(None)
        self._journal.axis.resume(scanned[0])
        if not opened.done():
            opened.set_result(None)
        while not (past := await self._try(lambda: self._folder.read_timeline(scanned[0]))):
            pass
        self._journal.recall(past)
        tidied = 0.0
        while True:
            if tidy := time.monotonic() - tidied >= _TIDY_SECONDS:
                tidied = time.monotonic()
            if self._worth_changed:
                self._writer.worth, self._worth_changed = worth_of_minutes(self._journal.timeline), False
            if self._queue or self._folder.signal.sizes or self._attempts.cause:
                await self._try(lambda: self._write(len(self._queue), tidy))
            if not self._queue:
                await woken(self._wake, _ROOM_SECONDS)

    def _scan(self) -> list[Moment | None]:
        self._store.claim()
        return [self._folder.scan()]

    def _write(self, count: int, tidy: bool) -> None:
        """On a thread. A record leaves the queue once it is written."""
        for _ in range(count):
            self._store.claim()  # It refuses once the monitor has let go of the folder.
            self._writer.write(self._queue[0])
            self._taken += len(self._queue.popleft().data)
        if tidy and not self._worth_changed:
            self._writer.tidy()

    async def _try(self, call: Callable[[], Any]) -> Any:
        attempts = self._attempts
        await asyncio.sleep(max(attempts.due - time.monotonic(), 0.0))
        attempts.begin()
        try:
            result = await on_thread(call)
        except Exception as error:
            self._counters.store_errors += 1
            attempts.fail(error)
            cause = error if isinstance(error, OSError) else cause_of(error)
            self._counters.warn("journal", f"cannot keep the journal: {cause}; detection goes on")
            return None
        attempts.succeed()
        return result

    @property
    def lost_seconds(self) -> float:
        return self._dropped_seconds + self._writer.unwritten_seconds

    @property
    def trouble(self) -> str | None:
        """Why signal, trends or events are not reaching the disk."""
        losing = self._lost.within(self.lost_seconds, _LOSING_SECONDS)
        cause = "the disk is full" if self._writer.unwritten_seconds else "the disk is too slow"
        return self._attempts.trouble or (cause if losing else None)

    @property
    def short_of_room(self) -> bool:
        return self._given_up.within(self._writer.minutes_given_up, _SHORT_SECONDS)

    def snapshot(self) -> dict[str, Any]:
        sizes = self._folder.signal.sizes.copy()
        return {
            "recorded": len(sizes) * self._folder.signal.period,
            "recorded_bytes": sum(sizes.values()),
            "unrecorded": self.lost_seconds,
            "short_of_room": self.short_of_room,
        }

    async def flush(self, seconds: float = _FLUSH_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        while self._task and self._queue and not self._attempts.cause and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    async def close(self) -> None:
        if self._task:
            await self.flush(_CLOSING_SECONDS)
            await cancel(self._task)


class _Rising:
    """When a count was last seen to rise."""

    def __init__(self) -> None:
        self._count, self._rose = 0.0, -float("inf")

    def within(self, count: float, seconds: float) -> bool:
        if count > self._count:
            self._count, self._rose = count, time.monotonic()
        return time.monotonic() - self._rose < seconds
