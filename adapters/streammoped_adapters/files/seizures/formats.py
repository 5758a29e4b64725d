"""Reads annotation files. Each format yields labelled times, and the module ``labels`` interprets the labels."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streammoped.errors import InputError

from ..compression import plain_name
from ..reader import Annotation
from ..text import cells
from ..text.lines import LineReader
from .sidecars import SEIZEIT_ENDINGS

_MAX_CHARACTERS = 256 << 20
_HEADER_WITHIN_ROWS = 100
_ONSETS = ("onset", "starttime", "start")
_ENDS = ("stoptime", "endtime", "stop", "end", "offset")
#: All of BIDS's label columns are read together.
_BIDS_LABELS = ("eventtype", "trialtype", "value")
#: If there is none of those, the first of these that exists is read.
_OTHER_LABELS = ("label", "description", "annotation", "event", "type")


@dataclass(frozen=True)
class _AnnotationColumns:
    """The layout of a table of annotations."""

    delimiter: str
    onset: int
    #: The column of the duration or, with ``to_end``, of the end.
    extent: int
    to_end: bool
    labels: list[int]


def read_annotations(path: Path, lines: list[str], recording: Path) -> list[Annotation] | None:
    """Parse the ``lines`` of the file ``path``. Return None if it covers several recordings but not this one."""
    if any("File Name:" in line for line in lines):
        return _read_chb_mit("\n".join(lines), recording)
    for row, line in enumerate(lines[:_HEADER_WITHIN_ROWS], 1):
        if columns := _find_columns(line):
            return list(_read_table(lines, row, columns).values())
    if path.suffix.lower() in (".tse", ".tse_bi"):
        return list(_read_table(lines, 0, _default_columns(" ")).values())
    if _is_seizeit(path, lines):
        return _read_seizeit(lines)
    if path.suffix.lower() == ".csv" and lines and re.fullmatch(r'[\d\s",]+', lines[0]):
        return _read_helsinki(path, recording)
    if path.name.lower().endswith("summary.txt"):
        return None
    raise InputError("it has no header that is known; give it the columns onset, duration and trial_type")


def read_lines(source: LineReader) -> list[str]:
    lines, size = [], 0
    try:
        for block in source:
            lines += block
            size += sum(map(len, block)) + len(block)
            if size > _MAX_CHARACTERS:
                raise InputError("it is too large")
    except InputError as error:
        cause = str(error).partition(";")[0]  # The original remedy is meant for a recording.
        raise InputError(f"{cause}; save the annotations alone, as UTF-8 text") from None
    return lines


def _find_columns(line: str) -> _AnnotationColumns | None:
    for delimiter in "\t,;| ":
        names = [re.sub(r"\(s\w*\)|[\W_]", "", name.lower()) for name in cells.split(line, delimiter)]
        onsets = _positions(names, _ONSETS)
        extents = _positions(names, ("duration", *_ENDS))
        labels = _positions(names, _BIDS_LABELS) or _positions(names, _OTHER_LABELS)[:1]
        if onsets and extents and labels:
            return _AnnotationColumns(delimiter, onsets[0], extents[0], "duration" not in names, labels)
    return None


def _default_columns(delimiter: str) -> _AnnotationColumns:
    return _AnnotationColumns(delimiter, onset=0, extent=1, to_end=True, labels=[2])


def _positions(names: list[str], wanted: tuple[str, ...]) -> list[int]:
    return [names.index(name) for name in wanted if name in names]


def _read_table(lines: list[str], header_row: int, columns: _AnnotationColumns) -> dict[int, Annotation]:
    """Return the annotations of a BIDS, SzCORE, TUSZ or SeizeIT1 table, by row number.

    A missing onset becomes NaN, and a missing duration or end makes an instant.
    """
    times, labels = {}, []
    for row, line in _join_quoted_rows(lines, header_row, columns).items():
        record = dict(enumerate(cells.split(line, columns.delimiter)))
        if not any(record.values()) or cells.is_comment(line) or line.startswith("version"):
            continue
        if header_row and line == lines[header_row - 1]:
            continue
        times[row] = record.get(columns.onset, ""), record.get(columns.extent, "")
        texts = dict.fromkeys(record.get(column, "") for column in columns.labels)
        labels.append(", ".join(text for text in texts if not cells.is_missing(text)) or "n/a")
    found = {}
    for row, (onset, extent), label in zip(times, _parse_times(times), labels, strict=True):
        duration = extent - onset if columns.to_end else extent
        found[row] = Annotation(onset, 0.0 if math.isnan(duration) else duration, label)
    return found


def _join_quoted_rows(lines: list[str], header_row: int, columns: _AnnotationColumns) -> dict[int, str]:
    """Return the rows by their line number.

    A quoted cell may span lines, but never a line that has an onset, because the quote may be a stray one.
    """
    rows: dict[int, str] = {}
    last = 0
    for row, line in enumerate(lines[header_row:], header_row + 1):
        if last and rows[last].count('"') % 2 and not _has_onset(line, columns):
            rows[last] += f" {line}"
        else:
            rows[row], last = line, row
    return rows


def _has_onset(line: str, columns: _AnnotationColumns) -> bool:
    record = cells.split(line, columns.delimiter)
    return len(record) > max(columns.onset, columns.extent) and bool(re.search(r"\d", record[columns.onset]))


def _parse_times(times: dict[int, tuple[str, str]]) -> list[tuple[float, float]]:
    """Return each row's two times. The decimal mark is a comma if any time can be read in no other way."""
    texts = [text for pair in times.values() for text in pair]
    by_comma = any(cells.number(text, ".") is None and cells.number(text, ",") is not None for text in texts)
    by_point = any("." in text for text in texts)

    def value(row: int, text: str) -> float:
        number = cells.number(text, "," if by_comma else ".")
        if number is None or ("," in text and not by_comma and not by_point):
            raise InputError(f"row {row} has the time {text[:40]!r}; write it in seconds, such as 1234.5")
        return number

    return [(value(row, onset), value(row, extent)) for row, (onset, extent) in times.items()]


