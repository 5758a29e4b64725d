"""Trends and marks as tables. Names and notes are escaped, so that no spreadsheet runs them as formulas."""

import csv
import math
from collections.abc import Iterable
from typing import TextIO

from streammoped_adapters.files.export import cell
from streammoped_adapters.files.reader import Annotation

from ..events import Event
from ..journal.rows import COLUMNS, TrendEntry
from .spans import clock_text

MARKS_HEADER = "onset\tduration\ttrial_type\tnote\talarm\n"
#: Each mark's label as it is written, in words that ``evaluate`` and ``fit`` understand.
_TRIAL_TYPES = {"seizure": "seizure", "artefact": "artefact, no seizure"}


class TrendTable:
    """Writes trends as CSV, with a row for each channel and epoch. An unknown value is an empty cell."""

    def __init__(self, file: TextIO, *, with_utc: bool) -> None:
        self._writer, self._with_utc = csv.writer(file, lineterminator="\n"), with_utc
        self._writer.writerow(["time", "channel", *COLUMNS, "alarm_share", "unit", *["utc"] * with_utc])

    def write(self, trend: TrendEntry) -> None:
        (row,), end = trend.row, trend.end
        rest = [_number(row["alarm_share"]), "uV" if row["microvolts"] else "unknown"]
        if self._with_utc:
            rest.append(clock_text(end) or "")
        for channel, values in zip(trend.channels, trend.values.tolist(), strict=True):
            self._writer.writerow([f"{end.time:.0f}", cell(channel), *map(_number, values), *rest])


def _number(value: float) -> str:
    return f"{value:.5g}" if math.isfinite(value) else ""


def marks_table(marks: Iterable[tuple[Annotation, Event]]) -> str:
    """Return a BIDS events table of marks. Each comes with an annotation that gives its time in the recording."""
    rows = (
        (
            f"{annotation.onset:.3f}",
            f"{annotation.duration:.3f}",
            _TRIAL_TYPES[mark["label"]],
            cell(mark["note"]),
            cell(mark.get("alarm")),
        )
        for annotation, mark in marks
    )
    return MARKS_HEADER + "".join("\t".join(row) + "\n" for row in rows)
