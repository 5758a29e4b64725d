"""An EDF header as recorders really write it, made regular."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from streammoped.errors import InputError

from ..reader import decode_text

DAMAGED = "its EDF header is damaged; export it again"
_FIXED_BYTES = 256
#: Each signal's fields, in their order, and their bytes.
_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital low": 8, "digital high": 8,
    "filters": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_RANGE = ("low", "high", "digital low", "digital high")


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    #: In one record.
    samples: int
    is_text: bool
    #: False if its range has no width, or is None if that is no number. Its values then cannot be scaled.
    has_range: bool | None


@dataclass(frozen=True)
class Header:
    format: str
    #: Bytes of one sample, seconds of one record, and the records that it claims, -1 for unknown.
    width: int
    seconds: float
    claimed: int
    start: datetime | None
    signals: list[Signal]
    patient: str
    #: As edfio needs it, without the patient's fields.
    regular: bytes

    @property
    def record_bytes(self) -> int:
        return self.width * sum(signal.samples for signal in self.signals)

    @property
    def only_annotations(self) -> bool:
        return all(signal.is_text for signal in self.signals)

    def counting(self, records: int) -> bytes:
        return self.regular[:236] + _padded(records, 8) + self.regular[244:]


def read_header(file: Any, encoding: str | None = None) -> Header:
    try:
        return _parse(file, encoding)
    except (ValueError, OverflowError):
        raise InputError(DAMAGED) from None


def _parse(file: Any, encoding: str | None) -> Header:
    fixed = file.read(_FIXED_BYTES).replace(b"\0", b" ")
    count = int(fixed[252:256])
    if count < 1 or len(rest := file.read(_FIXED_BYTES * count)) < _FIXED_BYTES * count:
        raise ValueError("no room for its signals")
    fields, start = {}, 0
    for name, size in _FIELDS.items():
        fields[name] = [rest[start + size * i :][:size].replace(b"\0", b" ") for i in range(count)]
        start += size * count
    signals = [_signal({name: cells[i] for name, cells in fields.items()}, encoding) for i in range(count)]
    seconds = _number(fixed[244:252])
    if min(signal.samples for signal in signals) < 1 or not (seconds > 0 or all(one.is_text for one in signals)):
        raise ValueError("impossible sizes")
    for i, signal in enumerate(signals):
        fields["label"][i] = fields["label"][i] if signal.is_text else _padded(i, 16)
        fields["samples"][i] = _padded(signal.samples, 8)
        for name, neutral in zip(_RANGE, (0, 1, 0, 1), strict=True):
            text = fields[name][i].replace(b",", b".")
            if name.startswith("digital") and signal.has_range:
                text = _padded(round(_number(text)), 8)
            fields[name][i] = text if signal.has_range else _padded(neutral, 8)
    width = 3 if fixed[0] == 0xFF else 2
    regular = fixed[:8] + b" " * 160 + fixed[168:184] + _padded(_FIXED_BYTES * (count + 1), 8) + fixed[192:244]
    regular += fixed[244:256].replace(b",", b".") + b"".join(cell for cells in fields.values() for cell in cells)
    kind = ("BDF" if width == 3 else "EDF") + {b"+C": "+C", b"+D": "+D"}.get(fixed[195:197], "")
    patient = f"{decode_text(fixed[8:88], encoding)} {fixed[8:88].decode('latin-1')}"
    return Header(kind, width, seconds, round(_number(fixed[236:244])), _start(fixed), signals, patient, regular)


def _signal(fields: dict[str, bytes], encoding: str | None) -> Signal:
    try:
        low, high, digital_low, digital_high = (_number(fields[name]) for name in _RANGE)
        has_range: bool | None = low != high and round(digital_low) != round(digital_high)
        if max(abs(digital_low), abs(digital_high)) >= 1e7:
            has_range = None
    except ValueError:
        has_range = None
    # A unit that is not UTF-8 is read as Latin-1, which keeps every spelling of the micro sign apart.
    label, unit = _text(fields["label"], encoding), _text(fields["unit"], "latin-1")
    return Signal(label, unit, round(_number(fields["samples"])), fields["label"][1:15] == b"DF Annotations", has_range)


def _text(field: bytes, encoding: str | None) -> str:
    """A full field may end in the middle of a letter."""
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


def _start(fixed: bytes) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
