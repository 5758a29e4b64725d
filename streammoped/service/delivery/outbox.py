"""Events are stored, then delivered to each sink at least once. Neither ever holds up detection."""

import asyncio
import hashlib
import sqlite3
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..events import Event
from ..plugins import Sink, without_secrets
from .store import Row, Store
from .tally import Tally
from .tasks import cancel, woken

_CALL_SECONDS = 15.0
_REPORT_SECONDS = 10.0
_LONGEST_PAUSE_SECONDS = 5.0
_FLUSH_SECONDS = 3.0
_DISK_SECONDS = 2.0


class Courier:
    """One sink's queue. When it is full the oldest event goes, and is counted."""

    def __init__(self, url: str, sink: Sink, limit: int) -> None:
        self.key, self.label = hashlib.sha256(url.encode()).hexdigest()[:16], without_secrets(url)
        self.sink = sink
        self.queue: deque[Row] = deque(maxlen=limit)
        self.delivered = self.errors = self.dropped = 0
        self.wake = asyncio.Event()

    def add(self, rows: list[Row]) -> None:
        self.dropped += max(0, len(self.queue) + len(rows) - (self.queue.maxlen or 0))
        self.queue.extend(rows)
        self.wake.set()

    async def run(self, status: Mapping[str, Any], tally: Tally) -> None:
        clock, pause, reported, due = asyncio.get_running_loop().time, 0.0, None, 0.0
        while True:
            try:
                async with asyncio.timeout(_CALL_SECONDS):
                    if reported != status or clock() >= due:
                        await self.sink.report(current := dict(status))
                        reported, due = current, clock() + _REPORT_SECONDS
                    if self.queue:
                        seq, _, body = self.queue[0]
                        await self.sink.send(Event.from_json(body))
                        self.delivered = seq
                        if self.queue[0][0] == seq:
                            self.queue.popleft()
                pause = 0.0
            except Exception as error:
                self.errors, pause, due = self.errors + 1, min(2 * pause or 0.2, _LONGEST_PAUSE_SECONDS), 0.0
                tally.warn(
                    self.key,
                    f"cannot deliver to {self.label}: {str(error) or type(error).__name__}; trying again",
                )
                await asyncio.sleep(pause)
            if not self.queue and not pause:
                await woken(self.wake, _REPORT_SECONDS)


class Outbox:
    def __init__(self, sinks: Mapping[str, Sink], limit: int, tally: Tally) -> None:
        self._couriers = [Courier(url, sink, limit) for url, sink in sinks.items()]
        self._tally = tally
        self._store: Store | None = None
        self._seq = 0
        self._unstored: deque[Row] = deque(maxlen=limit)
        self._unsent: deque[Row] = deque(maxlen=limit)
        self._checkpoint: bytes | None = None
        self._recorded: dict[str, int] = {}
        self._status: dict[str, Any] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._wake = asyncio.Event()

    async def resume(self, store: Store) -> None:
        """Keep the events in ``store``, and queue those in it that a sink has not had."""
        self._store = store
        self._seq = await asyncio.to_thread(store.last_seq)
        for courier in self._couriers:
            courier.add(await asyncio.to_thread(store.undelivered, courier.key))

    def snapshot(self) -> dict[str, tuple[int, int, int]]:
        """For each sink: its backlog, its errors and the events that it dropped."""
        return {f"{i} {one.label}": (len(one.queue), one.errors, one.dropped) for i, one in enumerate(self._couriers)}

    def add(self, event: Event) -> None:
        self._seq += 1
        self._unsent.append(row := (self._seq, event.id, event.to_json()))
        if not self._store:
            return self._release(self._seq)
        self._unstored.append(row)
        self._wake.set()
        # A disk that hangs must not keep an alarm from its sinks.
        asyncio.get_running_loop().call_later(_DISK_SECONDS, self._release, self._seq)

    def add_checkpoint(self, data: bytes) -> None:
        """It is written after the events before it, so that a restart never skips one."""
        self._checkpoint = data
        self._wake.set()

    def report(self, status: dict[str, Any]) -> None:
        if status != self._status:
            self._status.update(status)
            for courier in self._couriers:
                courier.wake.set()

    def start(self) -> None:
        jobs = [self._keep_writing(), *(courier.run(self._status, self._tally) for courier in self._couriers)]
        self._tasks = [asyncio.create_task(job) for job in jobs]

    async def _keep_writing(self) -> None:
        while True:
            await woken(self._wake, 1.0)
            await self._write()

    async def close(self) -> None:
        """Store everything, and give the sinks a moment before letting go of them."""
        await self._write()
        with suppress(TimeoutError):
            async with asyncio.timeout(_FLUSH_SECONDS):
                while any(courier.queue for courier in self._couriers):  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
        await cancel(*self._tasks)
        await self._write()
        for courier in self._couriers:
            with suppress(Exception):
                await asyncio.wait_for(courier.sink.close(), _FLUSH_SECONDS)

    async def _write(self) -> None:
        """What cannot be stored is sent all the same, and kept to be stored later."""
        rows, seq, checkpoint = list(self._unstored), self._seq, self._checkpoint
        delivered = {courier.key: courier.delivered for courier in self._couriers if courier.delivered}
        try:
            if self._store and (rows or delivered != self._recorded):
                await asyncio.to_thread(self._store.write, rows, delivered)
                self._recorded = delivered
                while self._unstored and self._unstored[0][0] <= seq:
                    self._unstored.popleft()
            if self._store and checkpoint:
                await asyncio.to_thread(self._store.write_checkpoint, checkpoint)
                self._checkpoint = None if self._checkpoint is checkpoint else self._checkpoint
        except (OSError, sqlite3.Error) as error:
            self._tally.store_errors += 1
            self._tally.warn("store", f"cannot write to the state folder: {error}; detection goes on")
        self._release(seq)

    def _release(self, seq: int) -> None:
        rows = []
        while self._unsent and self._unsent[0][0] <= seq:
            rows.append(self._unsent.popleft())
        for courier in self._couriers if rows else ():
            courier.add(rows)
