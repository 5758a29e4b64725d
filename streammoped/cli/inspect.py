"""The ``inspect`` command: describes a file as the monitor would read it."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from streammoped_adapters.files.recording import RecordingFile

from ..api.opening import open_file
from ..errors import printable
from ..stream import Gap
from . import files, flags
from .console import ProgressLine

#: The text output lists at most this many gaps, and this many annotations.
_MAX_LISTED = 20

DESCRIPTION = (
    "Show how a file is read: its format, sampling rate, length, channels, units, gaps and annotations. Use it to"
    " check a file before you replay it."
)
EXAMPLES = {
    "Describe an EDF file": "streammoped inspect night.edf",
    "Describe a table that has no time column": "streammoped inspect eeg.csv --rate 256",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE", help="the recording; - for standard input")
    flags.add_common(parser)
    files.configure(parser, preset=True)


def run(args: argparse.Namespace) -> int:
    values = flags.merge_with_config(args)
    recording = open_file(args.path, values, log_notes=False)
    facts = _facts(recording)
    if values.get("json"):
        print(json.dumps(facts))
        return 0
    rows = [
        ("format", facts["format"]),
        ("rate", f"{facts['rate']:g} Hz"),
        ("length", f"{facts['samples']} samples, {facts['seconds']:g} s"),
        ("channels", f"{len(facts['channels'])}: {', '.join(facts['channels'])}"),
        ("unit", ", ".join(dict.fromkeys(unit or "unknown" for unit in facts["units"])) or "unknown"),
        ("left out", recording.selection.describe_left_out() or "none"),
        *(("note", note) for note in facts["notes"]),
    ]
    for kind, text_key in (("gaps", "reason"), ("annotations", "text")):
        entries = facts[kind]
        count = str(len(entries) or "none")
        rows.append((kind, f"{count}, the first {_MAX_LISTED}:" if len(entries) > _MAX_LISTED else count))
        for entry in entries[:_MAX_LISTED]:
            rows.append(("", f"{entry['onset']:g} s, for {entry['duration']:g} s: {entry[text_key]}"))
    for name, text in rows:
        print(printable(f"{name:<12} {text}"))
    return 0


def _facts(recording: RecordingFile) -> dict[str, Any]:
    """Read the whole recording, and return what ``--json`` prints."""
    info, progress = recording.info, ProgressLine("reading")
    samples, missing, gaps = 0, 0, []
    for item in recording.chunks():
        if isinstance(item, Gap):
            gaps.append(
                {
                    "onset": (samples + missing) / info.rate,
                    "duration": item.missing / info.rate,
                    **asdict(item),
                }
            )
            missing += item.missing
        else:
            samples += len(item.samples)
        progress(recording.reader.progress, 1)
    progress.clear()
    return {
        "format": recording.reader.format,
        "rate": info.rate,
        "samples": samples,
        "seconds": (samples + missing) / info.rate,
        "channels": info.channels,
        "units": info.units,
        "left_out": recording.selection.left_out,
        "gaps": gaps,
        "annotations": [asdict(annotation) for annotation in recording.annotations()],
        "notes": list(recording.reader.notes),
    }
