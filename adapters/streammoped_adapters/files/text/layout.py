"""Works out a table's delimiter, decimal mark and header from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from streammoped.errors import InputError

from .cells import DELIMITERS, are_mostly_numbers, is_comment, is_missing, is_number, number, split
from .dates import is_date_or_time
from .header import RowShape, TableHeader, find_header
from .rows import is_blank

_SAMPLED_ROWS = 200


@dataclass(frozen=True)
class TableLayout:
    """How a table's lines divide into a header, cells and numbers."""

    delimiter: str
    decimal: str
    header: TableHeader
    #: For each of the header's columns, whether it holds numbers.
    numeric: list[bool]
    #: The number of cells that most rows have.
    width: int

    @property
    def names(self) -> list[str]:
        return self.header.names

    def cells(self, line: str) -> list[str]:
        """Return a row's cells, without empty ones after the last column. A comment or an empty row has none."""
        if is_comment(line) or not any(cells := split(line, self.delimiter)):
            return []
        return cells if any(cells[len(self.names) :]) else cells[: len(self.names)]


def find_layout(lines: list[str], decimal: str | None) -> TableLayout:
    filled = [(index, line) for index, line in enumerate(lines) if not is_blank(line)]
    body = [line for _, line in filled if not is_comment(line)]
    if not body:
        raise InputError("it is empty; give a file with samples in it")
    first = body[:_SAMPLED_ROWS]
    delimiter = _find_delimiter(first, decimal)
    shape = _find_shape(first[len(first) // 2 :], delimiter) or _find_shape(body, delimiter)
    if not shape:
        row = first[len(first) // 2][:40]
        raise InputError(f"it holds no column of numbers (a row reads {row!r}); give one sample a row")
    header, width = find_header(filled, shape), len(shape.numeric)
    data = [line for index, line in filled[: 5 * _SAMPLED_ROWS] if index >= header.lines and not is_comment(line)]
    cells = [
        cell for line in data for cell, wanted in zip(split(line, delimiter), shape.numeric, strict=False) if wanted
    ]
    numeric = shape.numeric + [False] * (len(header.names) - width)
    return TableLayout(delimiter, decimal or _find_decimal(cells), header, numeric, width)


def _find_delimiter(body: list[str], decimal: str | None) -> str:
    sample = [line for line in body[len(body) // 2 :] if not is_missing(line.strip(' "'))][:30] or body[-1:]
    present = [mark for mark in DELIMITERS if 2 * sum(mark in line.strip(" ") for line in sample) > len(sample)]
    marks = [mark for mark in present if mark != " " and (mark, decimal) != (",", ",")]
    delimiter = max(marks, key=lambda mark: _count_numbers(sample, mark)[0], default="\t")
    if " " in present and _numeric_share(sample, " ") > _numeric_share(sample, delimiter):
        confirmed = marks and _has_header(body, delimiter) and not _has_header(body, " ")
        delimiter = delimiter if confirmed and _numeric_share(sample, delimiter) else " "
    if _numeric_share(sample, "\0") > _numeric_share(sample, delimiter):
        return "\t"
    if delimiter == "," and decimal is None and _may_be_one_column(body):
        if "," in body[0] or is_number(body[0].strip()):
            raise InputError(
                f"{sample[0].strip()!r} could be two columns, or one with a decimal comma; "
                "say --decimal point or --decimal comma"
            )
        return "\t"
    return delimiter


def _count_numbers(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Return how many cells hold a number or a date, and how many hold anything."""
    cells = [cell for line in lines for cell in split(line, delimiter) if not is_missing(cell)]
    return sum(is_number(cell) or is_date_or_time(cell) for cell in cells), len(cells)


def _numeric_share(lines: list[str], delimiter: str) -> float:
    numbers, cells = _count_numbers(lines, delimiter)
    return numbers / max(cells, 1)


def _has_header(body: list[str], delimiter: str) -> bool:
    """Return whether a line of words near the top has as many cells as the rows."""
    width = len(split(body[-1], delimiter))
    return any(len(cells := split(line, delimiter)) == width and not any(map(is_number, cells)) for line in body[:20])


def _may_be_one_column(body: list[str]) -> bool:
    """Return whether every row looks like ``-12,375``, with no header of two names above."""
    sample = [line for line in body[len(body) // 2 :] if not is_missing(line.strip())]
    named = any(len(cells := split(line, ",")) == 2 and not is_number(cells[1]) for line in body[:20])
    return not named and all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line.strip()) for line in sample)


def _find_shape(sample: list[str], delimiter: str) -> RowShape | None:
    rows = [row for line in sample if any(map(is_number, row := split(line, delimiter)))]
    if not rows:
        return None
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = [
        [cell for cell in cells if not is_missing(cell)]
        for cells in zip(*(row for row in rows if len(row) == width), strict=True)
    ]
    numeric = list(map(are_mostly_numbers, columns))
    dated = [
        bool(cells) and not numbers and all(map(is_date_or_time, cells[:5]))
        for cells, numbers in zip(columns, numeric, strict=True)
    ]
    first = [int(cell) for cell in columns[0] if cell.isascii() and cell.isdigit() and len(cell) < 19]
    counts = len(first) == len(columns[0]) and first == sorted(set(first))
    return RowShape(delimiter, numeric, dated, counts) if any(numeric) else None


def _find_decimal(cells: list[str]) -> str:
    only = {
        mark: [cell for cell in cells if number(cell, other) is None and number(cell, mark) is not None]
        for mark, other in (".,", ",.")
    }
    if only["."] or only[","]:
        return max(only, key=lambda mark: len(only[mark]))
    with_comma = [cell for cell in cells if "," in cell]
    if with_comma and len(with_comma) < sum(map(is_number, cells)):
        raise InputError(
            f"{with_comma[0]!r} could have a decimal comma or a thousands mark; say --decimal comma or --decimal point"
        )
    return "," if with_comma else "."
