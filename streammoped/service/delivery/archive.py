"""Writing the state folder behind the bed's back. A full or hung disk costs time, and nothing else."""

import asyncio
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from ...errors import InputError
from ...threads import on_thread
from ..counters import BedCounters
from ..store import CheckpointData, LogContents, LogRow, StateFolder
from ..tasks import woken
from .sink_queue import Retries


class StateWriter:
    """The log and the checkpoint each have a task, and so at most one call under way.

    Rows are numbered from 1 in each run of the program, and the log's earlier ones up to 0, since events are made
    before the log has opened. ``places`` gives, for each sink's key, the number up to which it has had them all.
    """

    #: Those of a disk that is full or lost.
    PASSING_ERRORS = (OSError, sqlite3.Error)

    def __init__(
        self,
        store: StateFolder,
        limit: int,
        counters: BedCounters,
        places: Callable[[], Mapping[str, int]],
        opened: Callable[[LogContents], None],
        stored: Callable[[int], None],
    ) -> None:
        self.store = store
        self._counters = counters
        self._places, self._opened, self._stored = places, opened, stored
        self._rows: deque[LogRow] = deque(maxlen=limit)
        #: The newest checkpoint that is not written, and the number of the last row before it.
        self._checkpoint: tuple[CheckpointData, int] | None = None
        self._obsolete = False
        #: The log's own number for row 0, once it is open.
        self._base: int | None = None
        self._recorded: Mapping[str, int] = {}
        self._logging, self._saving, self._dropping = Retries(), Retries(), Retries()
        self._wake_log, self._wake_checkpoint = asyncio.Event(), asyncio.Event()
        self._reading: asyncio.Future[CheckpointData] | None = None
        #: Whether the log has opened, or failed to.
        self.tried = False

    @property
    def trouble(self) -> str | None:
        return self._logging.trouble or self._saving.trouble or (self._dropping.trouble if self._obsolete else None)

    @property
    def stuck(self) -> bool:
        jobs = ((self._logging, self._rows), (self._saving, self._checkpoint), (self._dropping, self._obsolete))
        return any(attempts.is_stuck(bool(work)) for attempts, work in jobs)

    @property
    def failing(self) -> bool:
        return bool(self._logging.cause or self._saving.cause or self._dropping.cause)

    @property
    def unsaved(self) -> bool:
        return bool(self._rows or self._checkpoint or self._obsolete)

    @property
    def busy(self) -> bool:
        """Also while a sink's place is still to be written."""
        return self.unsaved or (self._base is not None and self._recorded != self._places())

    def unlogged(self) -> set[str]:
        return {event_id for _, event_id, _ in self._rows}

    def read_checkpoint(self) -> asyncio.Future[CheckpointData]:
        """The newest whole one, which may not be written yet. A read that hangs is not begun again."""
        if self._checkpoint and self._checkpoint[0].whole:
            (newest := asyncio.get_running_loop().create_future()).set_result(self._checkpoint[0])
            return newest
        if not self._reading:
            self._reading = on_thread(self._read)
            self._reading.add_done_callback(self._done_reading)
        return self._reading

    def _read(self) -> CheckpointData:
        unwritten = self._checkpoint  # It may be written by the end of the read.
        saved = self.store.read_checkpoint()
        return saved._replace(brief=unwritten[0].brief) if unwritten else saved

    def _done_reading(self, reading: asyncio.Future[CheckpointData]) -> None:
        self._reading = None
        reading.exception()  # Whoever asked may have given up.

    def set_checkpoint_aside(self, cause: str) -> asyncio.Future[None]:
        self._checkpoint = None
        return on_thread(self.store.set_checkpoint_aside, cause)

    def add(self, row: LogRow) -> None:
        self._rows.append(row)
        self._wake_log.set()

    def add_checkpoint(self, saved: CheckpointData) -> None:
        """It is written after the events before it, so that a restart never skips one."""
        if self._checkpoint and not saved.whole:
            saved = saved._replace(whole=self._checkpoint[0].whole)
        self._checkpoint = (saved, self._rows[-1][0] if self._rows else 0)
        self._wake_checkpoint.set()

    def drop_checkpoint(self) -> None:
        """The one on disk is another patient's. It goes first, since that works on a full disk too."""
        self._obsolete, self._checkpoint = True, None
        self._wake_checkpoint.set()

    def hurry(self) -> None:
        self._wake_log.set()

    async def keep_log(self) -> None:
        while self._base is None:
            history = await self._try(self._logging, self.store.open_log, list(self._places()))
            self.tried = True
            if history:
                self._base = history.last_seq
                self._opened(history)
        while True:
            rows, places = list(self._rows), self._places()
            if rows or places != self._recorded:
                await self._write(rows, places, self._base)
            if not self._logging.cause:
                await woken(self._wake_log, 1.0)

    async def _write(self, rows: list[LogRow], places: Mapping[str, int], base: int) -> None:
        numbered = [(base + seq, event_id, body) for seq, event_id, body in rows]
        await self._try(self._logging, self.store.write, numbered, {key: base + seq for key, seq in places.items()})
        if not self._logging.cause:
            self._recorded = places
            while rows and self._rows and self._rows[0][0] <= rows[-1][0]:
                self._rows.popleft()
            self._wake_checkpoint.set()
        if rows:
            self._stored(rows[-1][0])

    async def keep_checkpoint(self) -> None:
        while True:
            if self._obsolete:
                await self._try(self._dropping, self.store.drop_checkpoint)
                self._obsolete = bool(self._dropping.cause)
                continue
            if (pause := self._saving.due - time.monotonic()) > 0:  # A new patient does not wait for it.
                await woken(self._wake_checkpoint, pause)
                continue
            newest = self._checkpoint
            if not newest or (self._rows and self._rows[0][0] <= newest[1]):
                await self._wake_checkpoint.wait()
                self._wake_checkpoint.clear()
                continue
            await self._try(self._saving, self.store.write_checkpoint, newest[0])
            if self._checkpoint and not self._saving.cause and self._checkpoint[0].whole is newest[0].whole:
                later, seq = self._checkpoint
                self._checkpoint = None if later is newest[0] else (CheckpointData(brief=later.brief), seq)

    async def _try(self, attempts: Retries, call: Callable[..., Any], *arguments: Any) -> Any:
        await asyncio.sleep(max(attempts.due - time.monotonic(), 0.0))
        attempts.begin()
        try:
            result = await on_thread(call, *arguments)
        except (*self.PASSING_ERRORS, InputError) as error:
            self._counters.store_errors += 1
            attempts.fail(error)
            self._counters.warn("store", f"cannot write to the state folder: {error}; detection goes on")
            return None
        attempts.succeed()
        return result
