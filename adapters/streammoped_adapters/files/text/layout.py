"""Working out a table's delimiter, decimal mark and header from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from streammoped.errors import InputError

from .cells import is_comment, is_missing, number, split

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLED_ROWS = 200
_UNIT = re.compile(r"[(\[]?([uµμmn]?[Vs]|sec|-|)[)\]]?")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    #: The columns' names, all empty where there is no header.
    names: list[str]
    numeric: list[bool]
    #: How many lines come before the first row of data.
    preamble: int
    #: The row of units under the names, if there is one.
    units: list[str]


def find_layout(lines: list[str], decimal: str | None) -> Layout:
    filled = [(index, line) for index, line in enumerate(lines) if line.strip(' \t,;|"')]
    body = [line for _, line in filled if not is_comment(line)][:_SAMPLED_ROWS]
    if not body:
        raise InputError("it is empty; give a file with samples in it")
    sample = body[len(body) // 2 :]
    candidates = [one for one in _DELIMITERS if one in sample[0].strip(" ") and (one, decimal) != (",", ",")]
    delimiter = max(candidates, key=lambda one: _numeric_share(sample, one), default="\t")
    if _numeric_share(sample, "\0") > _numeric_share(sample, delimiter) or not _numeric_share(sample, delimiter):
        delimiter = "\t"
    if delimiter == "," and decimal is None and _may_be_one_column(body):
        if "," in body[0] or _is_number(body[0].strip()):
            raise InputError(
                f"{sample[0].strip()!r} could be two columns, or one with a decimal comma; "
                "say --decimal point or --decimal comma"
            )
        delimiter = "\t"
    rows = [split(line, delimiter) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    numeric = [
        2 * sum(map(_is_number, cells)) > sum(not is_missing(cell) for cell in cells)
        for cells in zip(*rows, strict=True)
    ]
    if not any(numeric):
        raise InputError(f"it holds no column of numbers (a row reads {sample[0][:40]!r}); give one sample a row")
    first, names, units = _find_header(filled, delimiter, numeric)
    data = [
        split(line, delimiter) for index, line in filled[: 5 * _SAMPLED_ROWS] if index >= first and not is_comment(line)
    ]
    cells = [cell for row in data for cell, wanted in zip(row, numeric, strict=False) if wanted]
    return Layout(delimiter, decimal or _find_decimal(cells), names, numeric, first, units)


def _is_number(cell: str) -> bool:
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def _numeric_share(lines: list[str], delimiter: str) -> float:
    cells = [cell for line in lines[:30] for cell in split(line, delimiter) if not is_missing(cell)]
    return sum(map(_is_number, cells)) / max(len(cells), 1)


def _may_be_one_column(body: list[str]) -> bool:
    """Whether every row reads like ``-12,375``, under no header of two names."""
    sample = body[len(body) // 2 :]
    named = any(len(cells := split(line, ",")) == 2 and not _is_number(cells[1]) for line in body[:20])
    return not named and all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line.strip()) for line in sample)


def _find_header(
    filled: list[tuple[int, str]], delimiter: str, numeric: list[bool]
) -> tuple[int, list[str], list[str]]:
    """The line where the data begin, the columns' names, and any units."""
    width, headers = len(numeric), list[tuple[bool, list[str]]]()
    needed = max(index for index, wanted in enumerate(numeric) if wanted) + 1
    for index, line in filled:  # noqa: B007
        comment = is_comment(line)
        row = split(line.lstrip("#%/ ") if comment and not re.match("#[,;\t]", line) else line, delimiter)
        values = [cell for cell, wanted in zip(row, numeric, strict=False) if wanted]
        numbers = [cell for cell in values if _is_number(cell)]
        words = sum(not is_missing(cell) for cell in values) - len(numbers)
        counting = numbers in ([str(i + base) for i in range(len(numbers))] for base in (0, 1))
        numbered = not headers and counting and len(numbers) >= (2 if len(numbers) < len(values) else 3)
        units = bool(headers) and all(_UNIT.fullmatch(cell) for cell in row)
        if not (comment or numbered or units) and len(numbers) >= words and (len(row) >= needed or headers):
            break
        if (needed - 1 <= len(row) and not any(row[width:]) and 2 * sum(map(bool, row)) >= min(needed, len(row))) and (
            len(row) >= needed or (not comment and width > 2)
        ):
            # R leaves out the name of its first column.
            headers.append((comment, ([""] * (len(row) < needed) + row + [""] * width)[:width]))
    else:
        raise InputError("it has a header and no samples; give a file with samples in it")
    rows = [row for comment, row in headers if not comment] or [row for _, row in headers if width > 1]
    unit_row = rows.pop() if len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in rows[-1]) else []
    return index, rows[-1] if rows else [""] * width, unit_row


def _find_decimal(cells: list[str]) -> str:
    only = {
        mark: [cell for cell in cells if number(cell, other) is None and number(cell, mark) is not None]
        for mark, other in (".,", ",.")
    }
    if only["."] or only[","]:
        return max(only, key=lambda mark: len(only[mark]))
    with_comma = [cell for cell in cells if "," in cell]
    if with_comma and len(with_comma) < sum(map(_is_number, cells)):
        raise InputError(
            f"{with_comma[0]!r} could have a decimal comma or a thousands mark; say --decimal comma or --decimal point"
        )
    return "," if with_comma else "."
