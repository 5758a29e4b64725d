"""Parses EDF headers as recorders really write them, and normalises them for edfio."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from streammoped.errors import InputError

from ..reader import decode_text

DAMAGED = "its EDF header is damaged; export it again"
#: The size of the header's fixed part, and also of each signal's part.
_FIXED_BYTES = 256
# The fields of the fixed part.
_VERSION = slice(0, 8)
_PATIENT = slice(8, 88)
_START = slice(168, 184)
_RESERVED = slice(192, 236)
_CONTINUITY = slice(195, 197)  # Within the reserved field: "+C" or "+D".
_RECORD_COUNT = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
#: The fields of each signal, in their order, with their sizes in bytes.
_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital low": 8, "digital high": 8,
    "filters": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_RANGE = ("low", "high", "digital low", "digital high")


@dataclass(frozen=True)
class EdfSignalHeader:
    """The header's description of one signal."""

    label: str
    unit: str
    #: The number of samples in each record.
    samples: int
    holds_annotations: bool
    #: True if the values can be scaled, False if the range has no width, and None if the range is not a number.
    has_range: bool | None


@dataclass(frozen=True)
class EdfHeader:
    """The header of an EDF or BDF file."""

    format: str
    sample_bytes: int
    record_seconds: float
    #: The number of records that the header states, or -1 for unknown.
    claimed_records: int
    start: datetime | None
    signals: list[EdfSignalHeader]
    patient: str
    #: The header in the form that edfio needs, without the patient's fields.
    normalised: bytes

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples for signal in self.signals)

    @property
    def only_annotations(self) -> bool:
        return all(signal.holds_annotations for signal in self.signals)

    def with_record_count(self, records: int) -> bytes:
        """Return the normalised header for a file of this many records."""
        return self.normalised[: _RECORD_COUNT.start] + _padded(records, 8) + self.normalised[_RECORD_COUNT.stop :]


def read_header(file: Any, encoding: str | None = None) -> EdfHeader:
    try:
        return _parse(file, encoding)
    except (ValueError, OverflowError):
        raise InputError(DAMAGED) from None


def _parse(file: Any, encoding: str | None) -> EdfHeader:
    fixed = file.read(_FIXED_BYTES).replace(b"\0", b" ")
    count = int(fixed[_SIGNAL_COUNT])
    if count < 1 or len(rest := file.read(_FIXED_BYTES * count)) < _FIXED_BYTES * count:
        raise ValueError("no room for its signals")
    fields, start = {}, 0
    for name, size in _FIELDS.items():
        fields[name] = [rest[start + size * i :][:size].replace(b"\0", b" ") for i in range(count)]
        start += size * count
    signals = [_signal({name: cells[i] for name, cells in fields.items()}, encoding) for i in range(count)]
    seconds = _number(fixed[_RECORD_SECONDS])
    if min(signal.samples for signal in signals) < 1 or not (
        seconds > 0 or all(signal.holds_annotations for signal in signals)
    ):
        raise ValueError("impossible sizes")
    for i, signal in enumerate(signals):
        fields["label"][i] = fields["label"][i] if signal.holds_annotations else _padded(i, 16)
        fields["samples"][i] = _padded(signal.samples, 8)
        for name, neutral in zip(_RANGE, (0, 1, 0, 1), strict=True):
            text = fields[name][i].replace(b",", b".")
            if name.startswith("digital") and signal.has_range:
                text = _padded(round(_number(text)), 8)
            fields[name][i] = text if signal.has_range else _padded(neutral, 8)
    width = 3 if fixed[0] == 0xFF else 2
    normalised = b"".join(
        [
            fixed[_VERSION],
            b" " * 160,  # The patient's and the recording's identification.
            fixed[_START],
            _padded(_FIXED_BYTES * (count + 1), 8),
            fixed[_RESERVED],
            fixed[_RECORD_COUNT],
            (fixed[_RECORD_SECONDS] + fixed[_SIGNAL_COUNT]).replace(b",", b"."),
            *(cell for cells in fields.values() for cell in cells),
        ]
    )
    kind = ("BDF" if width == 3 else "EDF") + {b"+C": "+C", b"+D": "+D"}.get(fixed[_CONTINUITY], "")
    patient = f"{decode_text(fixed[_PATIENT], encoding)} {fixed[_PATIENT].decode('latin-1')}"
    return EdfHeader(
        format=kind,
        sample_bytes=width,
        record_seconds=seconds,
        claimed_records=round(_number(fixed[_RECORD_COUNT])),
        start=_start_time(fixed),
        signals=signals,
        patient=patient,
        normalised=normalised,
    )


def _signal(fields: dict[str, bytes], encoding: str | None) -> EdfSignalHeader:
    try:
        low, high, digital_low, digital_high = (_number(fields[name]) for name in _RANGE)
        has_range: bool | None = low != high and round(digital_low) != round(digital_high)
        if max(abs(digital_low), abs(digital_high)) >= 1e7:
            has_range = None
    except ValueError:
        has_range = None
    # A unit that is not UTF-8 is read as Latin-1, which keeps every spelling of the micro sign apart.
    label, unit = _text(fields["label"], encoding), _text(fields["unit"], "latin-1")
    holds_annotations = fields["label"][1:15] == b"DF Annotations"
    return EdfSignalHeader(label, unit, round(_number(fields["samples"])), holds_annotations, has_range)


def _text(field: bytes, encoding: str | None) -> str:
    """Decode a field. If it is full and ends in the middle of a UTF-8 character, that character is dropped."""
    cut = field.decode(errors="ignore")
    is_cut = field[-1] > 127 and not cut.isascii() and field.startswith(cut.encode())
    return (cut if is_cut else decode_text(field, encoding)).strip()


def _number(field: bytes) -> float:
    if not math.isfinite(value := float(field.replace(b",", b"."))):
        raise ValueError("no number")
    return value


def _padded(value: int, size: int) -> bytes:
    if len(text := str(value).encode()) > size:
        raise ValueError("too long for its field")
    return text.ljust(size)


def _start_time(fixed: bytes) -> datetime | None:
    text = fixed[_START]  # dd.mm.yyhh.mm.ss
    try:
        day, month, year, hour, minute, second = (int(text[at : at + 2]) for at in (0, 3, 6, 8, 11, 14))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
