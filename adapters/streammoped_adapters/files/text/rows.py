"""From lines to rows: quoted line breaks and empty rows. Both keep the count of lines, which errors speak of."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, pairwise, repeat

#: A comment, in the place of a line that was joined to the one before it.
_JOINED = "#"
_MOST_JOINED, _LONGEST_JOINED = 100, 1 << 16
_BLOCK_LINES = 10_000
_CLOSED = re.compile(r'(?:^|(?<=[,;\t| ]))"(?:[^"]|"")*+"')
_OPENS = re.compile(r'(?:^|[,;\t| ])"')
_CLOSES = re.compile(r'(?:[^"]|"")*+"(?:$|[,;\t| ])')
_NUMBER = re.compile(r"\s*[-+]?\d")
_NOTHING = ' \t,;|"'


def is_blank(line: str) -> bool:
    return not line.strip(_NOTHING)


def join_quoted(blocks: Iterable[list[str]]) -> Iterator[list[str]]:
    """A quoted cell runs on over lines, but never over a row of numbers: its quote may be a stray one."""
    held: list[str] = []
    whole = ""
    for block in blocks:
        if not held and '"' not in "".join(block):
            yield block
            continue
        rows: list[str] = []
        for line in block:
            if held and _CLOSES.match(line):
                held = [" ".join([*held, line]).rstrip(), *[_JOINED] * len(held)]
                if not _is_open(held[0]) or len(held[0]) > _LONGEST_JOINED:
                    rows, held = rows + held, []
                else:
                    rows, held = rows + held[1:], held[:1]
            elif held and len(held) < _MOST_JOINED and not _is_row_like(line, held[0], whole):
                held.append(line)
            else:
                rows += held
                held = [line] if _is_open(line) else []
                rows += [] if held else [line]
                whole = line if '"' not in line else whole
        yield rows
    yield held


def _is_row_like(line: str, opening: str, whole: str) -> bool:
    """Whether it starts with a number, and has as many cells as the last ``whole`` row, or those before the quote."""
    before = opening[: opening.rfind('"')]
    mark = next((one for one in "\t;|," if before.rstrip(" ").endswith(one)), " " if before else ",")
    return bool(_NUMBER.match(line)) and line.count(mark) >= max(whole.count(mark), before.count(mark), 1)


def _is_open(line: str) -> bool:
    return bool(line.count('"') % 2 and _OPENS.search(_CLOSED.sub("", line)))


class EmptyRows:
    """In a table with no clock, an empty row stands for a sample. Passed over, it would move all later times.

    ``head`` are the first lines of samples. Empty lines that merely space those out, or end the file, are none.
    """

    def __init__(self, head: list[str], width: int, delimiter: str) -> None:
        self._width, self._delimiter = width, delimiter
        self._spacing = _spacing(head) if width == 1 else 0
        #: How many were read as missing samples, and how many were passed over.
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
                for part in self._run(lines, cells):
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

    def _run(self, lines: int, cells: int) -> Iterator[list[str]]:
        """What stands for a run of blank lines, of which ``cells`` are rows of empty cells."""
        missing = cells // (self._spacing + 1)
        if self._width > 1 and missing == 1:  # As a spreadsheet writes a row that was left free.
            missing, self.skipped = 0, self.skipped + 1
        self.filled += missing
        for text, count in ((self._delimiter.join(["nan"] * self._width), missing), ("", lines - missing)):
            texts = repeat(text, count)
            while part := list(islice(texts, _BLOCK_LINES)):
                yield part


def _spacing(lines: list[str]) -> int:
    """How many empty lines follow every row."""
    filled = [index for index, line in enumerate(lines) if line.strip()]
    return min((after - before - 1 for before, after in pairwise(filled)), default=0)
