"""The journal's folder. All calls block."""

import errno
import math
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from ..blocks import Interval, SignalBlock
from ..journal import LIVE_ROWS
from ..moments import Moment
from ..rows import TrendEntry
from ..timeline import PlacedEvent, Timeline, timeline_of
from .record_files import RecordFiles
from .records import Record
from .retention import deletion_order, expired

FOLDER = "journal"
#: Trends and events are kept for at least this many hours in which there were some.
LEAST_HOURS = 48
#: The recording leaves a fifth of the disk free, within these limits.
_MIN_RESERVE_BYTES, _MAX_RESERVE_BYTES = 1 << 19, 128 << 20
#: This much is freed when a quota refuses a write, since the free space of the disk says nothing then.
_QUOTA_BYTES = 8 << 20
_SYNC_SECONDS = 5.0


class JournalFolder:
    """The journal's files in a state folder. Other processes may read them while a monitor writes.

    ``hours`` of signal are kept. With None, what an earlier run recorded stays until the disk is full.
    """

    def __init__(self, state: Path, hours: float | None = None) -> None:
        self.state, self._hours = state, hours
        self.signal = RecordFiles(state / FOLDER / "signal", 60)
        self.trends = RecordFiles(state / FOLDER / "trends", 3600)
        self.events = RecordFiles(state / FOLDER / "events", 3600)
        #: The retention priority of each minute around an alarm. The writer keeps it up to date.
        self.priorities: dict[int, int] = {}
        #: What a full disk has cost: signal that was never written, and signal that was deleted before it expired.
        self.unwritten_seconds, self.minutes_deleted_early = 0.0, 0
        self._last_sync = time.monotonic()

    def scan(self) -> Moment | None:
        """List the files, and return the moment at which the journal ends."""
        for files in (self.signal, self.trends, self.events):
            files.scan()
        last = (self.signal.last(), self.trends.last())
        ends = [entry.end for entry in last if isinstance(entry, SignalBlock | TrendEntry)]
        return max(ends, key=lambda end: end.at, default=None)

    def read(self, since: float, until: float) -> Iterator[SignalBlock]:
        for entry in self.signal.read(since - self.signal.period, until):
            if isinstance(entry, SignalBlock) and len((block := entry.between(since, until)).samples):
                yield block

    def held(self) -> list[Interval]:
        intervals: list[Interval] = []
        for start in (number * self.signal.period for number in self.signal.numbers()):
            joins = bool(intervals) and intervals[-1][1] == start
            intervals.append((intervals.pop()[0] if joins else start, start + self.signal.period))
        return intervals

    def read_trends(self, since: float = -math.inf, until: float = math.inf) -> Iterator[TrendEntry]:
        entries = self.trends.read(since, until)
        return (entry for entry in entries if isinstance(entry, TrendEntry) and since < entry.end.at <= until)

    def read_events(self) -> Iterator[PlacedEvent]:
        """Yield the events file by file. An event that refers to an alarm or a mark never comes before it."""
        return (entry for entry in self.events.read() if isinstance(entry, PlacedEvent))

    def read_timeline(self, end: Moment | None) -> Timeline:
        """Return the stored events and the last day's trends. Alarms that were still open are closed at ``end``."""
        timeline = timeline_of(self.read_events(), LIVE_ROWS)
        hours = self.trends.numbers()[-(LIVE_ROWS // 360 + 1) :]
        for entry in self.trends.read(hours[0] * self.trends.period) if hours else ():
            if isinstance(entry, TrendEntry):
                timeline.add_row(entry.row)
        timeline.close_all(end.at if end else -math.inf)
        return timeline

    def write(self, record: Record) -> None:
        """Append a record, deleting old signal if space is short. OSError means that it should be tried again."""
        is_signal = bool(record.signal_seconds)
        if is_signal and not self._make_space(len(record.data)):
            self.unwritten_seconds += record.signal_seconds
            return
        if sync := is_signal and time.monotonic() - self._last_sync >= _SYNC_SECONDS:
            self._last_sync = time.monotonic()
        try:
            getattr(self, record.subfolder).append(record.at, record.data, sync=sync)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                self._delete_early(_QUOTA_BYTES if error.errno == errno.EDQUOT else len(record.data))
            raise

    def prune(self) -> None:
        """Delete what has expired, and more signal if other programs have filled the disk."""
        for minute in expired(self.signal.numbers(), self.priorities, self._hours) if self._hours else ():
            self.signal.delete(minute)
        if self.signal.sizes:
            self._make_space(0)
        needed_hours = {minute // 60 for minute in self.signal.sizes}
        for files in (self.trends, self.events):
            for hour in set(files.numbers()[: -(LEAST_HOURS + 1)]) - needed_hours:
                files.delete(hour)
            needed_hours |= files.sizes.keys()  # An hour's events stay for as long as its trends do.

    def reserve_bytes(self, disk_bytes: int) -> int:
        """Return the space to leave free. It grows with the recording, so the bed that holds most deletes first."""
        share = min(max(disk_bytes // 5, _MIN_RESERVE_BYTES), _MAX_RESERVE_BYTES)
        return share + sum(self.signal.sizes.values()) // 100

    def _make_space(self, wanted_bytes: int) -> bool:
        disk = shutil.disk_usage(self.state)
        lacking = self.reserve_bytes(disk.total) + wanted_bytes - disk.free
        return lacking <= 0 or self._delete_early(lacking)

    def _delete_early(self, count: int) -> bool:
        """Delete signal to free ``count`` bytes. Return whether there was enough."""
        for minute in deletion_order(self.signal.numbers(), self.priorities):
            if count <= 0:
                break
            count -= self.signal.sizes[minute]
            self.signal.delete(minute)
            self.minutes_deleted_early += 1
        return count <= 0
