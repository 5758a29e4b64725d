"""Trends and marks as tables. No name or note in them can be taken for a formula."""

import csv
import math
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TextIO

from streammoped_adapters.files.export import cell
from streammoped_adapters.files.reader import Annotation

from ..eeg.trends.meter import MEASURES
from ..events import Event, utc_text
from ..journal.rows import TrendEntry

MARKS_HEADER = "onset\tduration\ttrial_type\tnote\talarm\n"
#: As ``evaluate`` and ``fit`` understand them.
_TRIAL_TYPES = {"seizure": "seizure", "artefact": "artefact, no seizure"}


class TrendTable:
    """CSV, with a row for each channel and 10 s. What is not known is empty."""

    def __init__(self, file: TextIO, *, with_utc: bool) -> None:
        self._writer, self._with_utc = csv.writer(file, lineterminator="\n"), with_utc
        self._writer.writerow(["time", "channel", *MEASURES, "alarm_share", "unit", *["utc"] * with_utc])

    def write(self, trend: TrendEntry) -> None:
        (row,), end = trend.row, trend.end
        rest = [_number(row["alarm_share"]), "uV" if row["microvolts"] else "unknown"]
        if self._with_utc:
            rest.append("" if end.clock is None else utc_text(datetime.fromtimestamp(end.clock, UTC)))
        for channel, values in zip(trend.channels, trend.values.tolist(), strict=True):
            self._writer.writerow([f"{end.time:.0f}", cell(channel), *map(_number, values), *rest])


def _number(value: float) -> str:
    return f"{value:.5g}" if math.isfinite(value) else ""


def marks_table(marks: Iterable[tuple[Annotation, Event]]) -> str:
    """A BIDS events table of marks, each with its time in the recording."""
    rows = (
        (
            f"{one.onset:.3f}",
            f"{one.duration:.3f}",
            _TRIAL_TYPES[mark["label"]],
            cell(mark["note"]),
            cell(mark.get("alarm")),
        )
        for one, mark in marks
    )
    return MARKS_HEADER + "".join("\t".join(row) + "\n" for row in rows)
