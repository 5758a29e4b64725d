"""One sink's queue, and the task that empties it."""

import asyncio
import hashlib
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...events import Event
from ...plugins import Sink, without_secrets
from ..counters import BedCounters
from ..store import LogRow
from ..tasks import woken

_REPORT_SECONDS = 10.0
_LONGEST_PAUSE_SECONDS = 5.0
#: Calls that have failed, or one that has lasted, for this long are a trouble to tell of.
TROUBLE_SECONDS = 10.0


@dataclass
class Retries:
    """Of one job: when it may next be tried, and since when and why it has not succeeded."""

    due: float = 0.0
    pause: float = 0.0
    since: float | None = None
    cause: str = ""
    #: When the last call began, and whether it succeeded only after a long time. One such call is no recovery.
    began: float = 0.0
    slow: bool = False

    def begin(self) -> None:
        self.began = time.monotonic()
        self.since = self.since or self.began

    def succeed(self) -> None:
        self.slow = time.monotonic() - self.began >= TROUBLE_SECONDS
        self.pause, self.since, self.cause = 0.0, None, ""

    def fail(self, error: BaseException) -> None:
        self.pause = min(2 * self.pause or 0.2, _LONGEST_PAUSE_SECONDS)
        self.due, self.cause = time.monotonic() + self.pause, str(error) or type(error).__name__

    def is_stuck(self, has_work: bool) -> bool:
        return (self.slow and has_work) or (self.since is not None and time.monotonic() - self.since >= TROUBLE_SECONDS)

    @property
    def trouble(self) -> str | None:
        """For events, which are themselves work: it lasts until a call has been quick."""
        if not self.is_stuck(has_work=True):
            return None
        return self.cause or f"it does not answer in {TROUBLE_SECONDS:g} s"


class SinkQueue:
    """When its queue is full the oldest event goes, and is counted.

    A call to the sink is never cut short, since what it began might go on beside the next.
    """

    def __init__(self, url: str, sink: Sink, limit: int, counters: BedCounters) -> None:
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]
        self.label = without_secrets(url)
        self.sink = sink
        self.queue: deque[LogRow] = deque(maxlen=limit)
        self.errors = self.dropped = 0
        self._counters = counters
        self._status: Mapping[str, Any] = {}
        self._reported: Mapping[str, Any] = {}
        #: Apart, so that a receiver that refuses the status still gets events, and the other way round.
        self._sending, self._reporting = Retries(), Retries()
        self._wake = asyncio.Event()

    @property
    def trouble(self) -> str | None:
        return self._sending.trouble or self._reporting.trouble

    @property
    def stuck(self) -> bool:
        return self._sending.is_stuck(bool(self.queue)) or self._reporting.is_stuck(has_work=True)

    @property
    def busy(self) -> bool:
        return bool(self.queue) or (bool(self._status) and self._reported != self._status and not self._reporting.cause)

    def add(self, rows: list[LogRow], *, first: bool = False) -> None:
        if first:
            rows = [*rows, *self.queue]
            self.queue.clear()
        self.dropped += max(0, len(self.queue) + len(rows) - (self.queue.maxlen or 0))
        self.queue.extend(rows)
        self._wake.set()

    def report(self, status: Mapping[str, Any]) -> None:
        self._status = status
        if not self._reporting.cause:
            self._reporting.due = 0.0
        self._wake.set()

    async def run(self) -> None:
        while True:
            if self._status and time.monotonic() >= self._reporting.due:
                await self._try(self._report, self._reporting)
            if self.queue and time.monotonic() >= self._sending.due:
                await self._try(self._send, self._sending)
            dues = [self._reporting.due] * bool(self._status) + [self._sending.due] * bool(self.queue)
            wait = min(dues) - time.monotonic() if dues else _REPORT_SECONDS
            await (woken(self._wake, wait) if wait > 0 else asyncio.sleep(0))

    async def _report(self) -> None:
        status, self._reporting.due = self._status, time.monotonic() + _REPORT_SECONDS
        await self.sink.report(dict(status))
        self._reported = status

    async def _send(self) -> None:
        row = self.queue[0]
        await self.sink.send(Event.from_json(row[2]))
        if row in self.queue:  # The queue may have changed meanwhile.
            self.queue.remove(row)

    async def _try(self, call: Callable[[], Awaitable[None]], attempts: Retries) -> None:
        attempts.begin()
        try:
            await call()
        except (Exception, asyncio.CancelledError) as error:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            self.errors += 1
            attempts.fail(error)
            self._counters.warn(self.key, f"cannot deliver to {self.label}: {attempts.cause}; trying again")
        else:
            attempts.succeed()
