"""Finding a recording's annotated seizures, as public corpora lay them out."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streammoped.errors import InputError
from streammoped.options import decode

from .recording import Recording

#: Start and end, in seconds.
Span = tuple[float, float]
_SEIZURE = re.compile(r"(?<![a-z])(seiz(ure)?|sz|ictal)(?![a-z])", re.I)
_NOT_ONE = re.compile(r"(?<![a-z])(no|non|not|pre|post|inter)[ _-]", re.I)
_MAX_BYTES = 256 << 20


def find_seizures(recording: Recording, path: Path | None = None) -> list[Span] | None:
    """From ``path``, or else from beside or inside the recording. None if nothing speaks of it."""
    own = recording.path
    stem = re.sub(r"_i?eeg$", "", own.name.split(".")[0])
    beside = [
        own.with_name(f"{stem}_events.tsv"),
        *own.parent.glob("*summary.txt"),
        *own.parent.glob("annotations_2017_*.csv"),
    ]
    for candidate in [path] if path else filter(Path.is_file, beside):
        try:
            read = {".tsv": _bids, ".txt": _chb_mit, ".csv": _helsinki}.get(candidate.suffix.lower(), _bids)
            if (spans := read(candidate, own)) is not None:
                return spans
        except (ValueError, OSError, csv.Error) as error:
            raise InputError(f"cannot read the annotations {candidate}: {error}; mend that file") from None
    if path:
        raise InputError(f"{path} does not mention {own.name}; name its own annotations")
    return _embedded(recording) or None


def _text(path: Path) -> str:
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError("it is too large")
    return decode(path.read_bytes())


def _is_seizure(label: str) -> bool:
    return bool(_SEIZURE.search(label)) and not _NOT_ONE.search(label)


def _rows(path: Path, delimiter: str) -> Iterator[list[str]]:
    rows = csv.reader(io.StringIO(_text(path), newline=None), delimiter=delimiter)
    return ([cell.strip() for cell in row] for row in rows if any(row))


def _bids(path: Path, recording: Path) -> list[Span]:
    rows = _rows(path, "\t")
    header = [name.lower() for name in next(rows, [])]
    labels = [name for name in ("eventtype", "trial_type", "value") if name in header]
    if not labels or not {"onset", "duration"} <= set(header):
        raise ValueError("it needs the columns onset, duration, and eventType or trial_type")
    records = [dict(zip(header, row, strict=False)) for row in rows]
    seizures = [one for one in records if any(_is_seizure(one.get(name, "")) for name in labels)]
    return [(onset := float(one["onset"]), onset + float(one["duration"].replace("n/a", "0"))) for one in seizures]


def _chb_mit(path: Path, recording: Path) -> list[Span] | None:
    for entry in re.split(r"File Name:\s*", _text(path))[1:]:
        if entry.split()[0].lower() == recording.name.lower():
            starts, ends = (
                re.findall(rf"Seizure(?: \d+)? {edge} Time:\s*([\d.]+)", entry) for edge in ("Start", "End")
            )
            return [(float(start), float(end)) for start, end in zip(starts, ends, strict=True)]
    return None


def _helsinki(path: Path, recording: Path) -> list[Span] | None:
    """One column a neonate and one row a second. Of the annotators' files side by side, the majority counts."""
    number, votes = re.sub(r"\D", "", recording.stem), []
    for file in (
        sorted(path.parent.glob("annotations_2017_?.csv")) if re.fullmatch(r"annotations_2017_.", path.stem) else [path]
    ):
        rows = _rows(file, ",")
        if number not in (header := next(rows, [])):
            return None
        column = header.index(number)
        votes.append([column < len(row) and float(row[column] or 0) == 1 for row in rows])
    marked = np.mean([one[: min(map(len, votes))] for one in votes], axis=0) > 0.5
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [(float(start), float(end)) for start, end in edges.reshape(-1, 2)]


def _embedded(recording: Recording) -> list[Span]:
    """An annotation with a duration, or a pair such as "seizure onset" and "seizure end"."""
    spans: list[Span] = []
    for one in recording.annotations():
        if _is_seizure(one.text) and re.search(r"end|stop|offset", one.text, re.I) and spans:
            spans[-1] = (spans[-1][0], one.onset)
        elif _is_seizure(one.text):
            spans.append((one.onset, one.onset + one.duration))
    return spans
