import argparse
import json
from dataclasses import asdict
from typing import Any

from streammoped_adapters.files.recording import Recording

from ..errors import printable
from ..stream import Gap
from . import files, flags
from .console import ProgressLine

_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE")
    flags.add_common(parser)
    files.configure(parser, preset=True)


def run(args: argparse.Namespace) -> int:
    values = flags.merged(args)
    recording = files.open_recording(args.path, values, tell=False)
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
    for kind, text in (("gaps", "reason"), ("annotations", "text")):
        rows.append((kind, str(len(facts[kind]) or "none") + f", the first {_SHOWN}:" * (len(facts[kind]) > _SHOWN)))
        rows += [("", f"{one['onset']:g} s, for {one['duration']:g} s: {one[text]}") for one in facts[kind][:_SHOWN]]
    for name, text in rows:
        print(printable(f"{name:<12} {text}"))
    return 0


def _facts(recording: Recording) -> dict[str, Any]:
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
        "annotations": [asdict(one) for one in recording.annotations()],
        "notes": list(recording.reader.notes),
    }
