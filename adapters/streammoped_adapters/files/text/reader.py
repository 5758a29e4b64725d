"""Reading the rows of a table: NumPy's C parser for tidy blocks, cell by cell for the rest."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from ...timestamps import PATIENCE_SECONDS, GapFinder
from ..options import FileOptions
from ..reader import Reader
from .cells import NAN, is_comment, number, split
from .columns import read_time, understand
from .layout import find_layout
from .lines import Lines

_HEAD_LINES, _PIPED_HEAD_LINES, _HEAD_CHARACTERS = 5000, 300, 8 << 20


class TextReader(Reader):
    def __init__(self, path: Path, options: FileOptions) -> None:
        piped = str(path) == "-"
        self._lines = Lines(path, options.encoding)
        self._blocks, head = iter(self._lines), list[str]()
        wanted = _PIPED_HEAD_LINES if piped else _HEAD_LINES
        for block in self._blocks:
            head += block
            if len(head) >= wanted or sum(map(len, head)) > _HEAD_CHARACTERS:
                break
        mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._layout = layout = find_layout(head[:wanted], mark)
        self._head = head[layout.preamble :]
        rows = [row for line in self._head[:wanted] if len(row := self._cells(line)) == len(layout.names)]
        if not rows:
            raise InputError(f"row {layout.preamble + 1} and those after it differ in length; give one sample a row")
        self._columns = columns = understand(layout, "\n".join(head[: layout.preamble]), rows, options)
        self.format, self.no_rate = columns.format, columns.no_rate
        name = "stdin" if piped else Path(path.name.removesuffix(".gz")).stem
        units = (*columns.units, *[""] * len(columns.names))[: len(columns.names)]
        self.info = StreamInfo(name, tuple(columns.names), columns.rate, kinds=tuple(columns.kinds), units=units)
        self.notes = ["decimal commas"] * (layout.decimal == ",")
        if self._lines.encoding == "cp1252" and not options.encoding:
            self.notes.append("it is not Unicode, so names are read as cp1252; --encoding says otherwise")
        #: Set this to a list before reading, to have it filled with each row's date.
        self.labels: list[str] | None = None
        self._counted = NAN

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        clock, row = self._columns.clock, self._layout.preamble + 1
        patience = PATIENCE_SECONDS * self._columns.second
        gaps = GapFinder(self._columns.step, self._columns.tolerance, patience=patience)
        wanted = columns if clock is None else [*columns, clock]
        for lines in chain([self._head], self._blocks):
            values, error = self._parse(lines, wanted, row)
            row, self.progress = row + len(lines), self._lines.progress
            if len(values) and clock is not None:
                yield from gaps.split(values[:, :-1], self._unwrap(values[:, -1]))
            elif len(values):
                yield Chunk(values)
            if error:
                yield from gaps.flush()
                raise InputError(error)
        yield from gaps.flush()

    def _unwrap(self, times: Floats) -> Floats:
        if not (wrap := self._columns.wrap):
            return times
        start = times[0] - self._columns.step if np.isnan(self._counted) else self._counted
        times = start + np.cumsum(np.diff(times, prepend=start) % wrap)
        self._counted = times[-1]
        return times

    def _cells(self, line: str) -> list[str]:
        """No cells for a comment or an empty row. Empty cells after the last column are dropped."""
        if is_comment(line) or not any(cells := split(line, self._layout.delimiter)):
            return []
        width = len(self._layout.names)
        return cells if any(cells[width:]) else cells[:width]

    def _parse(self, lines: list[str], wanted: list[int], first_row: int) -> tuple[Floats, str | None]:
        """The values up to the first damaged row, and what is wrong with that row."""
        layout, dates = self._layout, self._columns.dates if self.labels is not None else []
        if not dates and (tidy := self._parse_tidy(lines, wanted)) is not None:
            return tidy, None
        rows, error, width = [], None, len(layout.names)
        needed = max(*wanted, *dates, *np.flatnonzero(layout.numeric)) + 1
        for row, line in enumerate(lines, first_row):
            if not (cells := self._cells(line)):
                continue
            if not needed <= len(cells) <= width:
                error = f"row {row} has {len(cells)} cells, not {width}; mend or remove it"
                break
            values = [number(cells[column], layout.decimal) for column in wanted]
            if (clock := self._columns.clock) is not None:
                values[-1] = read_time(cells[clock], layout, clock) if cells[clock] else NAN
            if None in values:
                column = wanted[values.index(None)]
                where = layout.names[column] or column + 1
                error = f"row {row}, column {where}: {cells[column][:30]!r} is not a number; mend or empty it"
                break
            rows.append(values)
            if dates and self.labels is not None:
                self.labels.append("-".join(cells[column].zfill(2) for column in dates))
        return np.array(rows, dtype=float).reshape(-1, len(wanted)), error

    def _parse_tidy(self, lines: list[str], wanted: list[int]) -> Floats | None:
        layout, lines = self._layout, [line for line in lines if line]
        text, spaced = "\n".join(lines), layout.delimiter == " "
        cells = len(text.split()) if spaced else text.count(layout.delimiter) + len(lines)
        if not text.strip() or cells != len(lines) * len(layout.names) or any(mark in text for mark in "#%"):
            return None
        if layout.decimal == ",":
            if "." in text or layout.delimiter == ",":
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            delimiter = None if spaced else layout.delimiter
            return np.loadtxt(lines, delimiter=delimiter, usecols=wanted, ndmin=2, comments=None, quotechar='"')
        except ValueError:
            return None
