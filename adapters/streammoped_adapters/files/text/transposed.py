"""Tables with one channel a row: telling them, and turning them."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest

from streammoped.eeg.roles import is_bookkeeping, names_a_channel
from streammoped.errors import InputError
from streammoped.stream import MAX_CHANNELS

from ..reader import CHUNK_VALUES
from .cells import DELIMITERS, is_comment, is_missing, is_number, split
from .rows import is_blank

MAX_CHARACTERS = 1 << 30
REMEDY = "read it so with --transpose"
_PIECE_CHARACTERS = 1 << 13
#: With no more rows than this, and so many times more columns, a table is of no use as it stands.
_FEW_ROWS, _MANY_TIMES = 40, 4
_FEWEST_COLUMNS, _FEWEST_SAMPLES = 32, 10


def check_shape(head: list[str], share: float) -> str:
    """Refuse a table that has one channel a row. Returns a note for one that may. ``head`` is a ``share`` of it."""
    lines = [line for line in head if not is_blank(line) and not is_comment(line)]
    if not lines or not (delimiter := _delimiter(lines[-1])):
        return ""
    width, rows = _width(lines[len(lines) // 2], delimiter), round(len(lines) / share)
    if width <= max(rows, _FEWEST_COLUMNS) or any(_names_channels(line, delimiter, width) for line in lines[:3]):
        return ""
    shape = f"one channel a row ({rows} rows of {width} values)"
    if width > MAX_CHANNELS or (rows <= _FEW_ROWS and width >= _MANY_TIMES * rows):
        other = ", or as it stands with --no-transpose" if rows >= _FEWEST_SAMPLES else ""
        raise InputError(f"it looks like {shape}; {REMEDY}{other}")
    return f"it may have {shape}; if so, {REMEDY}"


def transpose(blocks: Iterable[list[str]]) -> Iterator[list[str]]:
    """The same table with one sample a row, and tabs between its cells. The text is held whole."""
    lines, size = list[str](), 0
    for block in blocks:
        lines += [line for line in block if not is_blank(line)]
        if (size := size + sum(map(len, block))) > MAX_CHARACTERS:
            raise InputError(f"--transpose takes up to {MAX_CHARACTERS >> 30} GB; save one sample a row")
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
    if len(rows) > 1 and (name := _name_of_count(_start(lines[first], delimiter))) is not None:
        rows[:1] = [chain([name], islice(rows[0], 1, None))] if name else []
    columns = zip_longest(*rows, fillvalue="")
    while block := ["\t".join(cells) for cells in islice(columns, max(1, CHUNK_VALUES // 8 // len(lines)))]:
        yield block


def _start(line: str, delimiter: str) -> list[str]:
    return split(line[:2000], delimiter)[:100]


def _delimiter(line: str) -> str:
    """The first that cuts the line into numbers, for the most part."""
    for delimiter in DELIMITERS:
        cells = [cell for cell in _start(line, delimiter) if not is_missing(cell)]
        if delimiter in line[:2000].strip() and 2 * sum(map(is_number, cells)) >= len(cells):
            return delimiter
    return ""


def _width(line: str, delimiter: str) -> int:
    if delimiter != " ":
        return line.count(delimiter) + 1
    return sum(1 for _ in _cells(line, delimiter))


def _is_data(line: str, delimiter: str) -> bool:
    return sum(map(is_number, _start(line, delimiter))) > 3


def _names_channels(line: str, delimiter: str, width: int) -> bool:
    """Whether it is a header of names that are more than a count of samples."""
    cells = _start(line, delimiter)[1:-1]
    stems = {re.sub(r"\d+", "", cell) for cell in cells if not is_number(cell)}
    if _width(line, delimiter) < width - 1 or _is_data(line, delimiter):
        return False
    return len(stems) > max(1, len(cells) // 20) or all(map(names_a_channel, cells))


def _name_of_count(cells: list[str]) -> str | None:
    """If a first row only counts the samples: the name that it gets, or nothing where it is of no use."""
    counts = [int(found[1]) if (found := re.fullmatch(r"[A-Za-z_]*(\d{1,9})", cell)) else -1 for cell in cells[1:-1]]
    if len(counts) < 3 or counts != list(range(counts[0], counts[0] + len(counts))) or is_bookkeeping(cells[0]):
        return None
    if counts[0] in (0, 1, 2):
        return ""
    return "year" if 1000 < counts[0] < 2200 and not is_number(cells[0]) else None


def _cells(line: str, delimiter: str) -> Iterator[str]:
    """A piece at a time, since all of a long line's cells would take ten times its memory."""
    start = 0
    while start <= len(line):
        stop = line.find(delimiter, start + _PIECE_CHARACTERS)
        while stop >= 0 and line.count('"', start, stop) % 2 and stop - start < 2 * _PIECE_CHARACTERS:
            stop = line.find(delimiter, stop + 1)
        stop = len(line) if stop < 0 else stop
        yield from (cell.replace("\t", " ") for cell in split(line[start:stop], delimiter))
        start = stop + 1
