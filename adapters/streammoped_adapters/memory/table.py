"""Reads a table in memory, such as a DataFrame, by the same rules as a CSV file."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from streammoped._arrays import Floats
from streammoped.columns import Column, as_floats, is_pandas, transposed_hint
from streammoped.errors import InputError
from streammoped.stream import MAX_CHANNELS, Chunk, Gap, StreamInfo

from ..files.options import FileOptions
from ..files.reader import CHUNK_VALUES, DEFAULT_STREAM, Reader
from ..files.sample_dates import SampleDates
from ..files.text.cells import is_missing, is_number, number
from ..files.text.columns import interpret_columns
from ..files.text.dates import as_datetimes, parse_labels
from ..files.text.header import TableHeader
from ..files.text.layout import TableLayout
from ..files.text.reader import HEAD_LINES

#: The first rows show what the columns mean. In a wide table, only as many are used as hold this many cells.
_HEAD_CELLS = 500_000


class TableReader(Reader):
    """Reads the ``columns`` of ``table``, and its pandas index if that is more than row numbers.

    The first rows are written as text, so that the rules for CSV files find the time column, the rate and the signals.
    """

    def __init__(self, table: Any, columns: list[Column], options: FileOptions) -> None:
        self.format = type(table).__name__
        _check_shape(columns, options)
        index = _index_columns(columns[0][1])
        self._values = [_TableColumn(*column) for column in (*index, *columns)]
        #: The first this many columns are levels of the index.
        self.index_levels, self._length = len(index), len(columns[0][1])
        timed_index = next((column for column in self._values[: len(index)] if column.is_temporal), None)
        if timed_index and not options.time_column:
            options = replace(options, time_column=timed_index.name)
        cells = [column.cells(0, max(10, min(HEAD_LINES, _HEAD_CELLS // len(self._values)))) for column in self._values]
        names = [column.name for column in self._values]
        header = TableHeader(0, names, ["s" if column.is_duration else "" for column in self._values])
        layout = TableLayout(",", ".", header, list(map(_are_numbers, cells)), len(names))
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
        is_timing = column and (not self._columns.clock or self._values[self._columns.clock.columns[0]] is column)
        if not (column and is_timing and is_pandas(column.values)) or (self.info.rate and not self._columns.clock):
            return 0
        return int(column.values.count() - column.values.nunique())

    def _kinds(self) -> tuple[str, ...]:
        """Return each column's kind. An index is never a signal, and a column may be empty at first only."""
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
        """Return the columns that may be series, and the names of those that are numbers or text but hold the time.

        A column of numbers holds the time only if they rise or fall, whatever its name, and if it is not the only one.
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
        """Return each row's date on its own clock. A column of dates is preferred to the index."""
        typed = (column.local_dates for column in self._values[self.index_levels :] if column.dates is not None)
        return next(typed, parse_labels(self._text_labels()) if self.row_dates is None else self.row_dates[self._order])

    def check_one_stream(self) -> None:
        """Refuse a table whose times repeat under an index level that varies, as for several machines at once."""
        if not self._repeated_times:
            return
        for column in self._values[: self.index_levels]:
            if not column.is_temporal and column.values.nunique() > 1:
                raise InputError(f"its index level {column.name!r} holds several streams; select one, or unstack it")

    def gaps_in_table_order(self) -> tuple[tuple[int, int], ...]:
        """Return the row after each gap and its missing samples. A table that runs backwards is taken to have none."""
        gaps, row = [], 0
        for item in self.read([]) if self._columns.clock and not self._columns.backwards else ():
            if isinstance(item, Gap):
                gaps.append((row, item.missing))
            else:
                row += len(item.samples)
        return tuple(gaps)

    def _text_labels(self) -> list[str]:
        """Return each row's date as it is written, such as in columns of years and months. No row is moved."""
        parts = (self._values[place].cells(0, self._length) for place in self._columns.dates)
        return ["-".join(cell.zfill(2) for cell in cells) for cells in zip(*parts, strict=True)]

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


class _TableColumn:
    """One column of a table in memory, of any type. Durations are converted to seconds."""

    def __init__(self, name: str, values: Any) -> None:
        self.name, self.values = name, values
        #: For a column of dates: those dates, in UTC if they have a zone; the zone; and the dates on its own clocks.
        self.dates: np.ndarray | None = None
        self.zone: tzinfo | None = getattr(values.dtype, "tz", None)
        self.local_dates = np.empty(0, "datetime64[us]")
        if str(values.dtype).startswith("period"):
            values = values.dt.to_timestamp()
        elif values.dtype == object and len(values) and _are_datetimes(values):
            self.zone = next(iter(values)).tzinfo
            self.local_dates = np.array([date.replace(tzinfo=None) for date in values], "datetime64[us]")
            self.dates = self.local_dates - np.array([date.utcoffset() or 0 for date in values], "timedelta64[us]")
        if values.dtype.kind == "M":
            self.dates = np.asarray(values.dt.tz_convert(None) if self.zone else values, "datetime64[us]")
            self.local_dates = np.asarray(values.dt.tz_localize(None), "datetime64[us]") if self.zone else self.dates
        self.is_duration = values.dtype.kind == "m"
        self.is_temporal = self.is_duration or self.dates is not None
        if self.is_duration:
            self.values = np.asarray(values) / np.timedelta64(1, "s")

    def _slice(self, start: int, stop: int) -> Any:
        return getattr(self.values, "iloc", self.values)[start:stop]

    def cells(self, start: int, stop: int) -> list[str]:
        """Return the values of these rows as a CSV file would hold them."""
        values = self._slice(start, stop).tolist() if self.dates is None else self.dates[start:stop]
        cells = (str(value).strip() for value in values)
        return ["" if cell in ("NaT", "<NA>", "nan", "None") else cell for cell in cells]

    def numbers(self, start: int, stop: int) -> Floats:
        try:
            return as_floats(self._slice(start, stop))
        except (TypeError, ValueError, OverflowError):
            cells = self.cells(start, stop)
        if None in (values := [number(cell, ".") for cell in cells]):
            raise self.error(start + values.index(None), cells[values.index(None)], "a number")
        return np.array(values, dtype=float)

    def has_any_number(self) -> bool:
        try:
            return bool(np.isfinite(self.numbers(0, len(self.values))).any())
        except InputError:
            return False

    def error(self, row: int, cell: str, expected: str) -> InputError:
        where = f"position {row} of the column {self.name!r}"
        return InputError(f"{cell[:30]!r} at {where} is not {expected}; correct it, or make it missing")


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


def _are_numbers(cells: list[str]) -> bool:
    values = [cell for cell in cells[:400] if not is_missing(cell)]
    return 2 * sum(map(is_number, values)) > len(values)


def _are_datetimes(values: Any) -> bool:
    return all(isinstance(value, datetime) and value == value for value in values)


def _has_zone(cell: str) -> bool:
    try:
        return datetime.fromisoformat(cell).tzinfo is not None
    except ValueError:
        return False
