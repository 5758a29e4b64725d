"""What the commands that need a recording's seizures share."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

from streammoped_adapters.files.recording import Recording
from streammoped_adapters.files.seizures.find import Seizures, find_seizures
from streammoped_adapters.files.seizures.labels import LabelChoice

from ..eeg.scoring import Span
from ..errors import InputError
from .console import tell

_LABELS_SHOWN = 12
#: Annotations are often rounded to whole seconds.
_SLACK_SECONDS = 1.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--annotations", type=Path, metavar="FILE", help="where they are not found by themselves")
    for flag, job in (
        ("--seizure-label", "take this label as a seizure too"),
        ("--ignore-label", "pass this one over"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar="TEXT", help=f"{job}; may be repeated")
    parser.add_argument("--seizure-free", action="store_true", help="a recording with no seizure marked has none")


def seizures_of(recording: Recording, args: argparse.Namespace, remedies: str) -> Seizures:
    """A recording is never taken as seizure-free in silence. ``remedies`` are the flags that give annotations."""
    path = recording.path
    choice = LabelChoice(tuple(args.seizure_label), tuple(args.ignore_label))
    seizures = find_seizures(recording, args.annotations, choice)
    for note in seizures.notes:
        tell(f"{path}: {note}")
    if seizures.known:
        return seizures
    if seizures.passed_over:
        cause = f"{path}: no label was taken as a seizure, among {listed_labels(seizures.passed_over)}"
        if not args.seizure_free:
            raise InputError(f"{cause}; name those of seizures with --seizure-label, or give --seizure-free")
        tell(f"{cause}; it is taken as seizure-free")
    elif not args.seizure_free:
        raise InputError(f"{path}: no annotations were found; give {remedies} or --seizure-free")
    return seizures


def check_times(path: Path, spans: Sequence[Span], seconds: float) -> list[str]:
    """Refuse a seizure that lies outside the recording. Returns a note for one that outlasts it."""
    notes = []
    for start, end in spans:
        if start >= seconds or end < 0:
            raise InputError(f"{path}: a seizure at {start:g} s lies outside its {seconds:g} s; correct its time")
        if end > seconds + _SLACK_SECONDS:
            notes.append(f"the seizure at {start:g} s ends at {end:g} s, and is cut to the recording's {seconds:g} s")
            tell(f"{path}: {notes[-1]}")
    return notes


def listed_labels(labels: Mapping[str, int]) -> str:
    entries = [f'"{label}"' + (f" ({count})" if count > 1 else "") for label, count in labels.items()]
    more = len(entries) - _LABELS_SHOWN
    return ", ".join(entries[:_LABELS_SHOWN]) + (f" and {more} more" if more > 0 else "")
