"""Reads a table in memory, such as a DataFrame, by the same rules as a CSV file."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from streammoped._arrays import Floats
from streammoped.columns import Column, is_pandas, transposed_hint
from streammoped.errors import InputError
from streammoped.stream import MAX_CHANNELS, Chunk, Gap, StreamInfo

from ..files.options import FileOptions
from ..files.reader import CHUNK_VALUES, DEFAULT_STREAM, Reader
from ..files.sample_dates import SampleDates
from ..files.text.cells import are_mostly_numbers
from ..files.text.columns import interpret_columns
from ..files.text.dates import as_datetimes, parse_labels, row_label
from ..files.text.header import TableHeader
from ..files.text.layout import TableLayout
from ..files.text.reader import HEAD_LINES
from .column import ColumnValues

#: The first rows show what the columns mean. In a wide table, only as many are used as hold this many cells.
_HEAD_CELLS = 500_000
#: Whether a column holds numbers is judged from this many rows.
_TYPE_ROWS = 400


class TableReader(Reader):
    """Reads the ``columns`` of ``table``, and its pandas index if that is more than row numbers.

    The first rows are written as text, so that the rules for CSV files find the time column, the rate and the signals.
    """

    def __init__(self, table: Any, columns: list[Column], options: FileOptions) -> None:
        self.format = type(table).__name__
        _check_shape(columns, options)
        index = _index_columns(columns[0][1])
        self._values = [ColumnValues(*column) for column in (*index, *columns)]
        #: How many of the columns, at the start, are levels of the index.
        self.index_levels, self._length = len(index), len(columns[0][1])
        timed_index = next((column for column in self._values[: len(index)] if column.is_temporal), None)
        if timed_index and not options.time_column:
            options = replace(options, time_column=timed_index.name)
        head_rows = max(10, min(HEAD_LINES, _HEAD_CELLS // len(self._values)))
        cells = [column.cells(0, head_rows) for column in self._values]
        names = [column.name for column in self._values]
        header = TableHeader(0, names, ["s" if column.is_duration else "" for column in self._values])
        numeric = [are_mostly_numbers(column[:_TYPE_ROWS]) for column in cells]
        layout = TableLayout(",", ".", header, numeric, len(names))
        self._columns = found = interpret_columns(layout, "", list(map(list, zip(*cells, strict=True))), options)
        self.is_eeg, self.no_rate_reason = found.is_eeg, found.no_rate_reason
        self.info = StreamInfo(
            DEFAULT_STREAM, tuple(found.names), found.rate, kinds=self._kinds(), units=tuple(found.units)
        )
        self.note(*found.notes, found.order_note)
        if timed_index and options.time_column == timed_index.name and not found.clock:
            self.note("its index is in no order, so the rows are taken as they stand; sort_index() sorts them")
        self._order = slice(None, None, -1 if found.backwards else 1)
        self._stamps = self._read_stamps()
        self._set_dates()
        self._repeated_times = self._count_repeated_times()
        if self._repeated_times:
            remedy = "if the rows are of several sources, select one or give each its own column"
            self.note(f"{self._repeated_times} row(s) have the time of another row, and each is one sample; {remedy}")

    def _count_repeated_times(self) -> int:
        """Count the rows whose date is that of an earlier row. Only a pandas column or index of dates is checked."""
        column = next((column for column in self._values if column.dates is not None), None)
        if not column or not is_pandas(column.values):
            return 0
        # Repeats do not matter if the timing comes from another column, or from the user's rate alone.
        clock = self._columns.clock
        gives_the_timing = self._values[clock.columns[0]] is column if clock else not self.info.rate
        if not gives_the_timing:
            return 0
        return int(column.values.count() - column.values.nunique())

    def _kinds(self) -> tuple[str, ...]:
        """Return each column's kind.

        An index is never a signal. A column that is empty in the first rows is one if it has numbers later.
        """
        kinds = []
        for place, (column, kind) in enumerate(zip(self._values, self._columns.kinds, strict=True)):
            if column.dates is not None:
                kind = "time"
            elif place < self.index_levels and kind != "time":
                kind = "index"
            elif kind == "empty" and column.has_any_number():
                kind = ""
            kinds.append(kind)
        return tuple(kinds)

    def _read_stamps(self) -> Floats:
        """Return the values of the clock's columns, in the table's order."""
        if not (clock := self._columns.clock):
            return np.empty((self._length, 0))
        parts = []
        for part, column in enumerate(self._values[place] for place in clock.columns):
            if column.dates is not None:
                parts.append((column.dates - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
            elif not clock.dates:
                parts.append(column.numbers(0, self._length))
            else:
                cells = column.cells(0, self._length)
                if None in (times := [clock.read(cell, part) for cell in cells]):
                    raise column.error(row := times.index(None), cells[row], "a time")
                parts.append(np.array(times, dtype=float))
        return np.column_stack(parts)

    def _set_dates(self) -> None:
        """Take the dates from the time column, or else from the first column that has the type of dates."""
        clock = self._columns.clock
        timing = [self._values[place] for place in clock.columns] if clock else []
        typed = next((column for column in timing + self._values if column.dates is not None), None)
        if clock and any(dates.has_days for dates in clock.dates) and timing != [typed]:  # The dates are text.
            local = dates = as_datetimes(self._stamps.sum(axis=1))
            zone: tzinfo | None = UTC if _has_zone(timing[0].cells(0, 1)[0]) else None
        elif typed and typed.dates is not None:
            dates, zone, local = typed.dates, typed.zone, typed.local_dates
        else:
            return
        if not np.isnat(dates).all():
            self.dates, self.row_dates = SampleDates(dates[self._order], zone), local[self._order]

    def series_and_time_names(self) -> tuple[list[Column], list[str]]:
        """Return the columns that ``segment`` analyses, and the names of the time columns that it must report.

        A column with the type of dates is in neither list. A column of numbers counts as the time only if its values
        rise or fall, and the table has another column.
        """
        clock, series, times = self._columns.clock, [], []
        for place, column in list(enumerate(self._values))[self.index_levels :]:
            is_clock = bool(clock and place in clock.columns) and len(self._values) > self.index_levels + 1
            if column.dates is not None:
                continue
            if self.info.kinds[place] == "time" and (is_clock or not column.has_any_number()):
                times.append(column.name)
            else:
                series.append((column.name, column.values))
        return series, times

    def dates_in_table_order(self) -> np.ndarray | None:
        """Return each row's local date and time. A column with the type of dates is preferred to the index."""
        for column in self._values[self.index_levels :]:
            if column.dates is not None:
                return column.local_dates
        return parse_labels(self._text_labels()) if self.row_dates is None else self.row_dates[self._order]

    def check_one_stream(self) -> None:
        """Refuse a table whose times repeat under an index level that varies, as for several machines at once."""
        if not self._repeated_times:
            return
        for column in self._values[: self.index_levels]:
            if not column.is_temporal and column.values.nunique() > 1:
                raise InputError(f"its index level {column.name!r} holds several streams; select one, or unstack it")

    def gaps_in_table_order(self) -> tuple[tuple[int, int], ...]:
        """Return the row after each gap and its missing samples. A table that runs backwards is taken to have none."""
        if not self._columns.clock or self._columns.backwards:
            return ()
        gaps, row = [], 0
        for item in self.read([]):
            if isinstance(item, Gap):
                gaps.append((row, item.missing))
            else:
                row += len(item.samples)
        return tuple(gaps)

    def _text_labels(self) -> list[str]:
        """Return each row's date as it is written, such as in columns of years and months, in the table's order."""
        parts = (self._values[place].cells(0, self._length) for place in self._columns.dates)
        return list(map(row_label, zip(*parts, strict=True)))

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        if self.labels is not None and self.row_dates is None:
            self.labels += self._text_labels()[self._order]
        row = 0
        for item in self._columns.split_at_gaps(self._batches(columns), self.note):
            if isinstance(item, Chunk):
                row += len(item.samples)
            elif self.dates:
                self.dates.add_gap(row, item.missing)
            yield item

    def _batches(self, columns: list[int]) -> Iterator[Floats]:
        """Yield the values of ``columns``, oldest first. If there is a clock, the time is an extra last column."""
        clock, size = self._columns.clock, max(1, CHUNK_VALUES // (len(columns) + 1))
        times = clock.next_times(self._stamps, self._columns.backwards) if clock else None
        for done, start in enumerate(range(0, self._length, size)[self._order], 1):
            parts = [self._values[column].numbers(start, start + size) for column in columns]
            self.progress = min(done * size / self._length, 1.0)
            yield np.column_stack(parts if times is None else [*parts, times[start : start + size]])[self._order]


def _check_shape(columns: list[Column], options: FileOptions) -> None:
    if options.transpose:
        raise InputError("--transpose is for files and arrays; pass the transposed table, x.T")
    if not columns or not (length := len(columns[0][1])):
        raise InputError("it is empty; give a table with a row for each sample")
    if len(columns) > max(length, MAX_CHANNELS) and options.transpose is None:
        raise InputError(transposed_hint((length, len(columns))))


def _index_columns(column: Any) -> list[Column]:
    """Return the levels of a pandas column's index as columns, without those that only number the rows."""
    if not is_pandas(column):
        return []
    columns = []
    for place in range(column.index.nlevels):
        level = column.index.get_level_values(place)
        if level.name is not None:
            columns.append((str(level.name), level.to_series()))
        elif level.dtype.kind == "f":  # The rules for CSV files test whether an unnamed first column is the time.
            columns.append(("", level.to_series()))
        elif level.dtype.kind not in "iu":
            columns.append((f"index {place}" if place else "index", level.to_series()))
    return columns


def _has_zone(cell: str) -> bool:
    try:
        return datetime.fromisoformat(cell).tzinfo is not None
    except ValueError:
        return False
