"""The ``evaluate`` command: replays annotated recordings and scores their warnings and alarms."""

import argparse
import json
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from streammoped_adapters.files.formats import find_recordings
from streammoped_adapters.files.recording import RecordingFile
from streammoped_adapters.files.seizures.find import Seizures
from streammoped_adapters.files.seizures.sidecars import base_name
from streammoped_adapters.files.seizures.szcore import write_szcore

from .. import Monitor
from ..api.opening import can_reopen, open_file_for_monitor
from ..api.playback import no_baseline_error
from ..eeg.evidence.model import load_model
from ..eeg.scoring import SCORED_TYPES, RunSpans, Score, Span, merge, score_events
from ..errors import InputError, printable, require
from ..events import Event
from ..options import add_flags, build
from ..settings import Settings
from . import annotations, files, flags, jobs
from .console import ProgressLine, print_note
from .curve import CurveMonitor

#: The sensitivities that are scored besides the chosen one.
_CURVE = (0.0, 0.25, 0.5, 0.75, 1.0)
_WIDTH = 110
#: A row of the table. The columns before the bar follow SzCORE's rules, and those after it are raw counts.
_ROW = "{:<10}{:>8}{:>18}{:>6}{:>19}{:>5}{:>7}{:>8} |{:>8}{:>7}{:>6}{:>6}"
_TITLES = (
    *("", "caught", "sensitivity", "false", "false a day", "F1", "delay", "open"),
    *("caught", "raised", "false", "a day"),
)

DESCRIPTION = (
    "Replay annotated recordings, and score the warnings and alarms against the annotated seizures. It prints the"
    " seizures caught, the false alarms and the delay for each recording, and totals at several sensitivities. It"
    " needs the extra 'evaluate'."
)
EXAMPLES = {
    "Score every recording in a corpus": "streammoped evaluate chbmit/",
    "Score one recording with a seizure from 350 to 420 s": "streammoped evaluate night.edf --seizure 350:420",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="recordings, or folders of recordings")
    parser.add_argument(
        "--seizure",
        action="append",
        metavar="START:END",
        help="the times of a seizure in seconds, for one recording; may be repeated",
    )
    annotations.configure(parser)
    parser.add_argument("--no-curve", action="store_true", help="score only the chosen --sensitivity")
    parser.add_argument(
        "--szcore", type=Path, metavar="DIR", help="write each recording's alarms to this folder, as SzCORE TSV files"
    )
    jobs.configure(parser)
    flags.add_common(parser, calibration=True)
    add_flags(parser, Settings, "monitor")
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    require("timescoring", "evaluate")
    paths = find_recordings(args.paths)
    if args.seizure and len(paths) > 1:
        raise InputError("--seizure describes one recording; give one, or annotate each")
    values = flags.merge_with_config(args)
    if not can_reopen(paths):
        values["jobs"] = 1
    settings = build(Settings, values)
    load_model(settings.model)  # Refuse a bad model once here, instead of once for each recording.
    curve = sorted({settings.sensitivity, *(() if args.no_curve else _CURVE)})
    evaluation = _Evaluation(args, values, settings.sensitivity, curve, paths)
    status = jobs.for_each(paths, partial(_score, args, values, curve), values, evaluation.add)
    evaluation.show_totals()
    return status


def replay(
    recording: RecordingFile, settings: Settings, calibration: str | None, curve: Sequence[float] = ()
) -> tuple[Monitor, dict[float, list[Event]]]:
    """Replay a recording. Return the finished monitor, and the events to score by sensitivity.

    The sensitivities are that of the ``settings`` and those in ``curve``.
    """
    info, progress, events = recording.info, ProgressLine(recording.info.name), list[Event]()
    others = [sensitivity for sensitivity in curve if sensitivity != settings.sensitivity]
    monitor = CurveMonitor(
        others, info.channels, info.rate, settings=settings, calibration=calibration, stream=info.name
    )
    for item in recording.chunks():
        events += (event for event in monitor.feed(item) if event.type in SCORED_TYPES)
        progress(recording.reader.progress, 1)
    progress.clear()
    events += monitor.finish()
    if any(event.type == "ready" and not event["alarms"] for event in events):
        print_note(
            f"{recording.path}: no episode alarm can be raised; they need the preset eeg, its band, and 32 Hz or more"
        )
    return monitor, monitor.by_sensitivity(events)


@dataclass(frozen=True)
class _ScoredRecording:
    """The result of replaying and scoring one recording."""

    path: Path
    seizures: Seizures
    notes: list[str]
    #: The run at the chosen sensitivity.
    timeline: RunSpans
    #: The score at each sensitivity.
    scores: dict[float, Score]


def _score(args: argparse.Namespace, values: dict[str, Any], curve: list[float], path: Path) -> _ScoredRecording:
    recording, settings = open_file_for_monitor(path, values), build(Settings, values)
    if args.seizure:
        seizures = Seizures(merge(map(_parse_span, args.seizure)), known=True)
    else:
        seizures = annotations.seizures_of(recording, args, "--seizure, --annotations")
    monitor, runs = replay(recording, settings, values.get("calibration"), curve)
    if not monitor.calibration:
        raise no_baseline_error(monitor)
    seconds = monitor.time
    notes = [*recording.reader.notes, *seizures.notes, *annotations.check_times(path, seizures.spans, seconds)]
    scores = {sensitivity: score_events(events, seizures.spans, seconds) for sensitivity, events in runs.items()}
    return _ScoredRecording(path, seizures, notes, RunSpans.from_events(runs[settings.sensitivity], seconds), scores)


