"""Background writes to the state folder."""

import asyncio
import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from ...journal.live import LiveJournal
from ...threads import on_thread
from ..counters import BedCounters
from ..options import ServiceOptions
from ..retries import Retries
from ..tasks import cancel, wait_for_signal, wait_until
from .event_log import LogContents, LogRow
from .folder import CheckpointData, StateFolder
from .journal_writer import JournalWriter

#: How long a bed waits for the disk when it starts or stops.
_DISK_SECONDS = 3.0
#: How much longer it waits for the last events and delivery positions, and then for the files to close.
_LAST_WRITE_SECONDS, _CLOSE_SECONDS = 1.5, 0.5


class LogClient(Protocol):
    """The part of the outbox that the writer calls.

    Events are numbered from 1 in each run, since they can be made before the log has opened. Those of earlier runs
    get numbers up to 0. The writer converts to the log's own numbers.
    """

    def positions(self) -> Mapping[str, int]:
        """Return, for each sink's key, the number up to which it has received every event."""

    def resume(self, contents: LogContents) -> None:
        """Take what the log held when it opened."""

    def release(self, seq: int) -> None:
        """Send the events up to this number: they are stored, or storing them has failed."""


class StateWriter:
    """Writes a bed's event log, checkpoint and journal in the background.

    Each of the three has its own task, so one that hangs does not hold up the others.
    """

    def __init__(self, path: Path, options: ServiceOptions, journal: LiveJournal, counters: BedCounters) -> None:
        self.folder = StateFolder(path, options.retain_events)
        self.journal_writer = JournalWriter(journal, self.folder, options.record, counters)
        self._counters = counters
        self._log_retries, self._save_retries, self._delete_retries = (Retries(self._count_error) for _ in range(3))
        self.wake_log, self._wake_checkpoint = asyncio.Event(), asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        #: The events that are not written yet.
        self._rows: deque[LogRow] = deque(maxlen=options.retain_events)
        self._tried_to_open_log = False
        self._client: LogClient | None = None
        #: The sinks' positions as last written. None until the log has opened.
        self._stored_positions: Mapping[str, int] | None = None
        #: The newest checkpoint that is not written yet, and the number of the last event before it.
        self._checkpoint: CheckpointData | None = None
        self._checkpoint_seq = 0
        self._must_delete_checkpoint = False
        self._reading: asyncio.Future[CheckpointData] | None = None

    def start(self, client: LogClient) -> None:
        """Start writing. A second call does nothing."""
        if not self._client:
            self._client = client
            self._tasks = [asyncio.create_task(job) for job in (self._write_log(client), self._write_checkpoints())]
            self.journal_writer.start()

    def _count_error(self, error: BaseException) -> None:
        self._counters.store_errors += 1
        self._counters.warn("store", f"cannot write to the state folder: {error}; detection goes on")

    @property
    def failing(self) -> bool:
        """Whether the last write of the log or the checkpoint failed."""
        return bool(self._log_retries.error or self._save_retries.error or self._delete_retries.error)

    @property
    def fault(self) -> str | None:
        """Why the log or the checkpoint has not been written for some time, if that is so."""
        deleting = self._delete_retries.fault if self._must_delete_checkpoint else None
        return self._log_retries.fault or self._save_retries.fault or deleting

    @property
    def stuck(self) -> bool:
        return (
            self._log_retries.is_stuck(bool(self._rows))
            or self._save_retries.is_stuck(bool(self._checkpoint))
            or self._delete_retries.is_stuck(self._must_delete_checkpoint)
        )

    def add_event(self, row: LogRow) -> None:
        self._rows.append(row)
        self.wake_log.set()

    def unlogged_ids(self) -> set[str]:
        return {row.id for row in self._rows}

    async def wait_for_log(self) -> None:
        """Wait a short time for the log to open."""
        await wait_until(lambda: self._tried_to_open_log, _DISK_SECONDS)

    async def _write_log(self, client: LogClient) -> None:
        retries, contents = self._log_retries, None
        while contents is None:
            contents = await retries.attempt_on_thread(self.folder.open_log, list(client.positions()))
            self._tried_to_open_log = True
        client.resume(contents)
        offset, self._stored_positions = contents.last_seq, {}
        while True:
            rows, positions = list(self._rows), client.positions()
            if rows or positions != self._stored_positions:
                renumbered = [row._replace(seq=offset + row.seq) for row in rows]
                shifted = {key: offset + seq for key, seq in positions.items()}
                await retries.attempt_on_thread(self.folder.write_events, renumbered, shifted)
                if not retries.error:
                    self._stored_positions = positions
                    while rows and self._waits_for_log(rows[-1].seq):
                        self._rows.popleft()
                    self._wake_checkpoint.set()
                if rows:
                    client.release(rows[-1].seq)
            if not retries.error:
                await wait_for_signal(self.wake_log, 1.0)

    def _waits_for_log(self, seq: int) -> bool:
        """Whether an event up to this number is still queued."""
        return bool(self._rows) and self._rows[0].seq <= seq

    def read_checkpoint(self) -> asyncio.Future[CheckpointData]:
        """Return the newest checkpoint, which may still be queued. A read that hangs is not started again."""
        if self._checkpoint and self._checkpoint.full:
            (newest := asyncio.get_running_loop().create_future()).set_result(self._checkpoint)
            return newest
        if not self._reading or self._reading.done():
            self._reading = on_thread(self._read_with_increment, self._checkpoint)
            self._reading.add_done_callback(lambda read: read.exception())  # The caller may have stopped waiting.
        return self._reading

    def _read_with_increment(self, queued: CheckpointData | None) -> CheckpointData:
        stored = self.folder.read_checkpoint()
        return stored._replace(increment=queued.increment) if queued else stored

    def set_checkpoint_aside(self, cause: str) -> asyncio.Future[None]:
        self._checkpoint = None
        return on_thread(self.folder.set_checkpoint_aside, cause)

    def add_checkpoint(self, data: CheckpointData) -> None:
        """Queue a checkpoint. It is written after the events before it, so that a restart never skips an event."""
        self._checkpoint = data._replace(full=self._checkpoint.full) if self._checkpoint and not data.full else data
        self._checkpoint_seq = self._rows[-1].seq if self._rows else 0
        self._wake_checkpoint.set()

    def delete_checkpoint(self) -> None:
        """Delete the last patient's checkpoint. If the next write failed, a restart would otherwise restore it."""
        self._must_delete_checkpoint, self._checkpoint = True, None
        self._wake_checkpoint.set()

    async def _write_checkpoints(self) -> None:
        while True:
            if self._must_delete_checkpoint:
                await self._delete_retries.attempt_on_thread(self.folder.delete_checkpoint)
                self._must_delete_checkpoint = bool(self._delete_retries.error)
            elif (pause := self._save_retries.due - time.monotonic()) > 0:
                await wait_for_signal(self._wake_checkpoint, pause)  # A deletion must be able to end this pause.
            elif not (data := self._checkpoint) or self._waits_for_log(self._checkpoint_seq):
                await self._wake_checkpoint.wait()
                self._wake_checkpoint.clear()
            else:
                await self._save_retries.attempt_on_thread(self.folder.write_checkpoint, data)
                # Another increment may have been queued during the write. Only that remains to be written.
                if (queued := self._checkpoint) and queued.full is data.full and not self._save_retries.error:
                    self._checkpoint = None if queued is data else CheckpointData(increment=queued.increment)

    def _is_written(self) -> bool:
        return not (self._tasks and (self._rows or self._checkpoint or self._must_delete_checkpoint))

    async def flush(self) -> None:
        """Wait a short time for the queues to empty."""
        await wait_until(lambda: self._is_written() and self.journal_writer.is_done(), _DISK_SECONDS)

    async def close(self) -> None:
        def is_done() -> bool:
            positions_are_stored = not self._client or self._stored_positions in (None, self._client.positions())
            return self.failing or (self._is_written() and positions_are_stored)

        self.wake_log.set()
        await asyncio.gather(wait_until(is_done, _LAST_WRITE_SECONDS), self.journal_writer.close())
        await cancel(*self._tasks)
        await asyncio.wait([on_thread(self.folder.close)], timeout=_CLOSE_SECONDS)
