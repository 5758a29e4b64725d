import argparse
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from streammoped_adapters.files.reader import Annotation
from streammoped_adapters.files.seizures.sidecars import base_name

from ..errors import InputError, printable
from ..events import Event
from ..journal.blocks import SignalBlock, TemporarySignal
from ..journal.disk.folder import FOLDER, JournalFolder
from ..journal.disk.retention import surroundings
from ..journal.timeline import PlacedEvent, timeline_of
from ..review.export import ExportFile, ExportStyle, parts_of
from ..review.spans import between, clock_text, holdings
from ..review.tables import MARKS_HEADER, TrendTable, marks_table
from ..service.state.event_log import LOG_FILE, read_events
from . import flags
from .console import ProgressLine, tell

_COARSE_MICROVOLTS = 1.0
#: An epoch may be closed this long before its nominal end.
_EDGE_SECONDS = 0.25
#: An event counts as recorded if there is signal this near it.
_NEAR_SECONDS = 5.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", metavar="STATE", help="the folder that was given to --state")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.edf", help="the signal; FILE.bdf has 24 bits")
    parser.add_argument("--event", metavar="ID", help="only the minutes around this event")
    for flag, edge in (("--since", "from"), ("--until", "up to")):
        parser.add_argument(
            flag, metavar="TIME", help=f"only {edge} this ISO time (UTC unless it says), or event's 'time'"
        )
    parser.add_argument("--fill", action="store_true", help="pad the gaps, for tools such as MNE that would close them")
    parser.add_argument("--trends", type=Path, metavar="FILE.csv", help="the trends, which need no --record")
    flags.add_common(parser)


def run(args: argparse.Namespace) -> int:
    values = flags.merged(args)
    _check(args)
    try:
        export = _Export(args, Path(args.folder or values.get("state") or "."), bool(values.get("json")))
        if args.output:
            export.signal(args.output)
        if args.trends:
            export.trends(args.trends)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot export: {error}; choose another folder or disk, or a shorter span") from None
    return 0


def _check(args: argparse.Namespace) -> None:
    if not (args.output or args.trends):
        raise InputError("there is nothing to write; give -o FILE.edf, or --trends FILE.csv")
    if args.output and args.output.suffix.lower() not in (".edf", ".bdf"):
        raise InputError(f"{args.output} is no name for the signal; end it in .edf or .bdf")
    if args.trends and args.trends.suffix.lower() != ".csv":
        raise InputError(f"{args.trends} is no name for the trends; end it in .csv")
    if args.event is not None and (args.since or args.until or not args.event):
        raise InputError("--event takes an event's id, and no --since or --until; give one or the other")
    for path in filter(None, (args.output, args.trends)):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot write {path}; name a file in a folder that exists")


def _open(state: Path) -> JournalFolder:
    if not (state / FOLDER).is_dir():
        if beds := sorted(path.parent for path in state.glob(f"*/{LOG_FILE}")):
            raise InputError(f"{state} is a ward's folder; name one bed's, such as {beds[0]}")
        raise InputError(f"nothing was recorded in {state}; name the folder of a monitor run with --state and --record")
    (folder := JournalFolder(state)).scan()
    return folder


