import argparse
import json
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from streammoped_adapters.files.formats import find_recordings
from streammoped_adapters.files.recording import Recording
from streammoped_adapters.files.seizures.find import Seizures
from streammoped_adapters.files.seizures.sidecars import base_name
from streammoped_adapters.files.seizures.szcore import write_szcore

from .. import Monitor
from ..eeg.evidence.model import load_model
from ..eeg.scoring import SCORED_TYPES, Score, Span, Timeline, merge, score_events
from ..errors import InputError, printable, require
from ..events import Event
from ..options import add_flags, build
from ..settings import Settings
from . import annotations, files, flags
from .console import ProgressLine, tell
from .playback import short_of_baseline

_CURVE = (0.0, 0.25, 0.5, 0.75, 1.0)
_WIDTH = 110
_ROW = "{:<10}{:>8}{:>18}{:>6}{:>19}{:>5}{:>7}{:>8} |{:>8}{:>7}{:>6}{:>6}"
_TITLES = (
    *("", "caught", "sensitivity", "false", "false a day", "F1", "delay", "open"),
    *("caught", "raised", "false", "a day"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="recordings, or a corpus's folder")
    parser.add_argument("--seizure", action="append", metavar="START:END", help="in seconds; may be repeated")
    annotations.configure(parser)
    parser.add_argument("--no-curve", action="store_true", help="score only the chosen --sensitivity")
    parser.add_argument("--szcore", type=Path, metavar="DIR", help="write each recording's alarms as SzCORE's TSV")
    flags.add_common(parser, calibration=True)
    add_flags(parser, Settings, "monitor")
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    require("timescoring", "evaluate")
    paths = find_recordings(args.paths)
    if args.seizure and len(paths) > 1:
        raise InputError("--seizure describes one recording; give one, or annotate each")
    evaluation = _Evaluation(args, paths)
    status = files.for_each(paths, evaluation.add)
    evaluation.show_totals()
    return status


def replay(
    recording: Recording, variants: Sequence[Settings], calibration: str | None
) -> list[tuple[Monitor, list[Event]]]:
    """For each variant, its finished monitor and the events that scoring needs, all from one reading."""
    info, progress = recording.info, ProgressLine(recording.info.name)
    runs: list[tuple[Monitor, list[Event]]] = [
        (Monitor(info.channels, info.rate, settings=one, calibration=calibration, stream=info.name), [])
        for one in variants
    ]
    for item in recording.chunks():
        for monitor, kept in runs:
            kept.extend(event for event in monitor.feed(item) if event.type in SCORED_TYPES)
        progress(recording.reader.progress, 1)
    progress.clear()
    for monitor, kept in runs:
        kept.extend(monitor.finish())
    if any(event.type == "ready" and not event["alarms"] for event in runs[0][1]):
        tell(f"{recording.path}: no episode alarm can be raised; they need the preset eeg, its band, and 32 Hz or more")
    return runs


class _Evaluation:
    """Scores recordings one by one, and keeps a total for each sensitivity."""

    def __init__(self, args: argparse.Namespace, paths: list[Path]) -> None:
        self._args = args
        self._values = flags.merged(args)
        self._settings = build(Settings, self._values)
        load_model(self._settings.model)  # A bad one is refused once, and not for each recording.
        curve = () if args.no_curve else _CURVE
        self._totals = dict.fromkeys(sorted({self._settings.sensitivity, *curve}), Score())
        self._taken = Counter[str]()
        self._passed_over = Counter[str]()
        self._names = Counter(path.name for path in paths)
        self._written = Counter[str]()
        self._headed = False

    def add(self, path: Path) -> None:
        recording = files.open_for_monitor(path, self._values)
        seizures = self._seizures(recording)
        variants = [replace(self._settings, sensitivity=one) for one in self._totals]
        runs = dict(zip(self._totals, replay(recording, variants, self._values.get("calibration")), strict=True))
        chosen = self._settings.sensitivity
        monitor, events = runs[chosen]
        if not monitor.calibration:
            raise short_of_baseline(monitor)
        seconds = monitor.status().time
        notes = [*recording.reader.notes, *seizures.notes, *annotations.check_times(path, seizures.spans, seconds)]
        written = self._write(path, Timeline.from_events(events, seconds)) if self._args.szcore else None
        scores = {one: score_events(kept, seizures.spans, seconds) for one, (_, kept) in runs.items()}
        for sensitivity, score in scores.items():
            self._totals[sensitivity] += score
        self._taken.update(seizures.taken)
        self._passed_over.update(seizures.passed_over)
        about = {
            "type": "recording",
            "file": str(path),
            "setting": chosen,
            "annotations": seizures.source and str(seizures.source),
            "seizure_spans": seizures.spans,
            "labels_taken": seizures.taken,
            "labels_passed_over": seizures.passed_over,
            "notes": notes,
            "szcore_file": written,
        }
        self._show(path.name if self._names[path.name] == 1 else str(path), about | scores[chosen].figures())

    def show_totals(self) -> None:
        for sensitivity, total in self._totals.items():
            title = f"all, at --sensitivity {sensitivity:g}"
            about: dict[str, Any] = {"type": "curve", "setting": sensitivity}
            if sensitivity == self._settings.sensitivity:
                title += " (chosen)"
                about |= {"type": "total", "labels_taken": self._taken, "labels_passed_over": self._passed_over}
            if total.seconds:
                self._show(title, about | total.figures())

    def _seizures(self, recording: Recording) -> Seizures:
        if self._args.seizure:
            return Seizures(merge(map(_span, self._args.seizure)), known=True)
        return annotations.seizures_of(recording, self._args, "--seizure, --annotations")

    def _write(self, path: Path, timeline: Timeline) -> str:
        """Recordings of one name are numbered. Nothing is overwritten: a corpus's annotations have these names."""
        name = base_name(path)
        self._written[name.lower()] += 1
        count = self._written[name.lower()]
        target = self._args.szcore / (f"{name}_events.tsv" if count == 1 else f"{name}#{count}_events.tsv")
        try:
            write_szcore(target, timeline, overwrite=False)
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror}; give --szcore a new, writable folder") from None
        if count > 1:
            tell(f"{path}: its name is taken, so its alarms are in {target}")
        return str(target)

    def _show(self, title: str, figures: dict[str, Any]) -> None:
        if self._values.get("json"):
            print(json.dumps(figures), flush=True)
            return
        if not self._headed:
            self._headed = True
            print(f"{'':12}{'by SzCORE, with 95% intervals':<69} |  raw")
            print(_ROW.format(*_TITLES))
        print(*_entry(title, figures), sep="\n", flush=True)


