"""Finds a recording's annotated seizures, and accounts for every label that was seen."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from streammoped.eeg.scoring import Span
from streammoped.errors import InputError, printable

from ..edf.records import EdfRecords
from ..formats import is_edf
from ..reader import Annotation
from ..recording import RecordingFile
from ..text.lines import LineReader
from .formats import read_annotations, read_lines
from .labels import LabelChoice, LabelMeaning, meaning_of
from .pairing import SAME_SEIZURE_SECONDS, SeizureMark, pair_marks
from .sidecars import sidecars_of, unread_beside
from .siena import is_siena_list, read_siena_list

_LONGEST_SHIFT_SECONDS = 30 * 86_400
_SEIZURE_MEANINGS = (LabelMeaning.SEIZURE, LabelMeaning.START, LabelMeaning.END, LabelMeaning.BARE_END)


@dataclass(frozen=True)
class Seizures:
    """The seizures that annotations mark in one recording. All text is redacted, and so safe to show."""

    #: The spans are in order and do not overlap.
    spans: list[Span] = field(default_factory=list)
    #: False if ``spans`` is empty only because there are no annotations, or no labels that are understood.
    known: bool = False
    source: Path | None = None
    #: How often each label occurs. Among the labels that are not taken, those that mention seizures come first.
    taken: dict[str, int] = field(default_factory=dict)
    passed_over: dict[str, int] = field(default_factory=dict)
    #: What was assumed or left unread.
    notes: list[str] = field(default_factory=list)


def find_seizures(recording: RecordingFile, path: Path | None = None, choice: LabelChoice | None = None) -> Seizures:
    """Read the seizures from ``path``. Without one, use the first conclusive source beside or inside the recording."""
    choice = choice or LabelChoice()
    if path:
        if found := _from_file(path, recording, choice):
            return found
        raise InputError(f"{path} does not mention {recording.path.name}; name its own annotations")
    sources, unrelated_lists = [], []
    for sidecar in sidecars_of(recording.path):
        if found := _from_file(sidecar, recording, choice):
            if found.spans:
                return _with_second_annotator(found, sidecar, recording, choice)
            sources.append(found)
        else:
            unrelated_lists.append(sidecar)
    if inside := recording.annotations(redacted=False):
        sources.append(_interpret(inside, recording.path, recording, choice))
    return _choose_source(sources, unrelated_lists, recording)


def _with_second_annotator(found: Seizures, sidecar: Path, recording: RecordingFile, choice: LabelChoice) -> Seizures:
    """Add a note for each seizure that only SeizeIT1's second annotator marks. Only the first annotator counts."""
    second = sidecar.with_name(sidecar.name.replace("_a1.", "_a2."))
    if second == sidecar or not second.is_file() or not (other := _from_file(second, recording, choice)):
        return found
    notes = [
        f"{second.name} also marks a seizure at {onset:g} s, which is not counted; --annotations chooses that file"
        for onset, end in other.spans
        if not any(onset - SAME_SEIZURE_SECONDS <= stop and start <= end for start, stop in found.spans)
    ]
    return replace(found, notes=[*found.notes, *notes])


def _choose_source(sources: list[Seizures], unrelated_lists: list[Path], recording: RecordingFile) -> Seizures:
    """Choose among ``sources`` when no sidecar marks a seizure. Only the last, the recording itself, may mark one.

    ``unrelated_lists`` are the folder's lists that do not mention the recording.
    """
    chosen = next((source for source in sources if source.known), sources[0] if sources else Seizures())
    passed_over, notes = Counter[str](), list(chosen.notes)
    for source in sources:
        passed_over.update(source.passed_over)
        if source.spans and source is not chosen:
            passed_over.update(source.taken)
            notes.append("it marks a seizure itself, but the annotations beside it say there is none, and they count")
    if not chosen.known:
        notes += [f"{path.name} does not mention it" for path in unrelated_lists]
        notes += [f"{path.name} lies beside it unread" for path in unread_beside(recording.path)]
    return replace(chosen, passed_over=dict(passed_over), notes=notes)


