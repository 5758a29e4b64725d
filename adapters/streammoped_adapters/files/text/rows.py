"""Turns lines into rows, handling quoted line breaks and empty rows. Line numbers are kept for error messages."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, pairwise, repeat

#: This comment replaces a line that was joined to the one before it.
_JOINED = "#"
#: A quote that stays open for more lines than this is a stray one.
_MAX_JOINED_LINES = 100
#: No further quoted cell is joined to a row that is longer than this.
_MAX_JOINED_CHARACTERS = 1 << 16
_BLOCK_LINES = 10_000
_CLOSED = re.compile(r'(?:^|(?<=[,;\t| ]))"(?:[^"]|"")*+"')
_OPENS = re.compile(r'(?:^|[,;\t| ])"')
_CLOSES = re.compile(r'(?:[^"]|"")*+"(?:$|[,;\t| ])')
_NUMBER = re.compile(r"\s*[-+]?\d")
_BLANK_CHARACTERS = ' \t,;|"'


def is_blank(line: str) -> bool:
    return not line.strip(_BLANK_CHARACTERS)


def join_quoted(blocks: Iterable[list[str]]) -> Iterator[list[str]]:
    """Join the lines that a quoted cell spans.

    A cell never spans a row of numbers, since its quote may be a stray one.
    """
    held: list[str] = []
    last_plain_row = ""
    for block in blocks:
        if not held and '"' not in "".join(block):
            yield block
            continue
        rows: list[str] = []
        for line in block:
            if held and _CLOSES.match(line):
                held = [" ".join([*held, line]).rstrip(), *[_JOINED] * len(held)]
                if not _is_open(held[0]) or len(held[0]) > _MAX_JOINED_CHARACTERS:
                    rows, held = rows + held, []
                else:
                    rows, held = rows + held[1:], held[:1]
            elif held and len(held) < _MAX_JOINED_LINES and not _is_row_like(line, held[0], last_plain_row):
                held.append(line)
            else:
                rows += held
                held = [line] if _is_open(line) else []
                rows += [] if held else [line]
                last_plain_row = line if '"' not in line else last_plain_row
        yield rows
    yield held


def _is_row_like(line: str, opening: str, last_plain_row: str) -> bool:
    """Return whether the line looks like a row of samples.

    It must start with a number, and have as many cells as the last row without quotes and as ``opening`` before its
    quote.
    """
    before = opening[: opening.rfind('"')]
    mark = next((candidate for candidate in "\t;|," if before.rstrip(" ").endswith(candidate)), " " if before else ",")
    return bool(_NUMBER.match(line)) and line.count(mark) >= max(last_plain_row.count(mark), before.count(mark), 1)


def _is_open(line: str) -> bool:
    return bool(line.count('"') % 2 and _OPENS.search(_CLOSED.sub("", line)))


class EmptyRows:
    """Turns empty rows into missing samples, in a table with no time column. Skipping them would shift later times.

    ``head`` holds the first lines of samples. Empty lines that only space out the rows, or end the file, are not
    samples.
    """

    def __init__(self, head: list[str], width: int, delimiter: str) -> None:
        self._width, self._delimiter = width, delimiter
        self._spacing = _spacing(head) if width == 1 else 0
        #: How many empty rows were read as missing samples, and how many were skipped.
        self.filled = self.skipped = 0

    def fill(self, blocks: Iterable[list[str]]) -> Iterator[list[str]]:
        lines = cells = 0
        for block in blocks:
            if not lines and not any(map(is_blank, block)):
                yield block
                continue
            rows: list[str] = []
            for blank, group in groupby(block, is_blank):
                run = list(group)
                if blank:
                    lines += len(run)
                    cells += len(run) if self._width == 1 else sum(map(self._has_cells, run))
                    continue
                for part in self._replace_blank_run(lines, cells):
                    rows += part
                    if len(rows) >= _BLOCK_LINES:
                        yield rows
                        rows = []
                rows += run
                lines = cells = 0
            yield rows

    def notes(self) -> list[str]:
        notes = [f"{self.filled} empty row(s) are read as missing samples"] * bool(self.filled)
        return notes + [f"{self.skipped} lone empty row(s) are passed over"] * bool(self.skipped)

    def _has_cells(self, line: str) -> bool:
        return self._delimiter != " " and line.count(self._delimiter) == self._width - 1

    def _replace_blank_run(self, lines: int, cells: int) -> Iterator[list[str]]:
        """Yield the replacement for a run of ``lines`` blank lines, ``cells`` of which are rows of empty cells."""
        missing = cells // (self._spacing + 1)
        if self._width > 1 and missing == 1:  # A spreadsheet writes a spacer row in this way.
            missing, self.skipped = 0, self.skipped + 1
        self.filled += missing
        for text, count in ((self._delimiter.join(["nan"] * self._width), missing), ("", lines - missing)):
            texts = repeat(text, count)
            while part := list(islice(texts, _BLOCK_LINES)):
                yield part


def _spacing(lines: list[str]) -> int:
    """Return how many empty lines follow every row."""
    filled = [index for index, line in enumerate(lines) if line.strip()]
    return min((after - before - 1 for before, after in pairwise(filled)), default=0)