class _Export:
    def __init__(self, args: argparse.Namespace, state: Path, as_json: bool) -> None:
        self._args, self._json = args, as_json
        self._folder = folder = _open(state)
        self._events = folder.read_events()
        self._timeline = timeline_of(self._events)
        self._event = self._find(args.event) if args.event else None
        if event := self._event:
            (since, until), stay = surroundings(event), self._timeline.patient_interval_of(event)
            self._span = max(since, stay[0]), min(until, stay[1])
        else:
            self._span = between(folder, args.since, args.until)

    def _find(self, key: str) -> PlacedEvent:
        """An end, or an acknowledgement, stands for its alarm."""
        if not (placed := next((one for one in self._events if one.event.id == key), None)):
            log = self._folder.state / LOG_FILE
            if log.exists() and any(event.id == key for event in read_events(log)):
                raise InputError(f"nothing was kept of the time of the event {key}; choose a later one")
            raise InputError(f"there is no event {key!r}; 'streammoped events {self._folder.state}' lists the ids")
        event = placed.event
        owners = {"alarm_end": "alarm", "acknowledge": "alarm", "warning_end": "warning"}
        owner = event[owners.get(event.type, "id")]
        return self._timeline.span(owner) or placed

    def signal(self, path: Path) -> None:
        style = ExportStyle(wide=path.suffix.lower() == ".bdf", fill=self._args.fill)
        with closing(TemporarySignal(path.parent, self._reserve(path.parent))) as spool:
            parts = parts_of(self._blocks(), self._timeline, spool)
            if event := self._event:
                since, until = event.at - _NEAR_SECONDS, event.detected + _NEAR_SECONDS
                parts = [part for part in parts if part.start.at <= until and since <= part.end.at][-1:]
            if not parts:
                raise InputError(f"no signal was recorded{self._words()}; {holdings(self._folder)}")
            spool.check_room(sum(part.size(style) for part in parts))
            files = list(zip(parts, _names(path, len(parts)), strict=True))
            for part, name in files:
                self._check_twin(part, name)
            for part, name in files:
                self._write(part, name, style)

    def _check_twin(self, part: ExportFile, path: Path) -> None:
        """X.edf and X.bdf share one table of marks."""
        twin = path.with_suffix(".edf" if path.suffix.lower() == ".bdf" else ".bdf")
        if twin.exists() and (_read(_table_of(path)) or MARKS_HEADER) != marks_table(self._marks(part)):
            raise InputError(f"{path} would share {_table_of(path)} with {twin}, which has other marks; rename it")

    def _marks(self, part: ExportFile) -> list[tuple[Annotation, Event]]:
        return [(one, placed.event) for one, placed in part.overlapping(self._timeline.marks(), self._timeline)]

    def _reserve(self, folder: Path) -> int:
        """With less room on its disk, a monitor would delete signal."""
        shares_disk = folder.stat().st_dev == self._folder.state.stat().st_dev
        return self._folder.reserve_bytes(shutil.disk_usage(folder).total) * 5 // 4 if shares_disk else 0

    def _words(self) -> str:
        return " at that event" if self._event else " in that span" if self._args.since or self._args.until else ""

    def _blocks(self) -> Iterator[SignalBlock]:
        progress = ProgressLine("blocks read")
        for count, block in enumerate(self._folder.read(*self._span)):
            progress(count, None)
            yield block
        progress.clear()

    def _write(self, part: ExportFile, path: Path, style: ExportStyle) -> None:
        with _replacing(path, "wb") as file:
            step = part.write(file, self._timeline, self._events, style)
        seconds, gaps = part.count / part.rate, len(part.stretches) - 1
        since, until = clock_text(part.start), clock_text(part.end)
        words = f"{seconds:g} s of {len(part.units)} channel(s), with {gaps} gap(s), from {since} to {until}"
        self._tell(path, words, seconds=seconds, gaps=gaps, since=since, until=until, time=round(part.start.time, 6))
        if gaps and not style.fill:
            tell("MNE would close the gaps and misplace the events, and pyedflib refuses gaps; use --fill for those")
        if set(part.units) != {"uV"}:
            tell("the unit is not known; the monitor takes it with --unit")
        elif step > _COARSE_MICROVOLTS and not style.wide:
            tell(f"the range is so wide that a step is up to {step:.3g} uV; name the file .bdf for finer ones")
        self._write_marks(part, path)

    def _write_marks(self, part: ExportFile, recording: Path) -> None:
        """A table from an earlier export must not pass for this one's, and any other is not ours to replace."""
        marks, path = self._marks(part), _table_of(recording)
        if not (_read(path) or MARKS_HEADER).startswith(MARKS_HEADER):
            return tell(f"{path} is not an export's, and is left as it is; evaluate would read it, and not the marks")
        if not marks:
            return path.unlink(missing_ok=True)
        with _replacing(path, "w", encoding="utf-8") as file:
            file.write(marks_table(marks))
        self._tell(path, f"{len(marks)} mark(s)", marks=len(marks))
        episodes = part.overlapping(self._timeline.spans("alarm", "episode"), self._timeline)
        alarms = {placed.event.id for _, placed in episodes}
        if unmarked := alarms - {mark.get("alarm") for _, mark in marks}:
            tell(f"{len(unmarked)} alarm(s) are not marked; evaluate and fit take what is not marked as background")

    def trends(self, path: Path) -> None:
        """An epoch is the person's whose signal it ends in."""
        trends = (one for one in self._folder.read_trends(*self._span) if one.channels)
        stays = sorted({self._timeline.patient_interval(one.end.at - _EDGE_SECONDS) for one in trends})
        if not stays:
            raise InputError(f"no trends were kept{self._words()}; they are of each whole 10 s, with the preset eeg")
        for (since, until), name in zip(stays, _names(path, len(stays)), strict=True):
            span = max(since + _EDGE_SECONDS, self._span[0]), min(until + _EDGE_SECONDS, self._span[1])
            with _replacing(name, "w", encoding="utf-8") as file:
                table, count = TrendTable(file, with_utc=True), 0
                for trend in self._folder.read_trends(*span):
                    table.write(trend)
                    count += bool(trend.channels)
            self._tell(name, f"the trends of {count} epochs of 10 s", epochs=count)

    def _tell(self, path: Path, words: str, **facts: object) -> None:
        print(json.dumps({"file": str(path), **facts}) if self._json else printable(f"{path}: {words}"))


def _table_of(recording: Path) -> Path:
    return recording.with_name(f"{base_name(recording)}_events.tsv")


def _read(path: Path) -> str | None:
    return path.read_text("utf-8", "replace") if path.exists() else None


def _names(path: Path, count: int) -> list[Path]:
    """For so many parts, oldest first."""
    *earlier, stale = (path.with_stem(f"{path.stem}-earlier{age}") for age in range(1, count + 1))
    if earlier:
        tell(f"the stream or the patient changed, so there are {count} files; {path} is the newest")
    if stale.exists():
        tell(f"{stale} is left from another export, and is no part of this one")
    return [*reversed(earlier), path]


@contextmanager
def _replacing(path: Path, mode: str, encoding: str | None = None) -> Iterator[Any]:
    """The file is its owner's alone, and appears whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with open(draft, mode, encoding=encoding, opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
