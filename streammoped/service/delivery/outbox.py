"""A bed's outgoing events."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ...events import Event
from ...plugins import Sink
from ..counters import BedCounters
from ..state.event_log import LogContents, LogRow
from ..state.writer import StateWriter
from ..tasks import cancel, wait_until
from .open_alarms import OpenAlarms
from .sink_queue import SinkQueue

#: An event that is not stored after this long is sent anyway.
_STORE_SECONDS = 2.0
#: The longest that a bed pauses for a sink whose queue is filling.
_BACKPRESSURE_SECONDS = 0.1
#: At a stop: how long the sinks have to take their events, and then to close.
_DRAIN_SECONDS, _CLOSE_SECONDS = 3.0, 1.5


class Outbox:
    """Delivers each event to every sink at least once. With a ``writer`` it stores the event first."""

    def __init__(
        self, sinks: Mapping[str, Sink], limit: int, counters: BedCounters, writer: StateWriter | None = None
    ) -> None:
        self.open_alarms = OpenAlarms()
        self.queues = [SinkQueue(url, sink, limit, counters) for url, sink in sinks.items()]
        #: Set when the log's alarms have been added to ``open_alarms``. The monitor loop then checks them.
        self.has_unchecked_alarms = False
        self._writer, self._counters, self._limit = writer, counters, limit
        #: The numbers of the last event, and of the last that went to the sinks' queues.
        self._seq = self._released_seq = 0
        #: The events that are waiting to be stored before they go there.
        self._held: deque[LogRow] = deque(maxlen=limit)
        self._status: Mapping[str, Any] = {}
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        """Start writing and sending. A second call does nothing."""
        self._tasks = self._tasks or [asyncio.create_task(queue.run()) for queue in self.queues]
        if self._writer:
            self._writer.start(self)

    def add(self, event: Event) -> bool:
        """Queue an event. Return False if it was dropped, as a second end of the same alarm is."""
        if not self.open_alarms.add(event):
            return False
        self._counters.events[event.type] += 1
        self._seq += 1
        self._held.append(row := LogRow(self._seq, event.id, event.to_json()))
        if self._writer:
            self._writer.add_event(row)
        if self._writer and not (self._writer.failing or self._writer.fault):
            asyncio.get_running_loop().call_later(_STORE_SECONDS, self.release, self._seq)
        else:
            self.release(self._seq)
        return True

    def release(self, seq: int) -> None:
        rows = []
        while self._held and self._held[0].seq <= seq:
            rows.append(self._held.popleft())
        self._released_seq = max(self._released_seq, seq)
        for queue in self.queues if rows else ():
            queue.add(rows)

    def positions(self) -> dict[str, int]:
        return {queue.key: queue.rows[0].seq - 1 if queue.rows else self._released_seq for queue in self.queues}

    def resume(self, contents: LogContents) -> None:
        for queue in self.queues:
            queue.add_earlier(contents.undelivered[queue.key], contents.last_seq)
        self.open_alarms.add_earlier(contents.alarms)
        self.has_unchecked_alarms = True

    def report(self, status: Mapping[str, Any]) -> None:
        if status != self._status:
            self._status = status
            self.repeat_status()

    def repeat_status(self) -> None:
        for queue in self.queues:
            queue.report(self._status)

    def snapshot(self) -> dict[str, Any]:
        return {
            "sinks": {f"{number} {queue.label}": queue.snapshot() for number, queue in enumerate(self.queues)},
            "alarms": self.open_alarms.kinds("alarm"),
            "warnings": self.open_alarms.kinds("warning"),
        }

    async def apply_backpressure(self) -> None:
        """Let other tasks run, and pause briefly if a working sink's queue is half full, as when a bed catches up."""

        def has_space() -> bool:
            longest = max((len(queue.rows) for queue in self.queues if not queue.stuck), default=0)
            return 2 * (longest + len(self._held)) < self._limit

        await asyncio.sleep(0)
        await self._wait_for_sinks(has_space, _BACKPRESSURE_SECONDS)

    async def _wait_for_sinks(self, is_done: Callable[[], bool], seconds: float) -> None:
        """Wait, and keep storing the sinks' positions, so that few events are sent again if the process is killed."""
        await wait_until(is_done, seconds, meanwhile=self._writer.wake_log.set if self._writer else None)

    async def close(self, may_wait: Callable[[], bool] = lambda: False) -> None:
        """Give the sinks a short time, and close them. They get longer while they make progress and ``may_wait``."""
        self.release(self._seq)
        while self._tasks:
            before = self.positions()
            await self._wait_for_sinks(lambda: not any(queue.busy for queue in self.queues), _DRAIN_SECONDS)
            if not may_wait() or before == self.positions():
                break
        await asyncio.gather(self._close_sinks(), *([self._writer.close()] if self._writer else []))

    async def _close_sinks(self) -> None:
        await cancel(*self._tasks)
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_SECONDS):
                await asyncio.gather(*(queue.sink.close() for queue in self.queues), return_exceptions=True)

    def take_over(self, closed: "Outbox") -> None:
        """Queue the events that a closed outbox did not deliver to the same sinks, unless its log holds them."""
        old_queues = {} if closed._writer else {queue.key: queue for queue in closed.queues}
        for queue in self.queues:
            if old := old_queues.get(queue.key):
                queue.add_earlier(list(old.rows), closed._seq)
                old.rows.clear()

    def log_losses(self) -> None:
        """Log how many events were neither delivered nor stored. Call this after ``close``."""
        unlogged = self._writer.unlogged_ids() if self._writer else None
        for queue in self.queues:
            if lost := sum(unlogged is None or row.id in unlogged for row in queue.rows):
                message = f"{lost} events never reached {queue.label}, and are not stored"
                self._counters.warn(f"lost {queue.key}", message)
