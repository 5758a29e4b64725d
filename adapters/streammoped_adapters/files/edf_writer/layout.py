"""How stretches of signal and their annotations are laid out in records of one size."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from streammoped.errors import InputError, printable

from ..padding import PADDING
from ..reader import Annotation

#: Records shorter than a second are used where they spare padding, unless that makes more than this many.
_MAX_SHORT_RECORDS = 200_000
_SHORTEST_SECONDS = 0.04
_MAX_RECORDS, _MAX_TEXT_BYTES, _STAMP_BYTES = 99_999_999, 160, 20


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples. ``first`` counts from the file's start, with those of gaps."""

    first: int
    count: int

    @property
    def end(self) -> int:
        return self.first + self.count


class RecordLayout:
    """A record that a gap cuts short is padded. With ``fill`` all of each gap is."""

    def __init__(self, stretches: Sequence[Stretch], rate: float, fill: bool) -> None:
        self.size = size = _record_size(stretches[-1:] if fill else stretches, rate, fill)
        self.duration = _duration(size, rate)
        self._seconds = float(self.duration) / size
        #: Of each run of records that follow on: its first sample, and the number of its first record.
        self._firsts: list[int] = []
        self._numbers: list[int] = []
        self._padding: list[Stretch] = []
        self.records = end = 0
        for stretch in stretches:
            if not self._firsts or (stretch.first > self._end() and not fill):
                self._pad(end, self._end())
                self._firsts.append(end := stretch.first)
                self._numbers.append(self.records)
            self._pad(end, stretch.first)
            self.records = self._numbers[-1] + math.ceil(((end := stretch.end) - self._firsts[-1]) / size)
        self._pad(end, self._end())
        if self.records > _MAX_RECORDS:
            raise InputError("that is more than one file can hold; choose a shorter span")

    def _end(self) -> int:
        return self._firsts[-1] + (self.records - self._numbers[-1]) * self.size if self._firsts else 0

    def _pad(self, first: int, end: int) -> None:
        if end > first:
            self._padding.append(Stretch(first, end - first))

    @property
    def is_continuous(self) -> bool:
        return len(self._firsts) == 1

    def index(self, sample: int) -> int:
        """Where in the file a sample is. For one in a pause, where the pause is."""
        run = max(bisect.bisect(self._firsts, sample) - 1, 0)
        following = self._numbers[run + 1] if run + 1 < len(self._numbers) else self.records
        return min(self._numbers[run] * self.size + max(sample - self._firsts[run], 0), following * self.size - 1)

    def stamp(self, record: int) -> bytes:
        run = bisect.bisect(self._numbers, record) - 1
        sample = self._firsts[run] + (record - self._numbers[run]) * self.size
        return f"+{_number(sample * self._seconds)}\x14\x14\x00".encode()

    def annotate(self, annotations: Sequence[Annotation]) -> tuple[dict[int, bytes], int]:
        """The annotations in each record, and the bytes that a record needs for them and its stamp.

        That of padding is in the record where it begins. Any other moves on to the next with room.
        """
        texts: dict[int, bytes] = defaultdict(bytes)
        for one in self._padding:
            padding = Annotation(one.first * self._seconds, one.count * self._seconds, PADDING)
            texts[self.index(one.first) // self.size] += _encode(padding)
        lists = [(one.onset, _encode(one)) for one in sorted(annotations, key=lambda one: one.onset)]
        sizes = [len(text) for _, text in lists]
        room = max(map(len, texts.values()), default=0) + max(sizes, default=0) + sum(sizes) // self.records
        record = 0
        for onset, text in lists:
            record = max(record, self.index(round(onset / self._seconds)) // self.size)
            while len(texts[record % self.records]) + len(text) > room:
                record += 1
            texts[record % self.records] += text
        return dict(texts), room + _STAMP_BYTES


def _record_size(stretches: Sequence[Stretch], rate: float, fill: bool) -> int:
    """About a second, whose length the header can state."""
    lengths = [one.end if fill else one.count for one in stretches]
    common, second = math.gcd(*lengths), max(1, round(rate))
    least = max(1, math.ceil(rate * _SHORTEST_SECONDS), sum(lengths) // _MAX_SHORT_RECORDS)
    for size in range(second, least - 1, -1):
        if common % size == 0 and _error(size, rate) < 1e-12:
            return size
    return min(range(second, 4 * second + 1), key=lambda size: max(_error(size, rate), 1e-12))


def _duration(size: int, rate: float) -> str:
    seconds = size / rate
    return _number(round(seconds, max(7 - len(str(int(seconds))), 0)))


def _error(size: int, rate: float) -> float:
    return abs(float(_duration(size, rate)) * rate / size - 1)


def _number(seconds: float) -> str:
    return f"{seconds:.7f}".rstrip("0").rstrip(".")


def _encode(annotation: Annotation) -> bytes:
    text = printable(annotation.text).encode()[:_MAX_TEXT_BYTES].decode(errors="ignore")
    duration = f"\x15{_number(annotation.duration)}" if annotation.duration > 0 else ""
    return f"+{_number(max(annotation.onset, 0.0))}{duration}\x14{text}\x14\x00".encode()
