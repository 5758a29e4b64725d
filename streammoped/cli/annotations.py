"""Flags and checks for seizure annotations, shared by ``evaluate`` and ``fit``."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

from streammoped_adapters.files.recording import RecordingFile
from streammoped_adapters.files.seizures.find import Seizures, find_seizures
from streammoped_adapters.files.seizures.labels import LabelChoice

from ..eeg.scoring import Span
from ..errors import InputError
from .console import print_note

_LABELS_SHOWN = 12
#: A seizure may end this long after its recording without a note, since annotations are often rounded to seconds.
_SLACK_SECONDS = 1.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--annotations", type=Path, metavar="FILE", help="read the seizures from this file (default: search for one)"
    )
    for flag, purpose in (
        ("--seizure-label", "also treat annotations with this label as seizures"),
        ("--ignore-label", "do not treat annotations with this label as seizures"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar="TEXT", help=f"{purpose}; may be repeated")
    parser.add_argument(
        "--seizure-free", action="store_true", help="accept recordings with no annotated seizure as free of seizures"
    )


def seizures_of(recording: RecordingFile, args: argparse.Namespace, remedies: str) -> Seizures:
    """Return the recording's annotated seizures.

    A recording with no usable annotations is refused unless ``--seizure-free`` was given. ``remedies`` names the
    command's flags that supply annotations, for the error message.
    """
    path = recording.path
    choice = LabelChoice(tuple(args.seizure_label), tuple(args.ignore_label))
    seizures = find_seizures(recording, args.annotations, choice)
    for note in seizures.notes:
        print_note(f"{path}: {note}")
    if seizures.known:
        return seizures
    if seizures.passed_over:
        cause = f"{path}: no label was taken as a seizure, among {format_labels(seizures.passed_over)}"
        if not args.seizure_free:
            raise InputError(f"{cause}; name those of seizures with --seizure-label, or give --seizure-free")
        print_note(f"{cause}; it is taken as seizure-free")
    elif not args.seizure_free:
        raise InputError(f"{path}: no annotations were found; give {remedies} or --seizure-free")
    return seizures


def check_times(path: Path, spans: Sequence[Span], seconds: float) -> list[str]:
    """Refuse a seizure outside the recording. Print and return a note for each that ends after the recording."""
    notes = []
    for start, end in spans:
        if start >= seconds or end < 0:
            raise InputError(f"{path}: a seizure at {start:g} s lies outside its {seconds:g} s; correct its time")
        if end > seconds + _SLACK_SECONDS:
            notes.append(f"the seizure at {start:g} s ends at {end:g} s, and is cut to the recording's {seconds:g} s")
            print_note(f"{path}: {notes[-1]}")
    return notes


def format_labels(labels: Mapping[str, int]) -> str:
    """Return the first few labels, quoted and with their counts, as one line."""
    entries = [f'"{label}"' + (f" ({count})" if count > 1 else "") for label, count in labels.items()]
    more = len(entries) - _LABELS_SHOWN
    return ", ".join(entries[:_LABELS_SHOWN]) + (f" and {more} more" if more > 0 else "")
