"""Reads the seizure lists of the Siena Scalp EEG Database. They give times of day, and contain typing errors."""

import math
import re
from dataclasses import dataclass, field

from streammoped.errors import InputError

from ..compression import plain_name
from ..formats import is_edf
from ..reader import Annotation
from ..recording import RecordingFile
from .pairing import SAME_SEIZURE_SECONDS

_DAY_SECONDS = 86_400
#: A listed end of the registration may lie this far from the recording's. Many of the database's are 20 s early.
_END_TOLERANCE_SECONDS = 60.0
#: A seizure may outlast its recording by this much. A later end is a typing error, most often in the hour.
_MAX_OVERRUN_SECONDS = 600.0
_MAX_LINE_CHARACTERS = 500
_SEIZURE_HEADING = re.compile(r"seizure\W*(n[or]?|number)?\W*\d+")
_FILE_NAME = re.compile(r"file\s*name\W*(.*)")
_TIME_FIELD = re.compile(r"(registration|seizure)?\s*(start|end)\s*time(.*)")
_TIME_OF_DAY = re.compile(r"(?<![\d.:])([01]?\d|2[0-3])[.:]([0-5]\d)[.:]([0-5]\d)(?![.:]?\d)")


@dataclass(frozen=True)
class _TimeField:
    """The times of day on one line of the list, in seconds from midnight. A few lines offer two."""

    line: int
    times: list[int]


@dataclass
class _ListedFile:
    """A line that names a file, with the registration times and the seizures that follow it."""

    line: int
    name: str
    #: The keys are "start" and "end".
    registration: dict[str, _TimeField] = field(default_factory=dict)
    seizures: list[tuple[_TimeField, _TimeField]] = field(default_factory=list)


def is_siena_list(lines: list[str]) -> bool:
    return any(re.search(r"registration\s*start\s*time|^file\s*name\W*pn[\do]", _plain(line)) for line in lines)


def read_siena_list(lines: list[str], recording: RecordingFile) -> tuple[list[Annotation] | None, list[str]]:
    """Return the recording's seizures, or None if the list does not name it, and notes on what was assumed."""
    notes: list[str] = []
    entries = _entries_of(_parse(lines), recording, notes)
    annotations = []
    for entry in entries:
        first_sample = _first_sample_time(entry, recording, notes)
        annotations += [_annotation(*seizure, first_sample, recording, notes) for seizure in entry.seizures]
    return annotations if entries else None, list(dict.fromkeys(notes))


def _plain(line: str) -> str:
    return " ".join(line[:_MAX_LINE_CHARACTERS].casefold().split()).strip('",; ')


def _parse(lines: list[str]) -> list[_ListedFile]:
    """Parse a list. Each seizure belongs to the file that was named last, above or below the seizure's heading."""
    entries: list[_ListedFile] = []
    start: _TimeField | None = None
    #: The line of a heading or a start whose seizure has no end yet.
    unfinished = 0
    for number, line in enumerate(map(_plain, lines), 1):
        if timed := _TIME_FIELD.fullmatch(line):
            subject, edge, value = timed[1], timed[2], _time_field(number, timed[3])
            if not entries:
                raise InputError(f"line {number} gives a time before any file is named; add a line 'File name: ...'")
            if subject == "registration":
                if entries[-1].registration.setdefault(edge, value).times != value.times:
                    raise InputError(f"line {number} gives a file another registration {edge}; name its file above it")
            elif edge == "start" and not start:
                start, unfinished = value, number
            elif edge == "end" and start:
                entries[-1].seizures.append((start, value))
                start, unfinished = None, 0
            else:
                raise _incomplete(start.line if start else number)
        elif named := _FILE_NAME.fullmatch(line):
            if start:
                raise _incomplete(start.line)
            entries.append(_ListedFile(number, named[1]))
        elif _TIME_OF_DAY.search(line):
            raise InputError(f"line {number} has a time under an unknown name; begin it like 'Seizure start time:'")
        elif _SEIZURE_HEADING.match(line):
            if unfinished:
                raise _incomplete(unfinished)
            unfinished = number
    if unfinished:
        raise _incomplete(unfinished)
    return entries


def _incomplete(line: int) -> InputError:
    return InputError(f"the seizure on line {line} lacks its start time or its end time; give both")


def _time_field(line: int, text: str) -> _TimeField:
    """Parse a line's times, ignoring spaces inside them. A digit outside any time could matter, and is refused."""
    joined = re.sub(r"(?<=[\d.:]) (?=[\d.:])", "", text.lstrip(" :=,;"))
    times = [3600 * int(h) + 60 * int(m) + int(s) for h, m, s in _TIME_OF_DAY.findall(joined)]
    if not times or re.search(r"\d|\b[ap]\.?m\b", _TIME_OF_DAY.sub(" ", joined)):
        raise InputError(f"line {line} has the time {text.strip(' :')[:40]!r}; write it in 24 hours, such as 19.58.36")
    return _TimeField(line, times)


