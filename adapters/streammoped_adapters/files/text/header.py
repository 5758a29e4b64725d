"""Separates a table's titles, column names and units from its first row of samples."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from streammoped.eeg.roles import is_bookkeeping
from streammoped.errors import InputError

from .cells import is_comment, is_missing, is_number, split
from .dates import is_date_or_time

_BRACKETS = "()[]\uff08\uff09"
_UNIT = re.compile(
    r"[(\[\uff08].*[)\]\uff09]|[uµμmnkM]?(V|s|A|Pa|Hz|g|m|W|N|bar|[lL])(/\w+|\^?[23²³])*|(micro|milli)?(volt|second)s?"
    r"|secs?|min|h|°[CF]?|deg\w*|K|%|rpm|bpm|counts?|a\.?u\.?|-"
)
_LABELS_CELL = re.compile(r"\blabels: ?([^,;\"]+)", re.I)


@dataclass(frozen=True)
class RowShape:
    """The form of a table's rows of samples."""

    delimiter: str
    #: For each column, whether it holds numbers.
    numeric: list[bool]
    #: For each column, whether it holds dates or times.
    dated: list[bool]
    #: Whether the first column counts the rows.
    has_row_numbers: bool

    @property
    def min_cells(self) -> int:
        """The fewest cells that a row needs to reach the last numeric column."""
        return max(index for index, wanted in enumerate(self.numeric) if wanted) + 1

    def count_values(self, row: list[str]) -> tuple[int, int]:
        """Return how many of the row's numeric columns hold a number, and how many hold a word instead."""
        values = [cell for cell, wanted in zip(row, self.numeric, strict=False) if wanted and not is_missing(cell)]
        numbers = sum(map(is_number, values))
        return numbers, len(values) - numbers

    def has_numbers(self, row: list[str]) -> bool:
        numbers, _ = self.count_values(row)
        return numbers > 0

    def has_dates(self, row: list[str]) -> bool:
        cells = (cell for cell, wanted in zip(row, self.dated, strict=False) if wanted)
        return all(is_missing(cell) or is_date_or_time(cell) for cell in cells)


@dataclass(frozen=True)
class TableHeader:
    """The lines above a table's samples, and the names and units that they give."""

    #: How many lines come before the first row of samples.
    lines: int
    #: The names are all empty if there is no header. There may be more names than a row has cells.
    names: list[str]
    units: list[str]
    note: str = ""


@dataclass(frozen=True)
class _SplitLine:
    """A line near the top of the file, split into cells."""

    index: int
    comment: bool
    cells: list[str]


def find_header(lines: Iterable[tuple[int, str]], shape: RowShape) -> TableHeader:
    """Find the header. ``lines`` are the lines that are not blank, each with its index in the file."""
    above, labels, width = list[_SplitLine](), list[str](), len(shape.numeric)
    for index, text in lines:
        comment = is_comment(text)
        cells = split(text.lstrip("#%/ ") if comment and not re.match("#[,;\t]", text) else text, shape.delimiter)
        line = _SplitLine(index, comment, cells)
        if _is_sample(line, shape) and not (_numbers_the_columns(cells, shape) and not _name_rows(above, shape)):
            break
        if found := _LABELS_CELL.search(text):  # Emotiv's older exports name all columns in one cell.
            labels = found[1].split()
        above.append(line)
    else:
        raise InputError("it has a header and no samples; give a file with samples in it")
    if len(labels) > 2:
        return TableHeader(above[-1].index + 1, _padded(labels, width), [], _width_note(len(labels), width))
    if not (rows := _name_rows(above, shape)):
        flawed = (other for other in above if _is_flawed_sample(other, shape))
        first = next((other for other in flawed if shape.has_numbers(other.cells)), line)
        unused = [
            candidate
            for candidate in above
            if not candidate.comment and candidate.index < first.index and len(candidate.cells) > 1
        ]
        note = f"row {unused[-1].index + 1} does not fit the {width} columns, and is passed over" if unused else ""
        return TableHeader(first.index, [""] * width, [], note)
    return _from_names(rows, [candidate for candidate in above if candidate.index > rows[-1].index] + [line], shape)


