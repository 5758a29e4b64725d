import argparse
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from streammoped_adapters.files.recording import Recording, find_recordings
from streammoped_adapters.files.seizures import find_seizures

from ..eeg.scoring import Score, Span, score
from ..errors import InputError, printable, require
from ..events import Event
from ..monitor import Monitor
from ..options import add_flags, build
from ..settings import Settings
from . import files, flags
from .console import ProgressLine
from .playback import short_of_baseline

_CURVE = (0.0, 0.25, 0.5, 0.75, 1.0)
_COLUMNS = {
    "caught": "caught", "seizures": "of", "sensitivity": "sensitivity", "false_alarms": "false",
    "false_alarms_per_day": "false a day", "f1": "F1", "median_delay": "delay (s)", "raw_alarms": "raw alarms",
    "technical_alarms": "technical",
}  # fmt: skip
_SZCORE_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="recordings, or a corpus's folder")
    parser.add_argument("--seizure", action="append", metavar="START:END", help="in seconds; may be repeated")
    parser.add_argument("--annotations", type=Path, metavar="FILE", help="where they are not found by themselves")
    parser.add_argument("--seizure-free", action="store_true", help="a recording with no annotations has no seizure")
    parser.add_argument("--no-curve", action="store_true", help="score only the chosen --sensitivity")
    parser.add_argument("--szcore", type=Path, metavar="DIR", help="write each recording's alarms as SzCORE's TSV")
    flags.add_common(parser, calibration=True)
    add_flags(parser, Settings, "monitor")
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    require("timescoring", "evaluate")
    values, paths = flags.merged(args), find_recordings(args.paths)
    if args.seizure and len(paths) > 1:
        raise InputError("--seizure describes one recording; give one, or annotate each")
    settings, as_json = build(Settings, values), bool(values.get("json"))
    totals = dict.fromkeys(sorted({settings.sensitivity, *(() if args.no_curve else _CURVE)}), Score())

    def evaluate(path: Path) -> None:
        recording = files.open_recording(path, values)
        seizures = (
            [_span(text) for text in args.seizure] if args.seizure else find_seizures(recording, args.annotations)
        )
        if seizures is None and not args.seizure_free:
            raise InputError(f"{path}: no annotations were found; give --seizure, --annotations or --seizure-free")
        seconds, runs = _replay(
            recording, [replace(settings, sensitivity=one) for one in totals], values.get("calibration")
        )
        if not all(0 <= start < seconds and start <= end for start, end in seizures or ()):
            raise InputError(f"{path}: a seizure lies outside its {seconds:g} s; check the annotations")
        for sensitivity, events in zip(totals, runs, strict=True):
            ends = {event["alarm"]: event.time for event in events if event.type == "alarm_end"}
            alarms = [event for event in events if event.type == "alarm"]
            spans = [
                (one.detected_at, max(ends[one.id], one.detected_at + 1)) for one in alarms if one["kind"] == "episode"
            ]
            ready = next(event.time for event in events if event.type == "ready")
            totals[sensitivity] += (result := score(seizures or [], spans, seconds, ready, len(alarms) - len(spans)))
            if sensitivity == settings.sensitivity:
                _show(
                    result,
                    path.name,
                    {"type": "recording", "file": str(path), "setting": sensitivity},
                    as_json,
                )
                if args.szcore:
                    _write_szcore(
                        args.szcore / f"{re.sub('_i?eeg$', '', recording.info.name)}_events.tsv",
                        spans,
                        seconds,
                    )

    if not as_json:
        print("  ".join(f"{title:>6}" for title in _COLUMNS.values()))
    status = files.for_each(paths, evaluate)
    for sensitivity, total in totals.items():
        chosen = sensitivity == settings.sensitivity
        label = f"all, {total.seconds / 3600:.2f} h, at --sensitivity {sensitivity:g}" + " (chosen)" * chosen
        if total.seconds:
            _show(total, label, {"type": "total" if chosen else "curve", "setting": sensitivity}, as_json)
    return status


def _span(text: str) -> Span:
    if not (found := re.fullmatch(r"(\d+\.?\d*):(\d+\.?\d*)", text)) or float(found[1]) >= float(found[2]):
        raise InputError(f"--seizure {text} is not START:END; give two rising times in seconds, such as 350:420")
    return float(found[1]), float(found[2])


def _replay(recording: Recording, variants: list[Settings], calibration: str | None) -> tuple[float, list[list[Event]]]:
    """The recording's length, and the events that scoring needs for each variant, from one reading."""
    info, progress = recording.info, ProgressLine(recording.info.name)
    monitors = [
        Monitor(info.channels, info.rate, settings=one, calibration=calibration, stream=info.name) for one in variants
    ]
    runs: list[list[Event]] = [[] for _ in monitors]
    for item in recording.chunks():
        for monitor, kept in zip(monitors, runs, strict=True):
            events = monitor.feed(item)
            kept += [event for event in events if event.type in ("ready", "alarm", "alarm_end")]
        progress(recording.reader.progress, 1)
    progress.clear()
    if not monitors[0].calibration:
        raise short_of_baseline(monitors[0])
    return monitors[0].status().time, [kept + monitor.finish() for monitor, kept in zip(monitors, runs, strict=True)]


def _show(result: Score, label: str, about: dict[str, Any], as_json: bool) -> None:
    figures = result.figures()
    cells = (
        f"{'-' if figures[key] is None else round(figures[key], 2):>{max(6, len(title))}}"
        for key, title in _COLUMNS.items()
    )
    print(json.dumps(about | figures) if as_json else printable("  ".join([*cells, label])), flush=True)


def _write_szcore(path: Path, alarms: list[Span], seconds: float) -> None:
    rows = [(start, min(end, seconds) - start, "sz") for start, end in alarms] or [(0.0, seconds, "bckg")]
    lines = [f"{start:.2f}\t{length:.2f}\t{kind}\tn/a\tn/a\tn/a\t{seconds:.2f}" for start, length, kind in rows]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x") as file:  # A corpus keeps its own annotations under the same name.
            print(_SZCORE_HEADER, *lines, sep="\n", file=file)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; give --szcore a new folder") from None
