"""Writing a state folder's journal within its bounds. The recording gives way to all else on the disk."""

import errno
import shutil
import time
from collections import Counter
from dataclasses import dataclass

from ..blocks import SignalBlock
from ..journal import JournalEntry
from ..rows import TrendEntry
from ..timeline import is_patient_boundary
from .folder import LEAST_HOURS, JournalFolder
from .records import encode
from .retention import by_worth, expired

#: The recording leaves a fifth of the disk free, within these limits.
_RESERVE_BYTES = (1 << 19, 128 << 20)
#: What is freed when a write is refused although the disk has room, as under a quota.
_QUOTA_BYTES = 8 << 20
_SYNC_SECONDS = 5.0
#: Of each type of event, in one hour.
_MAX_EVENTS = 2000


@dataclass(frozen=True)
class Record:
    #: "signal", "trends" or "events".
    shelf: str
    at: float
    data: bytes
    #: Of signal in it.
    seconds: float = 0.0


class Records:
    """Turns entries into records, and thins out a flood of events."""

    def __init__(self) -> None:
        self._hour = 0.0
        self._counts = Counter[str]()

    def make(self, entry: JournalEntry) -> Record | None:
        if isinstance(entry, SignalBlock):
            return Record("signal", entry.start.at, encode(entry), len(entry.samples) / entry.rate)
        if isinstance(entry, TrendEntry):
            return Record("trends", entry.end.at, encode(entry))
        if (hour := entry.at // 3600) > self._hour:
            self._hour, self._counts = hour, Counter()
        self._counts[kind := "break" if is_patient_boundary(entry.event) else entry.event.type] += 1
        is_end = entry.event.type.endswith("_end")
        return (
            Record("events", entry.detected if is_end else entry.at, encode(entry))
            if self._counts[kind] <= _MAX_EVENTS
            else None
        )


def reserve(folder: JournalFolder, disk_bytes: int) -> int:
    """The bytes that its recording leaves free. Of beds that share a disk, the one that holds most gives way first."""
    return min(max(disk_bytes // 5, _RESERVE_BYTES[0]), _RESERVE_BYTES[1]) + sum(folder.signal.sizes.values()) // 100


class Writer:
    """``hours`` of signal are kept. With None, what an earlier run recorded stays until the disk is full."""

    def __init__(self, folder: JournalFolder, hours: float | None) -> None:
        self._folder, self._hours = folder, hours
        #: For each minute around an alarm, its worth. The owner keeps it up to date.
        self.worth: dict[int, int] = {}
        #: The seconds that there was no room for, and the minutes that went early.
        self.unwritten_seconds = 0.0
        self.minutes_given_up = 0
        self._synced = time.monotonic()

    def write(self, record: Record) -> None:
        """Raises OSError if it should be tried again."""
        if record.seconds and not self._make_room(len(record.data)):
            self.unwritten_seconds += record.seconds
            return
        if sync := bool(record.seconds) and time.monotonic() - self._synced >= _SYNC_SECONDS:
            self._synced = time.monotonic()
        try:
            getattr(self._folder, record.shelf).append(record.at, record.data, sync=sync)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                self._give_up(_QUOTA_BYTES if error.errno == errno.EDQUOT else len(record.data))
            raise

    def tidy(self) -> None:
        """Delete what has expired, and what other programs have left no room for."""
        folder = self._folder
        for minute in expired(folder.signal.numbers(), self.worth, self._hours) if self._hours else ():
            folder.signal.delete(minute)
        if folder.signal.sizes:
            self._make_room(0)
        recorded = {minute // 60 for minute in folder.signal.sizes}
        for shelf in (folder.trends, folder.events):
            for hour in shelf.numbers()[: -(LEAST_HOURS + 1)]:
                if hour not in recorded and not (shelf is folder.events and hour in folder.trends.sizes):
                    shelf.delete(hour)

    def _make_room(self, wanted: int) -> bool:
        disk = shutil.disk_usage(self._folder.state)
        lacking = reserve(self._folder, disk.total) + wanted - disk.free
        return lacking <= 0 or self._give_up(lacking)

    def _give_up(self, count: int) -> bool:
        """Free this many bytes. Returns whether there were as many."""
        signal = self._folder.signal
        for minute in by_worth(signal.numbers(), self.worth):
            if count <= 0:
                break
            count -= signal.sizes[minute]
            signal.delete(minute)
            self.minutes_given_up += 1
        return count <= 0