def _name_key(name: str) -> str:
    """Normalise a file's name for matching. The lists sometimes have the letter O for a zero."""
    return re.sub(r"[\W_]+", "-", re.sub(r"\W*edf$", "", name.casefold())).strip("-").replace("o", "0")


def _entries_of(entries: list[_ListedFile], recording: RecordingFile, notes: list[str]) -> list[_ListedFile]:
    """Return the entries for this recording.

    A name that lacks its number, such as PN11-.edf, must fit only one file.
    """
    stem = plain_name(recording.path).stem
    own_key, header_start = _name_key(stem), _header_start(recording)
    keys = {own_key} | {_name_key(plain_name(path).stem) for path in recording.path.parent.glob("*") if is_edf(path)}
    found, registration = [], dict[str, _TimeField]()
    for entry in entries:
        key, where = _name_key(entry.name), f"line {entry.line} names {entry.name[:60]!r}"
        meant = [key] if key in keys else [other for other in keys if other.startswith(f"{key}-")]
        listed_start = entry.registration.get("start")
        if meant == [own_key]:
            entry.registration = registration = registration | entry.registration
            found.append(entry)
            if entry.name.removesuffix(".edf") != stem.casefold():
                notes.append(f"{where}, which is read as {recording.path.name}")
        elif own_key in meant or (not meant and listed_start and header_start in listed_start.times):
            raise InputError(f"{where}, which is no file here but may mean {recording.path.name}; correct the name")
        elif not meant:
            notes.append(f"{where}, which is not in the folder, so its seizures are not counted")
    return found


def _header_start(recording: RecordingFile) -> int | None:
    start = recording.info.local_start
    return 3600 * start.hour + 60 * start.minute + start.second if start else None


def _first_sample_time(entry: _ListedFile, recording: RecordingFile, notes: list[str]) -> int:
    """Return the time of day of the first sample.

    The list may be mistyped and the header anonymised, so if they differ, the one that fits the other times is used.
    """
    header, listed = _header_start(recording), entry.registration.get("start")
    starts = list(dict.fromkeys([*([] if header is None else [header]), *(listed.times if listed else [])]))
    if not starts:
        raise InputError(f"the file on line {entry.line} has no start time; add a line 'Registration start time: ...'")
    if len(starts) == 1 or not listed:
        return starts[0]
    seconds, listed_end = recording.reader.seconds or math.inf, entry.registration.get("end")
    onsets = [start.times[0] for start, _ in entry.seizures]
    fitting = [start for start in starts if all(_elapsed(start, onset) < seconds for onset in onsets)]
    if len(fitting) > 1:
        lengths = {start: _elapsed(start, listed_end.times[0]) for start in fitting} if listed_end else {}
        fitting = [start for start, length in lengths.items() if abs(length - seconds) <= _END_TOLERANCE_SECONDS]
    conflict = f"line {listed.line} gives another registration start than the recording's header"
    if not fitting:
        raise InputError(f"{conflict}, and the other times do not show which is right; correct one of them")
    notes.append(
        f"{conflict}; the {'header' if fitting[0] == header else 'list'}'s is used, as it fits the other times"
    )
    return fitting[0]


def _elapsed(earlier: int, later: int) -> int:
    """Return the seconds from one time of day to the next occurrence of another."""
    return (later - earlier) % _DAY_SECONDS


def _annotation(
    start: _TimeField, end: _TimeField, first_sample: int, recording: RecordingFile, notes: list[str]
) -> Annotation:
    """Return one seizure.

    Of two onsets, such as the clinical and the electrical, the earlier counts; of two ends, the later.
    """
    onsets, ends = ([_elapsed(first_sample, time) for time in edge.times] for edge in (start, end))
    for line, times, choice in ((start.line, onsets, "earliest"), (end.line, ends, "latest")):
        if (spread := max(times) - min(times)) > SAME_SEIZURE_SECONDS:
            raise InputError(f"line {line} gives times that are {spread} s apart; keep the right one")
        if spread:
            notes.append(f"line {line} gives times that are {spread} s apart, and the {choice} is used")
    onset, seconds = min(onsets), recording.reader.seconds or _DAY_SECONDS
    if onset >= seconds:
        raise InputError(f"the seizure on line {start.line} starts outside the recording's {seconds:g} s; correct it")
    if onset + _DAY_SECONDS < seconds:
        raise InputError(f"the time on line {start.line} occurs twice in so long a recording; give times in seconds")
    if not onset <= max(ends) <= seconds + _MAX_OVERRUN_SECONDS:
        raise InputError(f"the end on line {end.line} is before its start or long after the recording; correct it")
    return Annotation(float(onset), float(max(ends) - onset), "seizure")
