"""Distinguishes side files, the text files that describe a corpus, from recordings that are stored as text."""

import logging
import re
from collections import Counter
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from streammoped.eeg.roles import words_of
from streammoped.errors import InputError, printable

from .compression import plain_name
from .options import FileOptions
from .seizures.sidecars import is_annotation_file
from .text import cells
from .text.dates import is_date_or_time
from .text.lines import LineReader
from .text.reader import TextReader

log = logging.getLogger(__name__)

_USUAL_ENDINGS = (
    "events.tsv",
    "channels.tsv",
    "electrodes.tsv",
    "scans.tsv",
    "participants.tsv",
    "sessions.tsv",
    "summary.txt",
    "annotations.txt",
    "intervalmarker.csv",
)
_USUAL_BEGINNINGS = ("readme", "license", "sha256", "annotations_")
#: Only this many rows are examined.
_SAMPLED_ROWS = 1000
#: Longer lines are cut to this length before they are examined.
_MAX_LINE_CHARACTERS = 1 << 16
#: A table with fewer rows is too short for its time column or its channels' names to prove that it holds samples.
_MIN_SAMPLES = 100
#: A table with more rows is read whatever its columns are called, unless it has a side file's usual name.
_MAX_SIDE_ROWS = 950
#: A row with more numbers than this holds one channel's samples, not the attributes of something.
_MAX_ATTRIBUTES = 64
#: In a side table a name repeats for a few rows at most. In a recording, a patient's or a sensor's name repeats longer.
_MAX_ROWS_PER_NAME = 10
_MAX_TITLE_ROWS = 5
_IDENTIFIER_WORDS = {"patient", "subject", "participant", "person", "case", "file", "filename", "recording"}
_EVENT_WORDS = ({"onset", "duration"}, {"onset", "offset"}, {"start", "end"}, {"start", "stop"})


def is_side_file(path: Path) -> bool:
    """Return whether a text file in a folder is skipped, and log the reason if it could have been a recording."""
    if is_annotation_file(path):
        return True
    name = plain_name(path).name.lower()
    has_usual_name = name.endswith(_USUAL_ENDINGS) or name.startswith(_USUAL_BEGINNINGS)
    try:
        lines = _first_lines(path)
    except (InputError, OSError):  # Reading the file as a recording will report the error.
        return has_usual_name
    is_long = len(lines) >= _MIN_SAMPLES
    is_side_table = _is_side_table(lines)
    is_prose = (is_side_table or name.endswith(".txt")) and _is_prose(lines)
    is_description = is_side_table or is_prose
    if has_usual_name:
        if is_long and not is_description:
            log_skipped(path, "its name is that of a side file")
        return True
    is_very_long_table = len(lines) > _MAX_SIDE_ROWS and not is_prose
    if not is_description or is_very_long_table or (is_long and _has_rate_or_eeg(path)):
        return False
    log_skipped(path, "it looks like a side table or a text")
    return True


def log_skipped(path: Path, reason: str) -> None:
    log.info(printable(f"{path} is passed over: {reason}; name it to have it read"))


def _first_lines(path: Path) -> list[str]:
    lines = chain.from_iterable(LineReader(path))
    return [
        line[:_MAX_LINE_CHARACTERS]
        for line in islice(lines, _SAMPLED_ROWS)
        if line.strip() and not cells.is_comment(line)
    ]


def _is_prose(lines: list[str]) -> bool:
    """Return whether there are several lines with few digits, and few of the lines begin or end with a number."""
    split_lines = [re.split(r"[\s,;|]+", line.strip()) for line in lines]
    with_number = sum(cells.is_number(words[0]) or cells.is_number(words[-1]) for words in split_lines)
    text = "".join(lines)
    return len(lines) > 1 and 4 * with_number < len(lines) and 5 * sum(map(str.isdigit, text)) < len(text)


def _is_side_table(lines: list[str]) -> bool:
    """Return whether each row describes a person, a file, an electrode or an event, and is not a sample."""
    delimiter = max(cells.DELIMITERS[:-1], key=lambda mark: sum(mark in line for line in lines))
    rows = [row for line in lines if sum(map(bool, row := cells.split(line, delimiter))) > 1]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda size: (widths[size], size), default=0)
    rows = [row for row in rows if len(row) == width]
    is_table = len(rows) > 1 and len(lines) - len(rows) <= max(_MAX_TITLE_ROWS, len(rows))
    if not is_table or sum(map(cells.is_number, rows[-1])) > _MAX_ATTRIBUTES:
        return False
    header, *body = rows
    header_words = {word for name in header for word in words_of(name)}
    if any(words <= header_words for words in _EVENT_WORDS):
        return True
    for name, column in zip(header, zip(*body, strict=True), strict=True):
        changes_often = _MAX_ROWS_PER_NAME * len(set(column)) > len(column)
        holds_identifiers = _IDENTIFIER_WORDS & set(words_of(name)) and not any(map(_is_measurement, column))
        if changes_often and (holds_identifiers or all(map(_is_name, column))):
            return True
    return False


def _is_measurement(cell: str) -> bool:
    """Return whether the cell is a time or has decimals. A patient's or a file's number has neither."""
    return bool(re.fullmatch(r"[+-]?\d*[.,]\d+(e[+-]?\d+)?", cell, re.I) or re.search(r"\d:\d\d", cell))


def _is_name(cell: str) -> bool:
    """Return whether the cell is text that is neither a time, in any format, nor a number with its unit."""
    is_quantity = re.fullmatch(r"[+-]?[\d.,]+\s*\D*", cell) or cells.is_number(cell) or cells.is_missing(cell)
    return not (is_quantity or re.search(r"\d:\d\d", cell) or is_date_or_time(cell))


def _has_rate_or_eeg(path: Path) -> bool:
    with suppress(InputError):
        reader = TextReader(path, FileOptions())
        return bool(reader.info.rate) or reader.is_eeg
    return False
