"""An EDF file's records, the annotations in them, and their place in time."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

from streammoped.errors import InputError

from ..compression import unpacked, unpacked_size
from ..reader import CHUNK_VALUES, MAX_ANNOTATIONS, Annotation, decode_text
from .header import read_header

MAX_RECORD_BYTES = 64 << 20
MAX_UNPACKED_BYTES = 256 << 30
_TAL = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)(?:\x15(\d{1,12}(?:[.,]\d*)?))?\x14([^\x00]*)")
#: A record may be stamped early by half its length, or by this.
_EARLY_SECONDS = 0.25
#: The share by which the stamps may run slow.
_MOST_DRIFT = 0.05


class Records:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._path, self._encoding = path, encoding
        with unpacked(path) as file:
            self.header = header = read_header(file, encoding)
        self.size = header.record_bytes
        ends = accumulate(signal.samples * header.width for signal in header.signals)
        self._texts = [
            slice(end - signal.samples * header.width, end)
            for signal, end in zip(header.signals, ends, strict=True)
            if signal.is_text
        ]
        if (size := unpacked_size(path, MAX_UNPACKED_BYTES)) > MAX_UNPACKED_BYTES and size != path.stat().st_size:
            raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 30} GB; unpack it first")
        #: The whole records in the file, and the bytes after them.
        self.count, self.rest = divmod(size - len(header.regular), self.size)
        if not self.count or header.claimed > 10 * (self.count + 1) or self.size > MAX_RECORD_BYTES:
            raise InputError(
                f"its header claims {header.claimed} records of {self.size} bytes, and the file holds "
                f"{self.count}; copy or export it again"
            )
        self.can_pause = header.format.endswith("+D") and bool(self._texts)

    def batches(self) -> Iterator[tuple[int, bytes]]:
        """The first record's number, and the bytes of several."""
        most = max(1, CHUNK_VALUES * self.header.width // self.size)
        with unpacked(self._path) as file:
            file.seek(len(self.header.regular))
            for first in range(0, self.count, most):
                yield first, file.read(min(most, self.count - first) * self.size)

    def lists(self, data: bytes, record: int) -> Iterator[tuple[float, float, bytes]]:
        """A record's annotation lists: onset, duration and texts. The first one's onset is the record's own."""
        offset = record * self.size
        for span in self._texts:
            for onset, duration, texts in _TAL.findall(data[offset + span.start : offset + span.stop]):
                yield float(onset.replace(b",", b".")), float(duration.replace(b",", b".") or 0), texts

    def onset(self, data: bytes, record: int) -> float | None:
        return next(self.lists(data, record), [None])[0]

    def annotations(self, clock: "RecordClock | None" = None) -> list[Annotation]:
        """In seconds from the header's start time, or on the ``clock``."""
        found: list[Annotation] = []
        for first, data in self.batches() if self._texts else ():
            for record in range(len(data) // self.size):
                if clock and (self.can_pause or first + record == 0):
                    clock.take(self.onset(data, record))
                for onset, duration, texts in self.lists(data, record):
                    words = filter(None, texts.split(b"\x14"))
                    found += [Annotation(onset, duration, decode_text(text, self._encoding)) for text in words]
            if len(found) > MAX_ANNOTATIONS:
                raise InputError(f"it holds over {MAX_ANNOTATIONS:,} annotations; export it with fewer")
        return [Annotation(clock.time(one.onset), one.duration, one.text) for one in found] if clock else found


class RecordClock:
    """Lays records one after another. Their stamps may jitter or drift, and only one that is late marks a pause."""

    def __init__(self, seconds: float, rate: float) -> None:
        self._seconds, self._rate = seconds, rate
        self._expected: float | None = None
        #: How early the stamps are at present. One that is as much late is back on time.
        self._owed = 0.0
        #: The most that one was early by.
        self.earliest = 0.0
        #: How much earlier the stamps have become in all, and the seconds of the records so far.
        self.drift = self._recorded = 0.0
        #: How far the stamps are ahead of the count of samples: now, and from each of some stamps on.
        self._shift = 0.0
        self._stamps: list[float] = []
        self._shifts: list[float] = []

    def take(self, onset: float | None) -> int | None:
        """The samples that are missing before the next record, or None if its stamp cannot be right."""
        if onset is None:
            return None
        missing, limit = 0, max(self._seconds / 2, _EARLY_SECONDS)
        if self._expected is None:
            self._shift = onset
        elif (late := onset - self._expected) < -limit:
            return None
        else:
            missing = max(0, round((late - self._owed) * self._rate))
            self._owed = self.earliest if missing else min(max(self._owed - late, 0.0), limit)
            self._shift += late - missing / self._rate
            self.earliest = max(self.earliest, -late)
            self.drift, self._recorded = self._shifts[0] - self._shift, self._recorded + self._seconds
            if self.drift > limit + _MOST_DRIFT * self._recorded:
                return None
        self._expected = onset + self._seconds
        if not self._shifts or abs(self._shift - self._shifts[-1]) > 0.5 / self._rate:
            self._stamps.append(onset)
            self._shifts.append(self._shift)
        return missing

    def time(self, stamp: float) -> float:
        """The seconds from the first sample, those of pauses included."""
        return stamp - self._shifts[max(bisect_right(self._stamps, stamp) - 1, 0)] if self._shifts else stamp