def _from_names(rows: list[_SplitLine], below: list[_SplitLine], shape: RowShape) -> TableHeader:
    width = len(shape.numeric)
    plain = [rows[0], *(row for row in rows[1:] if not _are_units(row.cells))]
    chosen = ([row for row in plain if _are_distinct(row.cells)] or plain)[-1]
    units = next((row for row in [*rows, *below[:-1]] if row.index > chosen.index and _are_units(row.cells)), None)
    first = next(
        candidate
        for candidate in below
        if candidate is below[-1] or (candidate is not units and _is_flawed_sample(candidate, shape))
    )
    names = _name_cells(chosen.cells, shape)
    # R leaves out the name of its first column.
    names_rows = not shape.numeric[0] or (shape.has_row_numbers and not is_bookkeeping(names[0]))
    shift = [""] if len(names) < shape.min_cells and names_rows else []
    note = "" if shift or shape.min_cells <= len(names) <= width else _width_note(len(names), width)
    texts = [cell.strip(_BRACKETS).removesuffix("-") for cell in units.cells] if units else []
    return TableHeader(first.index, _padded(shift + names, width), shift + texts, note)


def _name_rows(above: list[_SplitLine], shape: RowShape) -> list[_SplitLine]:
    """Return the lines that could name the columns. Comments count only if no other line does."""
    rows = [line for line in above if _could_name(line, shape)]
    return [row for row in rows if not row.comment] or [row for row in rows if len(shape.numeric) > 1]


def _could_name(line: _SplitLine, shape: RowShape) -> bool:
    cells, width = _name_cells(line.cells, shape), len(shape.numeric)
    numbers, words = shape.count_values(line.cells)
    has_date = any(shape.dated) and shape.has_dates(line.cells) and any(map(is_date_or_time, line.cells))
    if has_date or not (words > numbers or not shape.has_dates(line.cells) or _numbers_the_columns(line.cells, shape)):
        return False
    if 2 * sum(bool(re.search(r"\w", cell)) for cell in cells) < min(shape.min_cells, len(cells)):
        return False
    if len(cells) < max(shape.min_cells, min(width, 2)):
        return 1 < len(cells) == shape.min_cells - 1 and not line.comment
    if len(cells) > width:  # Either the last columns are seldom filled, or this is a title with commas.
        prose = shape.delimiter == " " or line.comment or any(":" in cell or "=" in cell for cell in cells)
        return not prose and width > 1 and len(cells) <= 2 * width - 1
    return True


def _name_cells(cells: list[str], shape: RowShape) -> list[str]:
    """Return the names in a row, without empty ones past the last column.

    If whitespace separates the cells, a unit in brackets belongs to the name before it.
    """
    names: list[str] = []
    for cell in cells:
        if shape.delimiter == " " and len(cells) > len(shape.numeric) and names and cell.startswith(("(", "[")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    while len(names) > len(shape.numeric) and not names[-1]:
        names.pop()
    return names


def _is_sample(line: _SplitLine, shape: RowShape) -> bool:
    numbers, words = shape.count_values(line.cells)
    return (
        numbers > 0
        and not words
        and not line.comment
        and len(line.cells) >= shape.min_cells
        and shape.has_dates(line.cells)
    )


def _is_flawed_sample(line: _SplitLine, shape: RowShape) -> bool:
    """Return whether a line above the first intact sample is a sample too, with missing or a few damaged values."""
    numbers, words = shape.count_values(line.cells)
    if line.comment or numbers < words or not shape.has_dates(line.cells):
        return False
    return len(line.cells) >= shape.min_cells or (numbers > 1 and not words)


def _numbers_the_columns(cells: list[str], shape: RowShape) -> bool:
    """Return whether the cells count up from 0 or 1, as a header of column numbers does."""
    values = [cell for cell, wanted in zip(cells, shape.numeric, strict=False) if wanted]
    numbers = [cell for cell in values if is_number(cell)]
    counting = any(numbers == [str(index + base) for index in range(len(numbers))] for base in (0, 1))
    return counting and len(numbers) >= (2 if len(numbers) < len(values) else 3)


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)


def _are_distinct(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(set(filled)) == len(filled)


def _padded(names: list[str], width: int) -> list[str]:
    return names + [""] * (width - len(names))


def _width_note(count: int, width: int) -> str:
    return "" if count == width else f"its header has {count} names for {width} columns; they are matched from the left"
