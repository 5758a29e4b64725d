"""Events are stored, then delivered to each sink at least once."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ...events import Event
from ...plugins import Sink
from ...threads import on_thread
from ..counters import BedCounters
from ..store import LogContents, LogRow, StateFolder
from ..tasks import cancel
from .archive import StateWriter
from .open_alarms import OpenAlarms
from .sink_queue import SinkQueue

#: The longest that an event waits for the disk before it is sent all the same.
_DISK_SECONDS = 2.0
_KEEPING_UP_SECONDS = 0.1
#: At the end: how long the disk may take, then the sinks, and then letting go of both.
_CLOSING_SECONDS = (3.0, 3.0, 1.5)


class Outbox:
    def __init__(
        self, sinks: Mapping[str, Sink], limit: int, counters: BedCounters, store: StateFolder | None = None
    ) -> None:
        self.open_alarms = OpenAlarms()
        self.archive = StateWriter(store, limit, counters, self._places, self._recall, self._release) if store else None
        #: Whether the log has opened since this was last set to False.
        self.recalled = False
        self._sink_queues = [SinkQueue(url, sink, limit, counters) for url, sink in sinks.items()]
        self.counters = counters
        self._seq = self._released = 0
        self._unsent: deque[LogRow] = deque(maxlen=limit)
        self._status: Mapping[str, Any] = {}
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        """Nothing is written or sent before this. A second call does nothing."""
        if not self._tasks:
            jobs = [sink_queue.run() for sink_queue in self._sink_queues]
            jobs += [self.archive.keep_log(), self.archive.keep_checkpoint()] if self.archive else []
            self._tasks = [asyncio.create_task(job) for job in jobs]

    def add(self, event: Event) -> bool:
        """Returns False if it is not to go out."""
        if not self.open_alarms.note(event):
            return False
        self.counters.events[event.type] += 1
        self._seq += 1
        self._unsent.append(row := (self._seq, event.id, event.to_json()))
        if self.archive:
            self.archive.add(row)
        if self.archive and not (self.archive.failing or self.archive.trouble):
            asyncio.get_running_loop().call_later(_DISK_SECONDS, self._release, self._seq)
        else:
            self._release(self._seq)
        return True

    def report(self, status: Mapping[str, Any]) -> None:
        if status != self._status:
            self._status = status
            self.repeat_status()

    def repeat_status(self) -> None:
        for sink_queue in self._sink_queues:
            sink_queue.report(self._status)

    def snapshot(self) -> dict[str, Any]:
        sinks = {
            f"{i} {one.label}": (len(one.queue), one.errors, one.dropped) for i, one in enumerate(self._sink_queues)
        }
        return {
            "sinks": sinks,
            "failing_sinks": [name for name, one in zip(sinks, self._sink_queues, strict=True) if one.stuck],
            "store_failing": bool(self.archive and self.archive.stuck),
            "alarms": self.open_alarms.kinds("alarm"),
            "warnings": self.open_alarms.kinds("warning"),
        }

    def troubles(self) -> list[tuple[str, str, str | None]]:
        """For each sink: its key, its label, and why it is not getting what it should, if that is so."""
        return [(sink_queue.key, sink_queue.label, sink_queue.trouble) for sink_queue in self._sink_queues]

    def logged_alarms(self) -> set[str]:
        """The ids of the open alarms and warnings that are in the log."""
        return self.open_alarms.open.keys() - self.archive.unlogged() if self.archive else set()

    async def recalling(self) -> None:
        """Give the log a moment to open."""
        if archive := self.archive:
            await self._wait(lambda: archive.tried, _CLOSING_SECONDS[0])

    async def keep_up(self) -> None:
        """Let other tasks run. A sink that works gets a moment more if its queue fills, as when a bed catches up."""

        def has_room() -> bool:
            waiting = max((len(one.queue) for one in self._sink_queues if not one.stuck), default=0) + len(self._unsent)
            return 2 * waiting < (self._unsent.maxlen or 0)

        await asyncio.sleep(0)
        await self._wait(has_room, _KEEPING_UP_SECONDS)

    async def flush(self) -> None:
        """Give the disk a moment."""
        if (archive := self.archive) and self._tasks:
            await self._wait(lambda: not archive.unsaved, _CLOSING_SECONDS[0])

    async def close(self, patient: Callable[[], bool] = lambda: False) -> None:
        """Give the sinks a moment before letting go of them, and more while ``patient`` and they get on."""
        self._release(self._seq)
        while self._tasks:
            before = self._places()
            await self._wait(lambda: not any(sink_queue.busy for sink_queue in self._sink_queues), _CLOSING_SECONDS[1])
            if not patient() or before == self._places():
                break
        await asyncio.gather(self._close_sinks(), self._close_store())

    def take_over(self, closed: "Outbox") -> None:
        """Queue what a closed one had left for the same sinks. A log does that by itself."""
        if closed.archive:
            return
        for old in closed._sink_queues:
            for sink_queue in self._sink_queues:
                if sink_queue.key == old.key:
                    sink_queue.add([(seq - closed._seq, key, body) for seq, key, body in old.queue], first=True)
                    old.queue.clear()

    def log_losses(self) -> None:
        """Log the events that are lost with a closed one."""
        unlogged = self.archive.unlogged() if self.archive else None
        for sink_queue in self._sink_queues:
            if lost := sum(unlogged is None or event_id in unlogged for _, event_id, _ in sink_queue.queue):
                self.counters.warn(
                    f"lost {sink_queue.key}", f"{lost} events never reached {sink_queue.label}, and are not stored"
                )

    async def _close_sinks(self) -> None:
        await cancel(*self._tasks[: len(self._sink_queues)])
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING_SECONDS[2]):
                await asyncio.gather(
                    *(sink_queue.sink.close() for sink_queue in self._sink_queues), return_exceptions=True
                )

    async def _close_store(self) -> None:
        if not (archive := self.archive):
            return
        if self._tasks:
            await self._wait(lambda: archive.failing or not archive.busy, _CLOSING_SECONDS[2])
        await cancel(*self._tasks[len(self._sink_queues) :])
        await asyncio.wait([on_thread(archive.store.close)], timeout=0.5)

    async def _wait(self, done: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not done() and time.monotonic() < deadline:
            if self.archive:
                self.archive.hurry()
            await asyncio.sleep(0.02)

    def _places(self) -> dict[str, int]:
        return {one.key: one.queue[0][0] - 1 if one.queue else self._released for one in self._sink_queues}

    def _recall(self, history: LogContents) -> None:
        """Queue the log's events that a sink has not had, and learn which of its alarms are open."""
        for sink_queue in self._sink_queues:
            rows = history.undelivered[sink_queue.key]
            sink_queue.add([(seq - history.last_seq, event_id, body) for seq, event_id, body in rows], first=True)
        self.open_alarms.recall(history.alarms)
        self.recalled = True

    def _release(self, seq: int) -> None:
        rows = []
        while self._unsent and self._unsent[0][0] <= seq:
            rows.append(self._unsent.popleft())
        self._released = max(self._released, seq)
        for sink_queue in self._sink_queues if rows else ():
            sink_queue.add(rows)
