"""The ``export`` command: writes the signal, marks and trends of a state folder's journal to files."""

import argparse
import getpass
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from uuid import uuid4

from streammoped_adapters.files.reader import Annotation
from streammoped_adapters.files.seizures.sidecars import base_name

from ..errors import InputError, printable
from ..events import Event, utc_now, with_user
from ..journal.blocks import SignalBlock, TemporarySignal
from ..journal.disk.folder import FOLDER, JournalFolder
from ..journal.disk.retention import surroundings
from ..journal.timeline import PlacedEvent, timeline_of
from ..private_files import write_atomically
from ..review.export import ExportFile, ExportStyle, split_into_files
from ..review.spans import between, clock_text, describe_recorded
from ..review.tables import MARKS_HEADER, TrendTable, marks_table
from ..service.state.event_log import LOG_FILE, read_events, record_action
from . import flags
from .console import ProgressLine, print_note

#: If an EDF's resolution is coarser than this, the user is advised to export BDF instead.
_COARSE_MICROVOLTS = 1.0
#: An epoch may be closed this long before its nominal end.
_EDGE_SECONDS = 0.25
#: An event counts as recorded if there is signal this near it.
_NEAR_SECONDS = 5.0

DESCRIPTION = (
    "Export the signal that a monitor recorded with --record as EDF+ or BDF+, with its events as annotations, or"
    " export its trends as CSV. The monitor may be running meanwhile."
)
EXAMPLES = {
    "Export all the recorded signal": "streammoped export state -o night.edf",
    "Export the minutes around one event; 'streammoped events' lists the ids": (
        "streammoped export state -o alarm.edf --event ID"
    ),
    "Export the trends": "streammoped export state --trends night.csv",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", metavar="STATE", help="the monitor's state folder (default: .)")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE.edf",
        help="write the signal to this file; name it FILE.bdf for 24 bits instead of 16",
    )
    parser.add_argument("--event", metavar="ID", help="export only the minutes around this event")
    for flag, edge in (("--since", "from"), ("--until", "up to")):
        parser.add_argument(
            flag,
            metavar="TIME",
            help=f"export only {edge} this time: ISO (default zone: UTC), or seconds as in an event's 'time'",
        )
    parser.add_argument(
        "--fill", action="store_true", help="fill gaps with padding, for tools such as MNE that ignore gaps in EDF+"
    )
    parser.add_argument(
        "--trends",
        type=Path,
        metavar="FILE.csv",
        help="write the trends to this file; they are kept even without --record",
    )
    flags.add_common(parser)


def run(args: argparse.Namespace) -> int:
    values = flags.merge_with_config(args)
    _check_arguments(args)
    try:
        export = _Exporter(args, Path(args.folder or values.get("state") or "."), bool(values.get("json")))
        if args.output:
            export.signal(args.output)
        if args.trends:
            export.trends(args.trends)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot export: {error}; choose another folder or disk, or a shorter span") from None
    return 0


def _check_arguments(args: argparse.Namespace) -> None:
    if not (args.output or args.trends):
        raise InputError("there is nothing to write; give -o FILE.edf, or --trends FILE.csv")
    if args.output and args.output.suffix.lower() not in (".edf", ".bdf"):
        raise InputError(f"{args.output} is no name for the signal; end it in .edf or .bdf")
    if args.trends and args.trends.suffix.lower() != ".csv":
        raise InputError(f"{args.trends} is no name for the trends; end it in .csv")
    if args.event is not None and (args.since or args.until or not args.event):
        raise InputError("--event takes an event's id, and no --since or --until; give one or the other")
    for path in filter(None, (args.output, args.trends)):
        flags.check_output_path(path)


def _open(state: Path) -> JournalFolder:
    if not (state / FOLDER).is_dir():
        if beds := sorted(path.parent for path in state.glob(f"*/{LOG_FILE}")):
            raise InputError(f"{state} is a ward's folder; name one bed's, such as {beds[0]}")
        raise InputError(f"nothing was recorded in {state}; name the folder of a monitor run with --state and --record")
    (folder := JournalFolder(state)).scan()
    return folder


