"""EDF, EDF+ and BDF. edfio decodes one batch of records at a time, which keeps memory flat for all three."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from .padding import PADDING, Padding
from .reader import CHUNK_VALUES, MAX_ANNOTATIONS, Annotation, Reader

MAX_RECORD_BYTES = 64 << 20
_RECORD_COUNT = slice(236, 244)
_TAL = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")
_WORD = re.compile(r"[^\W_]{3,}")


class EdfReader(Reader):
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._read_header()
            signals = self._decode(bytes(self._record_bytes), 1).signals
            self.rates = [float(signal.sampling_frequency) for signal in signals]
            labels, units = zip(*((signal.label, signal.physical_dimension) for signal in signals), strict=True)
            self.info = StreamInfo(path.stem, labels, max(self.rates), units=units, local_start=self._start())
        except InputError:
            raise
        except (ValueError, ArithmeticError, IndexError, AttributeError):
            raise InputError("its EDF header is damaged or holds no signal; export it again") from None

    def _read_header(self) -> None:
        with self._path.open("rb") as file:
            header = file.read(256)
            count = int(header[252:256])
            header += file.read(256 * max(count, 0))
        # The patient's fields go no further than this, and padding is made regular.
        patient = f"{_text(header[8:88])} {header[8:88].decode('latin-1')}"
        self._private = {word.lower() for word in _WORD.findall(patient)}
        self._header = bytearray(header[:8] + b" " * 160 + header[168:].replace(b"\0", b" "))
        self._width = 3 if header[0] == 0xFF else 2
        self._discontinuous = header[193:197] == b"DF+D"
        self.format = ("BDF" if self._width == 3 else "EDF") + (header[195:197].decode() if header[195] == 43 else "")
        self._seconds = float(header[244:252])
        sizes = [int(self._header[256 + 216 * count + 8 * i :][:8]) * self._width for i in range(count)]
        self._record_bytes, ends = sum(sizes), np.cumsum(sizes).tolist()
        self._text_spans = [
            slice(ends[i] - sizes[i], ends[i]) for i in range(count) if header[257 + 16 * i :][:14] == b"DF Annotations"
        ]
        if min(sizes) < 1 or not 0 < self._seconds < np.inf:
            raise ValueError("impossible sizes")
        self._records, rest = divmod(self._path.stat().st_size - len(header), self._record_bytes)
        self._claimed = int(header[_RECORD_COUNT])
        if not self._records or self._claimed > 10 * (self._records + 1) or self._record_bytes > MAX_RECORD_BYTES:
            raise InputError(
                f"its header claims {self._claimed} records of {self._record_bytes} bytes, and the file holds "
                f"{self._records}; copy or export it again"
            )
        if 0 < self._claimed < self._records:
            self.notes = [f"the header counts {self._claimed} records; all {self._records} in the file are read"]
        elif self._claimed == self._records + 1 or (rest and self._claimed < 0):
            self.notes = [f"the last record ({self._records + 1}) is cut short, and is left out"]

    def _start(self) -> datetime | None:
        try:
            day, month, year, hour, minute, second = (
                int(self._header[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
            )
            return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
        except ValueError:
            return None

    def _decode(self, data: bytes, records: int) -> Any:
        self._header[_RECORD_COUNT] = f"{records:<8}".encode()
        read = edfio.read_bdf if self._width == 3 else edfio.read_edf
        return read(bytes(self._header) + data, header_encoding="latin-1")

    def _batches(self) -> Iterator[tuple[int, bytes]]:
        size = max(1, CHUNK_VALUES * self._width // self._record_bytes)
        with self._path.open("rb") as file:
            file.seek(len(self._header))
            for first in range(0, self._records, size):
                yield first, file.read(min(size, self._records - first) * self._record_bytes)

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        padding = Padding(self.rates[columns[0]])
        return padding.cut(self._read(columns, padding))

    def _read(self, columns: list[int], padding: Padding) -> Iterator[Chunk | Gap]:
        rate, expected, origin = self.rates[columns[0]], None, None
        for first, data in self._batches():
            records = len(data) // self._record_bytes
            origin = next(self._tals(data, 0), [0.0])[0] if origin is None else origin
            for record in range(records if PADDING.encode() in data else 0):
                for began, duration, texts in self._tals(data, record):
                    if PADDING.encode() in texts.split(b"\x14"):
                        padding.add(began - origin, duration)
            with warnings.catch_warnings(action="ignore"):  # A range of zero width leaves values unscaled.
                signals = self._decode(data, records).signals
                try:
                    samples = np.array([signals[column].data for column in columns]).T
                except ValueError:
                    raise InputError("a signal's range in its header is not a number; export it again") from None
            size, start = len(samples) // records, 0
            for record in range(records if self._discontinuous and self._text_spans else 0):
                onset = next(self._tals(data, record), [None])[0]
                missing = 0 if expected is None or onset is None else round((onset - expected) * rate)
                if missing or onset is None:
                    yield Chunk(samples[start * size : record * size])
                    if onset is None or missing < 0:
                        raise InputError(f"record {first + record + 1} has no valid start time; export it again")
                    yield Gap(missing, "the recording was paused")
                    start = record
                expected = onset + self._seconds
            self.progress = (first + records) / self._records
            yield Chunk(samples[start * size :])
        if self._claimed > self._records + 1:
            raise InputError(
                f"it ends in record {self._records + 1}, and its header claims {self._claimed}; copy it again"
            )

    def _tals(self, data: bytes, record: int) -> Iterator[tuple[float, float, bytes]]:
        """A record's annotation lists. The first one's onset is the record's own."""
        offset = record * self._record_bytes
        for span in self._text_spans:
            for onset, duration, texts in _TAL.findall(data[offset + span.start : offset + span.stop]):
                yield float(onset), float(duration or 0), texts

    def annotations(self) -> list[Annotation]:
        found: list[Annotation] = []
        origin = None
        for _, data in self._batches() if self._text_spans else ():
            for record in range(len(data) // self._record_bytes):
                for onset, duration, texts in self._tals(data, record):
                    origin = onset if origin is None else origin
                    words = filter(None, _text(texts).split("\x14"))
                    found += [Annotation(onset - origin, duration, text) for text in words]
            if len(found) > MAX_ANNOTATIONS:
                raise InputError(f"it holds over {MAX_ANNOTATIONS:,} annotations; export it with fewer")
        return found

    def blank(self, text: str) -> str:
        return _WORD.sub(lambda word: "***" if word[0].lower() in self._private else word[0], text)


def _text(raw: bytes) -> str:
    """The standard says UTF-8, and older recorders write their Windows code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