class _Evaluation:
    """Prints each recording's score, and keeps a total for each sensitivity."""

    def __init__(
        self, args: argparse.Namespace, values: dict[str, Any], chosen: float, curve: list[float], paths: list[Path]
    ) -> None:
        self._args, self._values, self._chosen = args, values, chosen
        self._totals = dict.fromkeys(curve, Score())
        self._seizure_labels = Counter[str]()
        self._ignored_labels = Counter[str]()
        self._file_name_counts = Counter(path.name for path in paths)
        self._written_name_counts = Counter[str]()
        self._header_printed = False

    def add(self, result: _ScoredRecording) -> None:
        path, seizures = result.path, result.seizures
        written = self._write_szcore(path, result.timeline) if self._args.szcore else None
        for sensitivity, score in result.scores.items():
            self._totals[sensitivity] += score
        self._seizure_labels.update(seizures.taken)
        self._ignored_labels.update(seizures.passed_over)
        record = {
            "type": "recording",
            "file": str(path),
            "setting": self._chosen,
            "annotations": seizures.source and str(seizures.source),
            "seizure_spans": seizures.spans,
            "labels_taken": seizures.taken,
            "labels_passed_over": seizures.passed_over,
            "notes": result.notes,
            "szcore_file": written,
        }
        title = path.name if self._file_name_counts[path.name] == 1 else str(path)
        self._show(title, record | result.scores[self._chosen].figures())

    def show_totals(self) -> None:
        for sensitivity, total in self._totals.items():
            title = f"all, at --sensitivity {sensitivity:g}"
            record: dict[str, Any] = {"type": "curve", "setting": sensitivity}
            if sensitivity == self._chosen:
                title += " (chosen)"
                record |= {
                    "type": "total",
                    "labels_taken": self._seizure_labels,
                    "labels_passed_over": self._ignored_labels,
                }
            if total.seconds:
                self._show(title, record | total.figures())

    def _write_szcore(self, path: Path, timeline: RunSpans) -> str:
        """Write a recording's alarms to the ``--szcore`` folder, and return the file's path.

        Recordings with the same name are numbered. No file is overwritten, because a corpus's own annotation files
        have the same names.
        """
        name = base_name(path)
        self._written_name_counts[name.lower()] += 1
        count = self._written_name_counts[name.lower()]
        target = self._args.szcore / (f"{name}_events.tsv" if count == 1 else f"{name}#{count}_events.tsv")
        try:
            write_szcore(target, timeline, overwrite=False)
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror}; give --szcore a new, writable folder") from None
        if count > 1:
            print_note(f"{path}: its name is taken, so its alarms are in {target}")
        return str(target)

    def _show(self, title: str, figures: dict[str, Any]) -> None:
        if self._values.get("json"):
            print(json.dumps(figures), flush=True)
            return
        if not self._header_printed:
            self._header_printed = True
            print(f"{'':12}{'by SzCORE, with 95% intervals':<69} |  raw")
            print(_ROW.format(*_TITLES))
        print(*_table_entry(title, figures), sep="\n", flush=True)


def _parse_span(text: str) -> Span:
    if not (found := re.fullmatch(r"(\d+\.?\d*):(\d+\.?\d*)", text)) or float(found[1]) >= float(found[2]):
        raise InputError(f"--seizure {text} is not START:END; give two rising times in seconds, such as 350:420")
    return float(found[1]), float(found[2])


def _table_entry(title: str, figures: dict[str, Any]) -> list[str]:
    """Return the table's lines for one recording or one total."""
    facts = [f"{title}: {_duration(figures['watched_seconds'])} watched of {_duration(figures['seconds'])}"]
    if figures["technical_alarms"]:
        facts.append(f"{figures['technical_alarms']} technical alarm(s)")
    if figures["unwatched_seizures"]:
        facts.append(f"{figures['unwatched_seizures']} seizure(s) in unwatched time")
    for key, words in (("labels_taken", "taken as seizures"), ("labels_passed_over", "passed over")):
        if figures.get(key):
            facts.append(f"{words}: {annotations.format_labels(figures[key])}")
    text = printable("; ".join(facts))
    lines = textwrap.wrap(text, _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
    return [*lines, _row("  alarms", figures), _row("  warnings", figures | figures["warnings"])]


def _row(tier: str, figures: dict[str, Any]) -> str:
    def cell(key: str, form: str = "") -> str:
        return "-" if figures[key] is None else _number(figures[key], form)

    def with_interval(key: str, form: str = "") -> str:
        if figures[key] is None:
            return "-"
        low, high = figures[f"{key}_ci"]
        return f"{cell(key, form)} ({_number(low, form)}-{_number(high, form)})"

    cells = (
        f"{figures['caught']}/{figures['seizures']}",
        with_interval("sensitivity", ".2f"),
        cell("false_alarms", "d"),
        with_interval("false_alarms_per_day"),
        cell("f1", ".2f"),
        cell("median_delay", ".1f"),
        cell("share_in_alarm", ".2%"),
        f"{figures['raw_caught']}/{figures['raw_seizures']}",
        cell("raw_alarms", "d"),
        cell("raw_false_alarms", "d"),
        cell("raw_false_alarms_per_day"),
    )
    return _ROW.format(tier, *(f" {text}" for text in cells))


def _number(value: float, form: str) -> str:
    """Format a number. With no ``form``, use three significant digits, or a whole number from 100 up."""
    return format(value, form or (".0f" if value >= 100 else ".3g"))


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 3600 else f"{seconds / 3600:.2f} h"
