"""Reads a table of text. Regular blocks go through NumPy's C parser, and the rest are parsed cell by cell."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from ..compression import first_bytes, plain_name
from ..options import FileOptions
from ..reader import CHUNK_VALUES, MAX_TABLE_VALUES, Reader
from ..signatures import EDF_SIGNATURE, format_by_signature
from . import transposed
from .cells import NAN, is_missing, is_number, number
from .columns import interpret_columns
from .dates import row_label
from .layout import find_layout
from .lines import LineReader, LongLine
from .rows import EmptyRows, is_blank, join_quoted

#: The layout is worked out from this many lines at the top of a file.
HEAD_LINES = 5000
#: The same for standard input, where each line must be waited for.
_PIPED_HEAD_LINES = 300
#: Fewer lines are used if they exceed this size.
_HEAD_CHARACTERS = 8 << 20


class TextReader(Reader):
    """Reads delimited text, and works out its layout, time column and rate from the first lines."""

    def __init__(self, path: Path, options: FileOptions) -> None:
        self._path, self._options, self._piped = path, options, str(path) == "-"
        self._lines, self._blocks = self._open()
        wanted = _PIPED_HEAD_LINES if self._piped else HEAD_LINES
        head = self._read_head(wanted)
        mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._layout = layout = find_layout(head[:wanted], mark)
        self._first_row = self._find_first_row(head)
        self._head = head[self._first_row :]
        self._columns = columns = interpret_columns(
            layout, "\n".join(head[: layout.header.lines]), self._first_rows(wanted), options
        )
        self._find_late_columns()
        self.format, self.no_rate_reason, self.is_eeg = columns.format, columns.no_rate_reason, columns.is_eeg
        name = "stdin" if self._piped else plain_name(path).stem
        kinds, units = tuple(columns.kinds), tuple(columns.units)
        self.info = StreamInfo(name, tuple(columns.names), columns.rate, kinds=kinds, units=units)
        self.note("decimal commas" * (layout.decimal == ","), *columns.notes)
        self.note(self._lines.note and f"it {self._lines.note}", columns.order_note)
        self._event_rows = 0

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """Decline a file with another format's signature, except EDF's: a table can begin with a padded 0."""
        return not format_by_signature(path) or first_bytes(path, len(EDF_SIGNATURE)) == EDF_SIGNATURE

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        from ..side_files import is_side_file  # That module imports this one.

        return not is_side_file(path)

    def _open(self) -> tuple[LineReader, Iterator[list[str]]]:
        if self._options.transpose:
            lines = LineReader(self._path, self._options.encoding, transposed.MAX_TRANSPOSED_CHARACTERS)
            return lines, transposed.transpose(lines)
        lines = LineReader(self._path, self._options.encoding)
        return lines, join_quoted(lines)

    def _read_head(self, wanted: int) -> list[str]:
        head, size = list[str](), 0
        try:
            for block in self._blocks:
                head += block
                if len(head) >= wanted or (size := size + sum(map(len, block))) > _HEAD_CHARACTERS:
                    break
        except LongLine as error:
            if self._options.transpose is not None:
                raise
            cause = str(error).partition(";")[0]
            raise InputError(f"{cause}, so it looks like one channel a row; {transposed.TRANSPOSE_REMEDY}") from None
        if self._options.transpose is None and len(head) < wanted:
            self.note(transposed.check_shape(head, self._lines.progress or 1.0))
        return head

    def _find_first_row(self, head: list[str]) -> int:
        """Return the index of the first row of samples.

        Several empty rows directly below the header count as samples.
        """
        first = start = self._layout.header.lines
        while start and is_blank(head[start - 1]):
            start -= 1
        below_title = start > 0 and not any(self._layout.names)
        if first - start > 1 and not below_title:
            return start
        self.note("an empty row above the first value is passed over" * (first > start and self._layout.width == 1))
        return first

    def _first_rows(self, limit: int) -> list[list[str]]:
        layout = self._layout
        min_cells, width = int(np.flatnonzero(layout.numeric)[-1]) + 1, len(layout.names)
        rows = [row for line in self._head[:limit] if min_cells <= len(row := layout.cells(line)) <= width]
        if not (rows := [row + [""] * (width - len(row)) for row in rows if any(map(is_number, row))]):
            raise InputError(
                f"row {layout.header.lines + 1} and those after it differ in length; give one sample a row"
            )
        return rows

    def _find_late_columns(self) -> None:
        """Look through the file for named columns that are empty at first, and make them channels if numbers follow."""
        columns, layout = self._columns, self._layout
        empty = [i for i, kind in enumerate(columns.kinds[: layout.width]) if kind == "empty" and layout.names[i]]
        if not empty or columns.format != "text":
            return
        if not self._path.is_file():
            self.note("columns that are empty in the first rows are left out; --channels takes them")
            return
        try:
            lines = (line for block in self._open()[1] for line in block)
            for row, line in enumerate(lines):
                cells = layout.cells(line) if '"' in line else line.split(layout.delimiter)
                if row > layout.header.lines and any(column < len(cells) and cells[column] for column in empty):
                    for column in [
                        index for index in empty if index < len(cells) and not is_missing(cells[index].strip())
                    ]:
                        if cells[column].strip() != layout.names[column] and layout.cells(line):
                            columns.kinds[column] = "" if is_number(cells[column].strip()) else "text"
                            empty.remove(column)
                    if not empty:
                        return
        except InputError:
            return  # ``read`` raises the same error later, after the samples before it.

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        batches = self._batches(columns)
        return self._columns.split_at_gaps(self._reversed(batches) if self._columns.backwards else batches, self.note)

    def _batches(self, columns: list[int]) -> Iterator[Floats]:
        """Yield the values of ``columns`` in the file's order.

        If there is a clock, the time is an extra last column.
        """
        layout, clock, row = self._layout, self._columns.clock, self._first_row + 1
        empty = EmptyRows(self._head[:HEAD_LINES], len(layout.names), layout.delimiter)
        blocks: Iterator[list[str]] = chain([self._head], self._blocks)
        for lines in blocks if clock else empty.fill(blocks):
            values, error = self._parse(lines, columns, row)
            row, self.progress = row + len(lines), self._lines.progress
            if len(values) and clock:
                times = clock.next_times(values[:, len(columns) :], self._columns.backwards)
                yield np.column_stack([values[:, : len(columns)], times])
            elif len(values):
                yield values
            if error:
                raise InputError(f"once transposed, {error}" if self._options.transpose else error)
        self.note(*empty.notes(), f"{self._event_rows} row(s) hold an event and no sample" * bool(self._event_rows))

    def _reversed(self, batches: Iterator[Floats]) -> Iterator[Floats]:
        held, size = [], 0
        for values in batches:
            held.append(values)
            if (size := size + values.size) > MAX_TABLE_VALUES:
                raise InputError(f"it runs backwards and has over {MAX_TABLE_VALUES:,} values; sort it by time")
        if self.labels:
            self.labels.reverse()
        while held:
            values = held.pop()[::-1]
            yield from np.array_split(values, 1 + values.size // CHUNK_VALUES)

    def _parse(self, lines: list[str], columns: list[int], first_row: int) -> tuple[Floats, str | None]:
        """Return the values up to the first damaged row, and what is wrong with that row.

        The clock's columns come last.
        """
        layout, clock = self._layout, self._columns.clock
        dates = self._columns.dates if self.labels is not None else []
        if self._columns.first_event_column is not None:
            lines = ["" if self._is_event(line) else line for line in lines]
        if not dates and (regular := self._parse_regular(lines, columns)) is not None:
            return regular, None
        stamps = clock.columns if clock else []
        rows, error, width, wanted = [], None, len(layout.names), columns + stamps
        needed = max(*stamps, *dates, *np.flatnonzero(layout.numeric), 0) + 1
        for row, line in enumerate(lines, first_row):
            if not (cells := layout.cells(line)):
                continue
            if not needed <= len(cells) <= width:
                error = f"row {row} has {len(cells)} cells, not {layout.width}; fix or remove it"
                break
            cells += [""] * (width - len(cells))
            values = [number(cells[column], layout.decimal) for column in columns]
            values = [
                NAN if value is None and column in self.optional_columns else value
                for value, column in zip(values, columns, strict=True)
            ]
            values += [clock.read(cells[column], part) for part, column in enumerate(stamps)] if clock else []
            if None in values:
                column = wanted[place := values.index(None)]
                where, what = layout.names[column] or column + 1, "a number" if place < len(columns) else "a time"
                error = f"row {row}, column {where}: {cells[column][:30]!r} is not {what}; fix or empty it"
                break
            rows.append(values)
            if dates and self.labels is not None:
                self.labels.append(row_label(cells[column] for column in dates))
        return np.array(rows, dtype=float).reshape(-1, len(wanted)), error

    def _is_event(self, line: str) -> bool:
        """Return whether the line has text in a column of events and no values, and count it if so."""
        layout = self._layout
        if layout.delimiter * 2 not in line or not any(
            (cells := layout.cells(line))[self._columns.first_event_column :]
        ):
            return False
        kinds = zip(cells, self._columns.kinds, layout.numeric, strict=False)
        found = not any(cell and numeric and kind != "time" for cell, kind, numeric in kinds)
        self._event_rows += found
        return found

    def _parse_regular(self, lines: list[str], columns: list[int]) -> Floats | None:
        """Parse the lines with NumPy, or return None if any of them needs parsing cell by cell."""
        layout, clock, lines = self._layout, self._columns.clock, [line for line in lines if line]
        text, spaced = "\n".join(lines), layout.delimiter == " "
        cells = len(text.split()) if spaced else text.count(layout.delimiter) + len(lines)
        if not text.strip() or cells != len(lines) * layout.width or any(mark in text for mark in "#%"):
            return None
        if layout.decimal == ",":
            if "." in text or layout.delimiter == ",":
                return None
            lines = text.replace(",", ".").split("\n")

        def load(wanted: list[int], kind: type) -> np.ndarray:
            delimiter = None if spaced else layout.delimiter
            values: np.ndarray = np.loadtxt(
                lines, kind, comments=None, delimiter=delimiter, usecols=wanted, ndmin=2, quotechar='"'
            )
            if len(values) < len(lines):
                raise ValueError("a stray quote has joined rows")
            return values

        try:
            if not clock or not clock.dates:
                return load(columns + (clock.columns if clock else []), float)
            values, stamps = load(columns, float), load(clock.columns, object).tolist()
        except ValueError:
            return None
        times = [[clock.read(cell.strip(), part) for part, cell in enumerate(row)] for row in stamps]
        return None if any(None in row for row in times) else np.hstack([values, np.array(times, dtype=float)])
