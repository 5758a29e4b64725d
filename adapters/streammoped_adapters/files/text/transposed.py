"""Detects and transposes tables that have one channel in each row."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest

from streammoped.eeg.roles import is_bookkeeping, names_a_channel
from streammoped.errors import InputError
from streammoped.stream import MAX_CHANNELS

from ..reader import CHUNK_VALUES
from .cells import DELIMITERS, is_comment, is_missing, is_number, split
from .rows import is_blank

MAX_TRANSPOSED_CHARACTERS = 1 << 30
TRANSPOSE_REMEDY = "read it so with --transpose"
_PIECE_CHARACTERS = 1 << 13
#: A table is refused if it has at most this many rows and also ``_WIDE_RATIO`` times as many columns.
_FEW_ROWS = 40
_WIDE_RATIO = 4
#: A table with at most this many columns is never suspected of having one channel in each row.
_MAX_NARROW_COLUMNS = 32
#: With fewer rows than this, the error does not suggest reading the table as it is.
_MIN_SAMPLES = 10


def check_shape(head: list[str], share: float) -> str:
    """Refuse a table that clearly has one channel in each row, and return a note for one that may.

    ``head`` holds the first lines, which are the fraction ``share`` of the file.
    """
    lines = [line for line in head if not is_blank(line) and not is_comment(line)]
    if not lines or not (delimiter := _delimiter(lines[-1])):
        return ""
    width, rows = _width(lines[len(lines) // 2], delimiter), round(len(lines) / share)
    if width <= max(rows, _MAX_NARROW_COLUMNS) or any(_names_channels(line, delimiter, width) for line in lines[:3]):
        return ""
    shape = f"one channel a row ({rows} rows of {width} values)"
    if width > MAX_CHANNELS or (rows <= _FEW_ROWS and width >= _WIDE_RATIO * rows):
        other = ", or as it stands with --no-transpose" if rows >= _MIN_SAMPLES else ""
        raise InputError(f"it looks like {shape}; {TRANSPOSE_REMEDY}{other}")
    return f"it may have {shape}; if so, {TRANSPOSE_REMEDY}"


def transpose(blocks: Iterable[list[str]]) -> Iterator[list[str]]:
    """Yield the table with one sample in each row and tabs between the cells. The whole text is held in memory."""
    lines, size = list[str](), 0
    for block in blocks:
        lines += [line for line in block if not is_blank(line)]
        if (size := size + sum(map(len, block))) > MAX_TRANSPOSED_CHARACTERS:
            raise InputError(f"--transpose takes up to {MAX_TRANSPOSED_CHARACTERS >> 30} GB; save one sample a row")
        if len(lines) > 8 * MAX_CHANNELS:
            raise InputError(f"it has over {8 * MAX_CHANNELS} rows, too many to be channels; leave out --transpose")
    titles, lines = list(filter(is_comment, lines)), [line for line in lines if not is_comment(line)]
    if not lines:
        return
    delimiter = next(filter(None, map(_delimiter, reversed(lines))), "\t")
    widths = [_width(line, delimiter) for line in lines]
    # Titles are short. A channel that ends early is not taken for one, since it starts with numbers.
    first = next(row for row, line in enumerate(lines) if 4 * widths[row] > max(widths) or _is_data(line, delimiter))
    yield [f"# {title[:200]}".replace("\t", " ") for title in titles + lines[:first]]
    rows = [_cells(line, delimiter) for line in lines[first:]]
    if len(rows) > 1 and (name := _counter_row_name(_first_cells(lines[first], delimiter))) is not None:
        rows[:1] = [chain([name], islice(rows[0], 1, None))] if name else []
    columns = zip_longest(*rows, fillvalue="")
    while block := ["\t".join(cells) for cells in islice(columns, max(1, CHUNK_VALUES // 8 // len(lines)))]:
        yield block


def _first_cells(line: str, delimiter: str) -> list[str]:
    return split(line[:2000], delimiter)[:100]


def _delimiter(line: str) -> str:
    """Return the first delimiter that splits the line mostly into numbers, or "" if none does."""
    for delimiter in DELIMITERS:
        cells = [cell for cell in _first_cells(line, delimiter) if not is_missing(cell)]
        if delimiter in line[:2000].strip() and 2 * sum(map(is_number, cells)) >= len(cells):
            return delimiter
    return ""


def _width(line: str, delimiter: str) -> int:
    if delimiter != " ":
        return line.count(delimiter) + 1
    return sum(1 for _ in _cells(line, delimiter))


def _is_data(line: str, delimiter: str) -> bool:
    return sum(map(is_number, _first_cells(line, delimiter))) > 3


def _names_channels(line: str, delimiter: str, width: int) -> bool:
    """Return whether the line is a header of channel names, and not just a numbering of samples."""
    cells = _first_cells(line, delimiter)[1:-1]
    stems = {re.sub(r"\d+", "", cell) for cell in cells if not is_number(cell)}
    if _width(line, delimiter) < width - 1 or _is_data(line, delimiter):
        return False
    return len(stems) > max(1, len(cells) // 20) or all(map(names_a_channel, cells))


def _counter_row_name(cells: list[str]) -> str | None:
    """Return a column name for a row that only numbers the samples.

    It is "year" for years, and "" for a plain count, which is dropped. None means that the row holds other data.
    """
    counts = [int(found[1]) if (found := re.fullmatch(r"[A-Za-z_]*(\d{1,9})", cell)) else -1 for cell in cells[1:-1]]
    if len(counts) < 3 or counts != list(range(counts[0], counts[0] + len(counts))) or is_bookkeeping(cells[0]):
        return None
    if counts[0] in (0, 1, 2):
        return ""
    return "year" if 1000 < counts[0] < 2200 and not is_number(cells[0]) else None


def _cells(line: str, delimiter: str) -> Iterator[str]:
    """Yield a line's cells, splitting a piece at a time. All cells at once would take ten times the line's memory."""
    start = 0
    while start <= len(line):
        stop = line.find(delimiter, start + _PIECE_CHARACTERS)
        while stop >= 0 and line.count('"', start, stop) % 2 and stop - start < 2 * _PIECE_CHARACTERS:
            stop = line.find(delimiter, stop + 1)
        stop = len(line) if stop < 0 else stop
        yield from (cell.replace("\t", " ") for cell in split(line[start:stop], delimiter))
        start = stop + 1
