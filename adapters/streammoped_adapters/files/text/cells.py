"""Splits a line into cells, and parses a cell's value."""

import csv
import re
from collections.abc import Iterable

NAN = float("nan")
#: If two delimiters fit equally well, the earlier one is used.
DELIMITERS = ("\t", ";", "|", ",", " ")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
#: Replaces Unicode minus signs and full stops with ASCII, and removes the spaces and apostrophes that group digits.
_SPELLING = str.maketrans(
    {"\u2212": "-", "\uff0d": "-", "\uff0e": ".", "\u00a0": None, "\u202f": None, "\u2019": None, "'": None}
)
#: For each decimal mark, the pattern of a number whose digits are grouped in thousands.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} ]\d{{3}})+([{mark}]\d*)?") for mark, group in (".,", ",.")}
_COMMENT = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)')


def is_comment(line: str) -> bool:
    """Return whether the line is a comment. A spreadsheet's error in the first cell, such as #DIV/0!, is not one."""
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str) -> list[str]:
    """Split a line into stripped cells. A space as the delimiter means any run of whitespace."""
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    line = line.strip() if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def number(cell: str, decimal: str) -> float | None:
    """Return the cell's value: NaN if it is marked as missing, and None if it is not a number."""
    if is_missing(cell):
        return NAN
    cell, group = cell.translate(_SPELLING), "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(group, "").replace(" ", "")
    try:
        return None if group in cell or "_" in cell or cell.endswith(",") else float(cell.replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def are_mostly_numbers(cells: Iterable[str]) -> bool:
    """Return whether over half of the cells that are not missing are numbers."""
    values = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, values)) > len(values)