def _span(text: str) -> Span:
    if not (found := re.fullmatch(r"(\d+\.?\d*):(\d+\.?\d*)", text)) or float(found[1]) >= float(found[2]):
        raise InputError(f"--seizure {text} is not START:END; give two rising times in seconds, such as 350:420")
    return float(found[1]), float(found[2])


def _entry(title: str, figures: dict[str, Any]) -> list[str]:
    """The table's lines for a recording or a total."""
    facts = [f"{title}: {_duration(figures['watched_seconds'])} watched of {_duration(figures['seconds'])}"]
    if figures["technical_alarms"]:
        facts.append(f"{figures['technical_alarms']} technical alarm(s)")
    if figures["unwatched_seizures"]:
        facts.append(f"{figures['unwatched_seizures']} seizure(s) in unwatched time")
    for key, words in (("labels_taken", "taken as seizures"), ("labels_passed_over", "passed over")):
        if figures.get(key):
            facts.append(f"{words}: {annotations.listed_labels(figures[key])}")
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
    return _ROW.format(tier, *(f" {one}" for one in cells))


def _number(value: float, form: str) -> str:
    """With no ``form``, three digits or the whole part."""
    return format(value, form or (".0f" if value >= 100 else ".3g"))


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 3600 else f"{seconds / 3600:.2f} h"