def _is_seizeit(path: Path, lines: list[str]) -> bool:
    """Return whether the file is a SeizeIT1 list.

    An empty file is not, since the corpus's lists begin with comments.
    """
    has_its_name = path.name.lower().endswith(SEIZEIT_ENDINGS) and any(line.strip() for line in lines)
    return has_its_name or any(cells.is_comment(line) and "seizeit" in line.lower() for line in lines[:1])


def _read_seizeit(lines: list[str]) -> list[Annotation]:
    """Read a SeizeIT1 list. Each row is a seizure: its start, its end or ``None``, and its type, such as FIA."""
    rows = "".join(line.strip() for line in lines if not cells.is_comment(line))
    delimiter = next((mark for mark in cells.DELIMITERS if re.match(rf'"?[\d.,]+"?\s*{re.escape(mark)}', rows)), "\t")
    found = []
    for row, annotation in _read_table(lines, 0, _default_columns(delimiter)).items():
        if not (math.isfinite(annotation.onset + annotation.duration) and annotation.duration >= 0):
            raise InputError(f"row {row} has no start, or an end before its start; give both in seconds")
        found.append(
            replace(annotation, text="seizure" if cells.is_missing(annotation.text) else f"seizure ({annotation.text})")
        )
    return found


def _read_chb_mit(text: str, recording: Path) -> list[Annotation] | None:
    for name, entry in re.findall(r"File Name:\s*(\S+)(.*?)(?=File Name:|\Z)", text, re.S):
        if name.lower() != plain_name(recording).name.lower():
            continue
        starts = re.findall(r"Seizure(?: +\d+)? +Start Time:\s*(\d+\.?\d*)", entry, re.I)
        ends = re.findall(r"Seizure(?: +\d+)? +End Time:\s*(\d+\.?\d*)", entry, re.I)
        stated = re.search(r"Number of Seizures in File:\s*(\d+)", entry, re.I)
        if len(starts) != len(ends) or (stated and int(stated[1]) > len(starts)):
            raise InputError(f"a seizure of {name} lacks its start or its end; give both, in seconds")
        spans = zip(map(float, starts), map(float, ends), strict=True)
        return [Annotation(start, end - start, "seizure") for start, end in spans]
    return None


def _read_helsinki(path: Path, recording: Path) -> list[Annotation] | None:
    """Read the Helsinki corpus's tables, which have a column for each neonate and a row for each second.

    If several annotators' files lie side by side, the majority counts.
    """
    number, votes = re.sub(r"\D", "", plain_name(recording).stem), []
    is_one_of_several = re.fullmatch(r"annotations_2017_.", path.stem)
    for file in sorted(path.parent.glob("annotations_2017_?.csv")) if is_one_of_several else [path]:
        rows = [cells.split(line, ",") for line in read_lines(LineReader(file)) if line.strip()]
        if not rows or number not in rows[0]:
            return None
        column = rows[0].index(number)
        marks = [cells.number(row[column], ".") if column < len(row) else 0 for row in rows[1:]]
        if None in marks:
            raise InputError(f"column {number} of {file.name} holds text; give 0 or 1 for each second")
        votes.append([mark == 1 for mark in marks])
    marked = np.mean([vote[: min(map(len, votes))] for vote in votes], axis=0) > 0.5
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [Annotation(float(start), float(end - start), "seizure") for start, end in edges.reshape(-1, 2)]