class _Exporter:
    """Exports the part of one bed's journal that the arguments select."""

    def __init__(self, args: argparse.Namespace, state: Path, as_json: bool) -> None:
        self._args, self._json = args, as_json
        self._folder = folder = _open(state)
        self._events = list(folder.read_events())
        self._timeline = timeline_of(self._events)
        self._event = self._find(args.event) if args.event else None
        if event := self._event:
            (since, until), patient_interval = surroundings(event), self._timeline.patient_interval_of(event)
            self._span = max(since, patient_interval[0]), min(until, patient_interval[1])
        else:
            self._span = between(folder, args.since, args.until)

    def _find(self, key: str) -> PlacedEvent:
        """Return the event with this id. For an end or an acknowledgement, return its alarm or warning instead."""
        if not (placed := next((stored for stored in self._events if stored.event.id == key), None)):
            log = self._folder.state / LOG_FILE
            if log.exists() and any(event.id == key for event in read_events(log)):
                raise InputError(f"nothing was kept of the time of the event {key}; choose a later one")
            raise InputError(f"there is no event {key!r}; 'streammoped events {self._folder.state}' lists the ids")
        event = placed.event
        owners = {"alarm_end": "alarm", "acknowledge": "alarm", "warning_end": "warning"}
        owner = event[owners.get(event.type, "id")]
        return self._timeline.span(owner) or placed

    def signal(self, path: Path) -> None:
        style = ExportStyle(is_bdf=path.suffix.lower() == ".bdf", fill=self._args.fill)
        with closing(TemporarySignal(path.parent, self._reserve(path.parent))) as spool:
            parts = split_into_files(self._blocks(), self._timeline, spool)
            if event := self._event:
                since, until = event.at - _NEAR_SECONDS, event.detected + _NEAR_SECONDS
                parts = [part for part in parts if part.start.at <= until and since <= part.end.at][-1:]
            if not parts:
                raise InputError(f"no signal was recorded{self._selection_text()}; {describe_recorded(self._folder)}")
            spool.check_room(sum(part.size(style) for part in parts))
            files = list(zip(parts, _part_paths(path, len(parts)), strict=True))
            for part, name in files:
                self._check_shared_marks(part, name)
            for part, name in files:
                self._write(part, name, style)

    def _check_shared_marks(self, part: ExportFile, path: Path) -> None:
        """Refuse to change the marks of another export: X.edf and X.bdf share one table of marks."""
        other_format = path.with_suffix(".edf" if path.suffix.lower() == ".bdf" else ".bdf")
        if other_format.exists() and (_read_if_exists(_marks_path(path)) or MARKS_HEADER) != marks_table(
            self._marks(part)
        ):
            raise InputError(
                f"{path} would share {_marks_path(path)} with {other_format}, which has other marks; rename it"
            )

    def _marks(self, part: ExportFile) -> list[tuple[Annotation, Event]]:
        return [
            (annotation, placed.event)
            for annotation, placed in part.overlapping(self._timeline.marks(), self._timeline)
        ]

    def _reserve(self, folder: Path) -> int:
        """Return the bytes to leave free in ``folder``. With less room on its disk, a monitor would delete signal."""
        shares_disk = folder.stat().st_dev == self._folder.state.stat().st_dev
        return self._folder.reserve_bytes(shutil.disk_usage(folder).total) * 5 // 4 if shares_disk else 0

    def _selection_text(self) -> str:
        if self._event:
            return " at that event"
        return " in that span" if self._args.since or self._args.until else ""

    def _blocks(self) -> Iterator[SignalBlock]:
        progress = ProgressLine("blocks read")
        for count, block in enumerate(self._folder.read(*self._span)):
            progress(count, None)
            yield block
        progress.clear()

    def _write(self, part: ExportFile, path: Path, style: ExportStyle) -> None:
        with write_atomically(path, "wb") as file:
            step = part.write(file, self._timeline, self._events, style)
        seconds, gaps = part.count / part.rate, len(part.stretches) - 1
        since, until = clock_text(part.start), clock_text(part.end)
        description = f"{seconds:g} s of {len(part.units)} channel(s), with {gaps} gap(s), from {since} to {until}"
        self._record(f"the signal from {since} to {until} was exported", content="signal", since=since, until=until)
        self._print_result(
            path, description, seconds=seconds, gaps=gaps, since=since, until=until, time=round(part.start.time, 6)
        )
        if gaps and not style.fill:
            print_note(
                "MNE would close the gaps and misplace the events, and pyedflib refuses gaps; use --fill for those"
            )
        if set(part.units) != {"uV"}:
            print_note("the unit is not known; the monitor takes it with --unit")
        elif step > _COARSE_MICROVOLTS and not style.is_bdf:
            print_note(f"the range is so wide that a step is up to {step:.3g} uV; name the file .bdf for finer ones")
        self._write_marks(part, path)

    def _write_marks(self, part: ExportFile, recording: Path) -> None:
        """Write the table of marks beside the ``recording``.

        A table left by an earlier export is replaced or removed. A table from anywhere else is left unchanged.
        """
        marks, path = self._marks(part), _marks_path(recording)
        if not (_read_if_exists(path) or MARKS_HEADER).startswith(MARKS_HEADER):
            return print_note(
                f"{path} is not an export's, and is left as it is; evaluate would read it, and not the marks"
            )
        if not marks:
            return path.unlink(missing_ok=True)
        with write_atomically(path, "w", encoding="utf-8") as file:
            file.write(marks_table(marks))
        self._print_result(path, f"{len(marks)} mark(s)", marks=len(marks))
        episodes = part.overlapping(self._timeline.spans("alarm", "episode"), self._timeline)
        alarms = {placed.event.id for _, placed in episodes}
        if unmarked := alarms - {mark.get("alarm") for _, mark in marks}:
            print_note(
                f"{len(unmarked)} alarm(s) are not marked; evaluate and fit take what is not marked as background"
            )

    def trends(self, path: Path) -> None:
        """Write the trends, in one file for each patient. An epoch belongs to the patient in whose signal it ends."""
        trends = (trend for trend in self._folder.read_trends(*self._span) if trend.channels)
        intervals = sorted({self._timeline.patient_interval(trend.end.at - _EDGE_SECONDS) for trend in trends})
        if not intervals:
            raise InputError(
                f"no trends were kept{self._selection_text()}; they are of each whole 10 s, with the preset eeg"
            )
        for (since, until), name in zip(intervals, _part_paths(path, len(intervals)), strict=True):
            span = max(since + _EDGE_SECONDS, self._span[0]), min(until + _EDGE_SECONDS, self._span[1])
            with write_atomically(name, "w", encoding="utf-8") as file:
                table, count = TrendTable(file, with_utc=True), 0
                for trend in self._folder.read_trends(*span):
                    table.write(trend)
                    count += bool(trend.channels)
            self._record(f"the trends of {count} epochs were exported", content="trends")
            self._print_result(name, f"the trends of {count} epochs of 10 s", epochs=count)

    def _record(self, message: str, **details: str | None) -> None:
        """Add an export to the audit trail. A folder that cannot be written, such as an archive, can still be read."""
        log = self._folder.state / LOG_FILE
        last = self._events[-1].event if self._events else None
        stream, time = (last.stream, last.detected_at) if last else (self._folder.state.resolve().name, 0.0)
        details["message"] = f"{message} with 'streammoped export'"
        event = Event("export", uuid4().hex[:20], stream, time, time, utc_now(), details)
        try:
            record_action(log, with_user(event, _system_user()))
        except sqlite3.Error as error:
            print_note(f"this export is not in the audit trail, because {log} cannot be written: {error}")

    def _print_result(self, path: Path, description: str, **facts: object) -> None:
        print(json.dumps({"file": str(path), **facts}) if self._json else printable(f"{path}: {description}"))


def _system_user() -> str | None:
    """Return the operating system's name for the person who runs this command, also under sudo."""
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (OSError, KeyError):  # A container's user may have no name.
        return None


def _marks_path(recording: Path) -> Path:
    return recording.with_name(f"{base_name(recording)}_events.tsv")


def _read_if_exists(path: Path) -> str | None:
    return path.read_text("utf-8", "replace") if path.exists() else None


def _part_paths(path: Path, count: int) -> list[Path]:
    """Return the file names for an export of ``count`` parts, oldest first. The newest is ``path`` itself."""
    *earlier, stale = (path.with_stem(f"{path.stem}-earlier{age}") for age in range(1, count + 1))
    if earlier:
        print_note(f"the stream or the patient changed, so there are {count} files; {path} is the newest")
    if stale.exists():
        print_note(f"{stale} is left from another export, and is no part of this one")
    return [*reversed(earlier), path]
