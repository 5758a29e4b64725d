"""The queue of events for one sink."""

import asyncio
import hashlib
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from ...events import Event
from ...plugins import Sink, without_secrets
from ..counters import BedCounters
from ..retries import Retries
from ..state.event_log import LogRow
from ..tasks import wait_for_signal
from .redaction import hide_secrets

#: The bed's status is sent this often, and whenever it changes.
_REPORT_SECONDS = 10.0


class SinkQueue:
    """Delivers events and the bed's status to one sink, with retries. A full queue drops its oldest event.

    A call to the sink has no timeout, since an abandoned call might still be running when the next one starts.
    """

    def __init__(self, url: str, sink: Sink, limit: int, counters: BedCounters) -> None:
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]
        self.label = without_secrets(url)
        self.sink, self._url = sink, url
        self.rows: deque[LogRow] = deque(maxlen=limit)
        self.errors = self.dropped = 0
        self._counters = counters
        self._status: Mapping[str, Any] = {}
        self._reported: Mapping[str, Any] = {}
        #: Separate, so that a sink that refuses the status still gets events, and the other way round.
        self._sending, self._reporting = Retries(self._count_error), Retries(self._count_error)
        self._wake = asyncio.Event()

    @property
    def fault(self) -> str | None:
        fault = self._sending.fault or self._reporting.fault
        return fault and hide_secrets(fault, self._url)

    @property
    def stuck(self) -> bool:
        return self._sending.is_stuck(bool(self.rows)) or self._reporting.is_stuck(has_work=True)

    @property
    def busy(self) -> bool:
        return bool(self.rows) or (bool(self._status) and self._reported != self._status and not self._reporting.error)

    def snapshot(self) -> dict[str, int]:
        return {"backlog": len(self.rows), "errors": self.errors, "dropped": self.dropped, "failing": self.stuck}

    def add(self, rows: list[LogRow]) -> None:
        self.dropped += max(0, len(self.rows) + len(rows) - (self.rows.maxlen or 0))
        self.rows.extend(rows)
        self._wake.set()

    def add_earlier(self, rows: list[LogRow], last_seq: int) -> None:
        """Put an earlier run's undelivered events first, renumbered so that its ``last_seq`` becomes 0."""
        rows = [*(row._replace(seq=row.seq - last_seq) for row in rows), *self.rows]
        self.rows.clear()
        self.add(rows)

    def report(self, status: Mapping[str, Any]) -> None:
        self._status = status
        if not self._reporting.error:
            self._reporting.due = 0.0
        self._wake.set()

    async def run(self) -> None:
        while True:
            if self._status and time.monotonic() >= self._reporting.due:
                await self._reporting.attempt(self._report)
            if self.rows and time.monotonic() >= self._sending.due:
                await self._sending.attempt(self._send)
            due_times = [job.due for job, work in ((self._reporting, self._status), (self._sending, self.rows)) if work]
            wait = min(due_times) - time.monotonic() if due_times else _REPORT_SECONDS
            await (wait_for_signal(self._wake, wait) if wait > 0 else asyncio.sleep(0))

    async def _report(self) -> None:
        status, self._reporting.due = self._status, time.monotonic() + _REPORT_SECONDS
        await self.sink.report(dict(status))
        self._reported = status

    async def _send(self) -> None:
        row = self.rows[0]
        await self.sink.send(Event.from_json(row.body))
        if row in self.rows:  # The queue may have changed during the call.
            self.rows.remove(row)

    def _count_error(self, error: BaseException) -> None:
        self.errors += 1
        cause = hide_secrets(str(error), self._url) or type(error).__name__
        self._counters.warn(self.key, f"cannot deliver to {self.label}: {cause}; trying again")
