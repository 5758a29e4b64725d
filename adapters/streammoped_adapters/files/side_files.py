"""Telling the text files that describe a corpus, such as a table of its patients, from recordings in text."""

import re
from collections import Counter
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from streammoped.eeg.roles import words_of
from streammoped.errors import InputError

from .compression import plain_name
from .options import FileOptions
from .seizures.sidecars import is_annotation_file
from .text import cells
from .text.dates import is_date_or_time
from .text.lines import Lines
from .text.reader import TextReader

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
_SAMPLED_ROWS, _MAX_LINE_CHARACTERS = 1000, 1 << 16
#: A table with fewer rows is too short for its time column or its channels' names to prove that it holds samples.
_FEWEST_SAMPLES = 100
#: A table with more rows is read whatever its columns are called, unless it has a side file's usual name.
_MOST_SIDE_ROWS = 950
#: A row with more numbers than this is the samples of one channel.
_MOST_ATTRIBUTES = 64
#: In a side table a name lasts for a few rows at most. In a recording, a patient's or a sensor's name lasts longer.
_MOST_ROWS_A_NAME = 10
_MOST_TITLE_ROWS = 5
_IDENTIFIER_WORDS = {"patient", "subject", "participant", "person", "case", "file", "filename", "recording"}
_EVENT_WORDS = ({"onset", "duration"}, {"onset", "offset"}, {"start", "end"}, {"start", "stop"})


def reason_to_pass_over(path: Path) -> str | None:
    """Why a text file in a folder is not read as a recording, or None if it is read.

    The reason is empty for a file that needs no mention: it has a side file's usual name, and holds no samples.
    """
    name = plain_name(path).name.lower()
    has_usual_name = name.endswith(_USUAL_ENDINGS) or name.startswith(_USUAL_BEGINNINGS)
    if is_annotation_file(path):
        return ""
    try:
        lines = _first_lines(path)
    except (InputError, OSError):  # Reading it as a recording will name the fault.
        return "" if has_usual_name else None
    is_long = len(lines) >= _FEWEST_SAMPLES
    is_description = _is_side_table(lines) or (name.endswith(".txt") and _is_prose(lines))
    if has_usual_name:
        return "its name is that of a side file" if is_long and not is_description else ""
    is_very_long = len(lines) > _MOST_SIDE_ROWS and not _is_prose(lines)
    if is_description and not is_very_long and not (is_long and _has_rate_or_eeg(path)):
        return "it looks like a side table or a text"
    return None


def _first_lines(path: Path) -> list[str]:
    lines = chain.from_iterable(Lines(path))
    return [
        line[:_MAX_LINE_CHARACTERS]
        for line in islice(lines, _SAMPLED_ROWS)
        if line.strip() and not cells.is_comment(line)
    ]


def _is_prose(lines: list[str]) -> bool:
    """Whether it has several lines, with few digits, and few of them begin or end with a number."""
    words = [re.split(r"[\s,;|]+", line.strip()) for line in lines]
    with_number = sum(cells.is_number(one[0]) or cells.is_number(one[-1]) for one in words)
    text = "".join(lines)
    return len(lines) > 1 and 4 * with_number < len(lines) and 5 * sum(map(str.isdigit, text)) < len(text)


def _is_side_table(lines: list[str]) -> bool:
    """Whether each row is about a person, a file, an electrode or an event, and is no sample."""
    delimiter = max(cells.DELIMITERS[:-1], key=lambda one: sum(one in line for line in lines))
    rows = [row for line in lines if sum(map(bool, row := cells.split(line, delimiter))) > 1]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda one: (widths[one], one), default=0)
    rows = [row for row in rows if len(row) == width]
    is_table = len(rows) > 1 and len(lines) - len(rows) <= max(_MOST_TITLE_ROWS, len(rows))
    if not is_table or sum(map(cells.is_number, rows[-1])) > _MOST_ATTRIBUTES:
        return False
    header, *body = rows
    header_words = {word for name in header for word in words_of(name)}
    if any(words <= header_words for words in _EVENT_WORDS):
        return True
    for name, column in zip(header, zip(*body, strict=True), strict=True):
        changes_often = _MOST_ROWS_A_NAME * len(set(column)) > len(column)
        holds_identifiers = _IDENTIFIER_WORDS & set(words_of(name)) and not any(map(_is_measurement, column))
        if changes_often and (holds_identifiers or all(map(_is_name, column))):
            return True
    return False


def _is_measurement(cell: str) -> bool:
    """Whether it is a time or has decimals, as no number of a patient or a file does."""
    return bool(re.fullmatch(r"[+-]?\d*[.,]\d+(e[+-]?\d+)?", cell, re.I) or re.search(r"\d:\d\d", cell))


def _is_name(cell: str) -> bool:
    """Whether it is text that is neither a time, in any format, nor a number with its unit."""
    is_quantity = re.fullmatch(r"[+-]?[\d.,]+\s*\D*", cell) or cells.is_number(cell) or cells.is_missing(cell)
    return not (is_quantity or re.search(r"\d:\d\d", cell) or is_date_or_time(cell))


def _has_rate_or_eeg(path: Path) -> bool:
    with suppress(InputError):
        reader = TextReader(path, FileOptions())
        return bool(reader.info.rate) or reader.is_eeg
    return False
