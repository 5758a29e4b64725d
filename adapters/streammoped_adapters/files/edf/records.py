"""Reads an EDF file's records and the annotations in them, and places the records in time."""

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
#: A time-stamped annotation list (TAL) of EDF+: the onset, an optional duration, and the texts.
_TAL = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)(?:\x15(\d{1,12}(?:[.,]\d*)?))?\x14([^\x00]*)")
#: A record may be stamped early by half its length or by this much, whichever is more.
_EARLY_SECONDS = 0.25
#: The share by which the stamps may run slow.
_MAX_DRIFT = 0.05


class EdfRecords:
    """The data records of an EDF file, read from disk in batches."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._path, self._encoding = path, encoding
        with unpacked(path) as file:
            self.header = header = read_header(file, encoding)
        self.record_bytes = header.record_bytes
        ends = accumulate(signal.samples * header.sample_bytes for signal in header.signals)
        self._annotation_slices = [
            slice(end - signal.samples * header.sample_bytes, end)
            for signal, end in zip(header.signals, ends, strict=True)
            if signal.holds_annotations
        ]
        if (
            record_bytes := unpacked_size(path, MAX_UNPACKED_BYTES)
        ) > MAX_UNPACKED_BYTES and record_bytes != path.stat().st_size:
            raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 30} GB; unpack it first")
        #: The number of whole records in the file, and of the bytes after the last.
        self.count, self.extra_bytes = divmod(record_bytes - len(header.normalised), self.record_bytes)
        if not self.count or header.claimed_records > 10 * (self.count + 1) or self.record_bytes > MAX_RECORD_BYTES:
            raise InputError(
                f"its header claims {header.claimed_records} records of {self.record_bytes} bytes, and the file holds "
                f"{self.count}; copy or export it again"
            )
        self.can_pause = header.format.endswith("+D") and bool(self._annotation_slices)

    def batches(self) -> Iterator[tuple[int, bytes]]:
        """Yield the number of each batch's first record, and the batch's bytes."""
        batch_size = max(1, CHUNK_VALUES * self.header.sample_bytes // self.record_bytes)
        with unpacked(self._path) as file:
            file.seek(len(self.header.normalised))
            for first in range(0, self.count, batch_size):
                yield first, file.read(min(batch_size, self.count - first) * self.record_bytes)

    def annotation_lists(self, data: bytes, record: int) -> Iterator[tuple[float, float, bytes]]:
        """Yield the onset, duration and texts of each list in a record. The first onset is the record's own start."""
        offset = record * self.record_bytes
        for span in self._annotation_slices:
            for onset, duration, texts in _TAL.findall(data[offset + span.start : offset + span.stop]):
                yield float(onset.replace(b",", b".")), float(duration.replace(b",", b".") or 0), texts

    def onset(self, data: bytes, record: int) -> float | None:
        return next((onset for onset, _, _ in self.annotation_lists(data, record)), None)

    def annotations(self, clock: "RecordClock | None" = None) -> list[Annotation]:
        """Return the annotations, in seconds from the header's start or, with a ``clock``, from the first sample."""
        found: list[Annotation] = []
        for first, data in self.batches() if self._annotation_slices else ():
            for record in range(len(data) // self.record_bytes):
                if clock and (self.can_pause or first + record == 0):
                    clock.add_record(self.onset(data, record))
                for onset, duration, texts in self.annotation_lists(data, record):
                    words = filter(None, texts.split(b"\x14"))
                    found += [Annotation(onset, duration, decode_text(text, self._encoding)) for text in words]
            if len(found) > MAX_ANNOTATIONS:
                raise InputError(f"it holds over {MAX_ANNOTATIONS:,} annotations; export it with fewer")
        return (
            [Annotation(clock.time(annotation.onset), annotation.duration, annotation.text) for annotation in found]
            if clock
            else found
        )


class RecordClock:
    """Places records one after another in time. Their stamps may jitter or drift; only a late one marks a pause."""

    def __init__(self, seconds: float, rate: float) -> None:
        self._seconds, self._rate = seconds, rate
        self._expected: float | None = None
        #: How early the stamps are at present. A stamp that is late by this much is back on time.
        self._early_seconds = 0.0
        #: The most that any stamp was early by.
        self.max_early_seconds = 0.0
        #: How much earlier the stamps have become in total, and the total length of the records so far.
        self.drift = self._recorded_seconds = 0.0
        #: How far the stamps are ahead of the sample count at present.
        self._shift = 0.0
        #: The stamps at which the shift changed, and the shift from each of them onwards.
        self._stamps: list[float] = []
        self._shifts: list[float] = []

    def add_record(self, onset: float | None) -> int | None:
        """Take the next record's stamp. Return how many samples are missing before it, or None if it is invalid."""
        if onset is None:
            return None
        missing, limit = 0, max(self._seconds / 2, _EARLY_SECONDS)
        if self._expected is None:
            self._shift = onset
        elif (late := onset - self._expected) < -limit:
            return None
        else:
            missing = max(0, round((late - self._early_seconds) * self._rate))
            self._early_seconds = (
                self.max_early_seconds if missing else min(max(self._early_seconds - late, 0.0), limit)
            )
            self._shift += late - missing / self._rate
            self.max_early_seconds = max(self.max_early_seconds, -late)
            self.drift, self._recorded_seconds = self._shifts[0] - self._shift, self._recorded_seconds + self._seconds
            if self.drift > limit + _MAX_DRIFT * self._recorded_seconds:
                return None
        self._expected = onset + self._seconds
        if not self._shifts or abs(self._shift - self._shifts[-1]) > 0.5 / self._rate:
            self._stamps.append(onset)
            self._shifts.append(self._shift)
        return missing

    def time(self, stamp: float) -> float:
        """Convert a stamp to seconds from the first sample, counting pauses."""
        return stamp - self._shifts[max(bisect_right(self._stamps, stamp) - 1, 0)] if self._shifts else stamp
