"""Lays out stretches of signal, and their annotations, in records of equal size."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from streammoped.errors import InputError, printable

from ..padding import PADDING
from ..reader import Annotation

#: Records shorter than a second are used if they avoid padding, unless there would be more than this many.
_MAX_SHORT_RECORDS = 200_000
_MIN_RECORD_SECONDS = 0.04
#: The header's count of records has 8 digits.
_MAX_RECORDS = 99_999_999
#: An annotation's text is cut to this size.
_MAX_TEXT_BYTES = 160
#: The room in each record for its start time.
_STAMP_BYTES = 20


@dataclass(frozen=True)
class Stretch:
    """A run of consecutive samples. ``first`` counts from the file's start, including the samples of gaps."""

    first: int
    count: int

    @property
    def end(self) -> int:
        return self.first + self.count


class RecordLayout:
    """Assigns samples to records. A record that a gap cuts short is padded; with ``fill``, the whole gap is."""

    def __init__(self, stretches: Sequence[Stretch], rate: float, fill: bool) -> None:
        self.size = size = _record_size(stretches[-1:] if fill else stretches, rate, fill)
        self.duration = _duration(size, rate)
        self._sample_seconds = float(self.duration) / size
        #: For each run of consecutive records: its first sample, and the number of its first record.
        self._run_first_samples: list[int] = []
        self._run_first_records: list[int] = []
        self._padding: list[Stretch] = []
        self.records = end = 0
        for stretch in stretches:
            if not self._run_first_samples or (stretch.first > self._end() and not fill):
                self._pad(end, self._end())
                end = stretch.first
                self._run_first_samples.append(end)
                self._run_first_records.append(self.records)
            self._pad(end, stretch.first)
            end = stretch.end
            self.records = self._run_first_records[-1] + math.ceil((end - self._run_first_samples[-1]) / size)
        self._pad(end, self._end())
        if self.records > _MAX_RECORDS:
            raise InputError("that is more than one file can hold; choose a shorter span")

    def _end(self) -> int:
        return (
            self._run_first_samples[-1] + (self.records - self._run_first_records[-1]) * self.size
            if self._run_first_samples
            else 0
        )

    def _pad(self, first: int, end: int) -> None:
        if end > first:
            self._padding.append(Stretch(first, end - first))

    @property
    def is_continuous(self) -> bool:
        return len(self._run_first_samples) == 1

    def index(self, sample: int) -> int:
        """Return a sample's position among the samples of the file. A sample in a pause gets the pause's position."""
        run = max(bisect.bisect(self._run_first_samples, sample) - 1, 0)
        following = self._run_first_records[run + 1] if run + 1 < len(self._run_first_records) else self.records
        return min(
            self._run_first_records[run] * self.size + max(sample - self._run_first_samples[run], 0),
            following * self.size - 1,
        )

    def stamp(self, record: int) -> bytes:
        """Return the annotation that states a record's start time."""
        run = bisect.bisect(self._run_first_records, record) - 1
        sample = self._run_first_samples[run] + (record - self._run_first_records[run]) * self.size
        return f"+{_number(sample * self._sample_seconds)}\x14\x14\x00".encode()

    def annotate(self, annotations: Sequence[Annotation]) -> tuple[dict[int, bytes], int]:
        """Return the encoded annotations of each record, and the bytes that a record needs for them and its stamp.

        An annotation of padding is in the record where the padding begins. Any other moves on to the next record with
        room.
        """
        texts: dict[int, bytes] = defaultdict(bytes)
        for stretch in self._padding:
            padding = Annotation(stretch.first * self._sample_seconds, stretch.count * self._sample_seconds, PADDING)
            texts[self.index(stretch.first) // self.size] += _encode(padding)
        in_order = sorted(annotations, key=lambda annotation: annotation.onset)
        lists = [(annotation.onset, _encode(annotation)) for annotation in in_order]
        sizes = [len(text) for _, text in lists]
        room = max(map(len, texts.values()), default=0) + max(sizes, default=0) + sum(sizes) // self.records
        record = 0
        for onset, text in lists:
            record = max(record, self.index(round(onset / self._sample_seconds)) // self.size)
            while len(texts[record % self.records]) + len(text) > room:
                record += 1
            texts[record % self.records] += text
        return dict(texts), room + _STAMP_BYTES


def _record_size(stretches: Sequence[Stretch], rate: float, fill: bool) -> int:
    """Return the samples in a record: about a second of them, with a duration that the header can state exactly."""
    lengths = [stretch.end if fill else stretch.count for stretch in stretches]
    common, second = math.gcd(*lengths), max(1, round(rate))
    least = max(1, math.ceil(rate * _MIN_RECORD_SECONDS), sum(lengths) // _MAX_SHORT_RECORDS)
    for size in range(second, least - 1, -1):
        if common % size == 0 and _duration_error(size, rate) < 1e-12:
            return size
    return min(range(second, 4 * second + 1), key=lambda size: max(_duration_error(size, rate), 1e-12))


def _duration(size: int, rate: float) -> str:
    seconds = size / rate
    return _number(round(seconds, max(7 - len(str(int(seconds))), 0)))


def _duration_error(size: int, rate: float) -> float:
    return abs(float(_duration(size, rate)) * rate / size - 1)


def _number(seconds: float) -> str:
    return f"{seconds:.7f}".rstrip("0").rstrip(".")


def _encode(annotation: Annotation) -> bytes:
    text = printable(annotation.text).encode()[:_MAX_TEXT_BYTES].decode(errors="ignore")
    duration = f"\x15{_number(annotation.duration)}" if annotation.duration > 0 else ""
    return f"+{_number(max(annotation.onset, 0.0))}{duration}\x14{text}\x14\x00".encode()
