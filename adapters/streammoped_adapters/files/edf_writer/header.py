"""Builds the header of an EDF+ or BDF+ file, including the range that maps each channel's values to integers."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from .layout import RecordLayout

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


@dataclass(frozen=True)
class EdfChannel:
    """A channel to write, with the lowest and highest of its values."""

    label: str
    unit: str
    low: float
    high: float
    #: Whether all of its values are whole numbers, which are then kept exactly if the range allows.
    whole: bool

    def range(self, levels: int) -> tuple[str, str]:
        """Return the physical minimum and maximum as the header states them, for this many digital ``levels``."""
        low, high = (self.low, self.high) if self.low <= self.high else (0.0, 0.0)
        if (self.whole and high - low < levels) or low == high:
            high = math.floor(low) + levels - 1
            low = math.floor(low)
        return _field(low, ROUND_FLOOR), _field(high, ROUND_CEILING)


def _field(value: float, rounding: str) -> str:
    """Format a number in at most 8 characters, rounded in the given direction."""
    rounded = [Context(digits, rounding).plus(Decimal(value)).normalize() for digits in range(8, 0, -1)]
    return next(text for number in rounded for text in (f"{number:f}", f"{number:e}") if len(text) <= 8)


def header(
    channels: Sequence[EdfChannel], layout: RecordLayout, start: datetime | None, width: int, text_bytes: int
) -> bytes:
    """Return the header, with no data on the patient. ``width`` is the bytes of a sample: 2 for EDF, 3 for BDF."""
    kind, top = "EDF" if width == 2 else "BDF", 1 << (8 * width - 1)
    known = start is not None and 1985 <= start.year <= 2084
    began = start if start and known else datetime(1985, 1, 1)
    date = f"{began:%d}-{_MONTHS.split()[began.month - 1]}-{began.year}" if known else "X"
    fields = [
        ("X X X X", 80),
        (f"Startdate {date} X X streammoped", 80),
        (f"{began:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(channels) + 2), 8),
        (f"{kind}+{'C' if layout.is_continuous else 'D'}", 44),
        (layout.records, 8),
        (layout.duration, 8),
        (len(channels) + 1, 4),
    ]
    rows = [
        (label, "", channel.unit, *channel.range(2 * top), -top, top - 1, "", layout.size, "")
        for label, channel in zip(_labels(channels), channels, strict=True)
    ]
    rows.append((f"{kind} Annotations", "", "", "-1", "1", -top, top - 1, "", text_bytes // width, ""))
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(row[column], size) for row in rows]
    text = "".join(_ascii(str(value))[:size].ljust(size) for value, size in fields)
    return (b"0       " if width == 2 else b"\xffBIOSEMI") + text.encode()


def _labels(channels: Sequence[EdfChannel]) -> list[str]:
    """Return ASCII labels of at most 16 characters that are all different."""
    labels: list[str] = []
    for number, channel in enumerate(channels, 1):
        label = _ascii(channel.label)[:16].strip()
        taken = not label or label in labels or label.endswith("DF Annotations")
        labels.append(f"{label[:12]}#{number}" if taken else label)
    return labels


def _ascii(text: str) -> str:
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return "".join(letter if " " <= letter <= "~" else "_" for letter in letters)