def _from_file(path: Path, recording: RecordingFile, choice: LabelChoice) -> Seizures | None:
    try:
        annotations, notes = (_from_edf if is_edf(path) else _from_text)(path, recording)
    except InputError as error:
        raise InputError(f"{path}: {recording.redact(str(error))}") from None
    except OSError as error:
        raise InputError(f"cannot read the annotations {path}: {error.strerror}; check the path") from None
    if annotations is None:
        return None
    found = _interpret(annotations, path, recording, choice)
    return replace(found, notes=[*(f"{path.name} {recording.redact(note)}" for note in notes if note), *found.notes])


def _from_text(path: Path, recording: RecordingFile) -> tuple[list[Annotation] | None, list[str]]:
    text = LineReader(path, recording.options.encoding)
    if is_siena_list(lines := read_lines(text)):
        annotations, notes = read_siena_list(lines, recording)
        return annotations, [text.note, *notes]
    return read_annotations(path, lines, recording.path), [text.note]


def _from_edf(path: Path, recording: RecordingFile) -> tuple[list[Annotation] | None, list[str]]:
    """Read an EDF file of annotations. Its times count from its own start, which may differ from the recording's."""
    records = EdfRecords(path, recording.options.encoding)
    recording.reader.add_patient_words(records.header.patient)
    annotations_start, recording_start = records.header.start, recording.info.local_start
    shift = (annotations_start - recording_start).total_seconds() if annotations_start and recording_start else 0.0
    note = f"starts {shift:+g} s from the recording, and its times are moved by that" * bool(shift)
    if abs(shift) > _LONGEST_SHIFT_SECONDS:  # One of the two is anonymised.
        shift, note = 0.0, "starts on quite another day, so its times are counted from the recording's start"
    return recording.reader.align_annotations(
        [replace(annotation, onset=annotation.onset + shift) for annotation in records.annotations()]
    ), [note]


def _interpret(annotations: list[Annotation], source: Path, recording: RecordingFile, choice: LabelChoice) -> Seizures:
    shown = {annotation.text: printable(recording.redact(annotation.text)).strip() for annotation in annotations}
    meanings = {text: meaning_of(text, shown[text], choice) for text in shown}
    marks = []
    for annotation in annotations:
        mark = SeizureMark(
            annotation.onset,
            annotation.duration,
            meanings[annotation.text],
            "".join(re.findall(r"\d", annotation.text)),
        )
        if mark.meaning in _SEIZURE_MEANINGS and not (
            math.isfinite(annotation.onset + annotation.duration) and annotation.duration >= 0
        ):
            raise InputError(
                f"{source}: {shown[annotation.text]!r} is at {mark.onset:g} s and lasts {mark.duration:g} s; "
                "give it an onset, and a duration of 0 or more"
            )
        marks.append((mark, shown[annotation.text]))
    pairing = pair_marks(mark for mark, _ in marks if mark.meaning in _SEIZURE_MEANINGS)
    mentions = [(mark, label) for mark, label in marks if mark.meaning is LabelMeaning.MENTION]
    marks = mentions + [(mark, label) for mark, label in marks if mark.meaning is not LabelMeaning.MENTION]
    notes = []
    for times, edge in ((pairing.lone_onsets, "end"), (pairing.lone_offsets, "onset")):
        if times:
            notes.append(f"{len(times)} seizure(s) have no {edge} and count as instants, the first at {times[0]:g} s")
    return Seizures(
        spans=pairing.spans,
        known=bool(pairing.spans) or all(meaning is LabelMeaning.NO_SEIZURE for meaning in meanings.values()),
        source=source,
        taken=dict(Counter(label for mark, label in marks if mark in pairing.used)),
        passed_over=dict(Counter(label for mark, label in marks if mark not in pairing.used)),
        notes=notes,
    )
