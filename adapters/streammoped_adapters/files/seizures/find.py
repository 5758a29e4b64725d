"""Finding a recording's seizures, and accounting for every label that was seen."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from streammoped.eeg.scoring import Span
from streammoped.errors import InputError, printable

from ..edf.records import Records
from ..formats import is_edf
from ..reader import Annotation
from ..recording import Recording
from ..text.lines import Lines
from .formats import read_annotations, read_lines
from .labels import LabelChoice, Sense, sense_of
from .pairing import SAME_SEIZURE_SECONDS, Mark, pair
from .sidecars import sidecars_of, unread_beside
from .siena import is_siena_list, read_siena_list

_LONGEST_SHIFT_SECONDS = 30 * 86_400
_MARKING = (Sense.SEIZURE, Sense.START, Sense.END, Sense.BARE_END)


@dataclass(frozen=True)
class Seizures:
    """All text here is blanked, and so fit to be shown."""

    #: In order, and apart from each other.
    spans: list[Span] = field(default_factory=list)
    #: False if ``spans`` is empty only for want of annotations, or of labels that are understood.
    known: bool = False
    source: Path | None = None
    #: How often each label occurs. Of those passed over, the ones that speak of seizures come first.
    taken: dict[str, int] = field(default_factory=dict)
    passed_over: dict[str, int] = field(default_factory=dict)
    #: What was assumed or left unread.
    notes: list[str] = field(default_factory=list)


def find_seizures(recording: Recording, path: Path | None = None, choice: LabelChoice | None = None) -> Seizures:
    """From ``path``, or else from the first place beside or inside the recording that settles the matter."""
    choice = choice or LabelChoice()
    if path:
        if found := _from_file(path, recording, choice):
            return found
        raise InputError(f"{path} does not mention {recording.path.name}; name its own annotations")
    sources, silent = [], []
    for sidecar in sidecars_of(recording.path):
        if found := _from_file(sidecar, recording, choice):
            if found.spans:
                return _with_second_annotator(found, sidecar, recording, choice)
            sources.append(found)
        else:
            silent.append(sidecar)
    if inside := recording.annotations(redacted=False):
        sources.append(_interpret(inside, recording.path, recording, choice))
    return _settle(sources, silent, recording)


def _with_second_annotator(found: Seizures, sidecar: Path, recording: Recording, choice: LabelChoice) -> Seizures:
    """SeizeIT1 has two lists for a recording. Only the first counts, so a note names what the second adds to it."""
    second = sidecar.with_name(sidecar.name.replace("_a1.", "_a2."))
    if second == sidecar or not second.is_file() or not (other := _from_file(second, recording, choice)):
        return found
    notes = [
        f"{second.name} also marks a seizure at {onset:g} s, which is not counted; --annotations chooses that file"
        for onset, end in other.spans
        if not any(onset - SAME_SEIZURE_SECONDS <= stop and start <= end for start, stop in found.spans)
    ]
    return replace(found, notes=[*found.notes, *notes])


def _settle(sources: list[Seizures], silent: list[Path], recording: Recording) -> Seizures:
    """Choose where no sidecar marks a seizure. Only the last of ``sources``, the recording itself, can.

    ``silent`` are the folder's lists that do not mention the recording.
    """
    chosen = next((one for one in sources if one.known), sources[0] if sources else Seizures())
    passed_over, notes = Counter[str](), list(chosen.notes)
    for one in sources:
        passed_over.update(one.passed_over)
        if one.spans and one is not chosen:
            passed_over.update(one.taken)
            notes.append("it marks a seizure itself, but the annotations beside it say there is none, and they count")
    if not chosen.known:
        notes += [f"{path.name} does not mention it" for path in silent]
        notes += [f"{path.name} lies beside it unread" for path in unread_beside(recording.path)]
    return replace(chosen, passed_over=dict(passed_over), notes=notes)


def _from_file(path: Path, recording: Recording, choice: LabelChoice) -> Seizures | None:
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


def _from_text(path: Path, recording: Recording) -> tuple[list[Annotation] | None, list[str]]:
    text = Lines(path, recording.options.encoding)
    if is_siena_list(lines := read_lines(text)):
        annotations, notes = read_siena_list(lines, recording)
        return annotations, [text.note, *notes]
    return read_annotations(path, lines, recording.path), [text.note]


def _from_edf(path: Path, recording: Recording) -> tuple[list[Annotation] | None, list[str]]:
    """Their times count from that file's start, which may be another than the recording's."""
    records = Records(path, recording.options.encoding)
    recording.reader.add_patient_words(records.header.patient)
    theirs, ours = records.header.start, recording.info.local_start
    shift = (theirs - ours).total_seconds() if theirs and ours else 0.0
    note = f"starts {shift:+g} s from the recording, and its times are moved by that" * bool(shift)
    if abs(shift) > _LONGEST_SHIFT_SECONDS:  # One of the two is anonymised.
        shift, note = 0.0, "starts on quite another day, so its times are counted from the recording's start"
    return recording.reader.align_annotations(
        [replace(one, onset=one.onset + shift) for one in records.annotations()]
    ), [note]


def _interpret(annotations: list[Annotation], source: Path, recording: Recording, choice: LabelChoice) -> Seizures:
    shown = {one.text: printable(recording.redact(one.text)).strip() for one in annotations}
    senses = {text: sense_of(text, shown[text], choice) for text in shown}
    marks = []
    for one in annotations:
        mark = Mark(one.onset, one.duration, senses[one.text], "".join(re.findall(r"\d", one.text)))
        if mark.sense in _MARKING and not (math.isfinite(one.onset + one.duration) and one.duration >= 0):
            raise InputError(
                f"{source}: {shown[one.text]!r} is at {one.onset:g} s and lasts {one.duration:g} s; "
                "give it an onset, and a duration of 0 or more"
            )
        marks.append((mark, shown[one.text]))
    pairing = pair(mark for mark, _ in marks if mark.sense in _MARKING)
    marks.sort(key=lambda entry: entry[0].sense is not Sense.MENTION)
    notes = []
    for times, edge in ((pairing.lone_onsets, "end"), (pairing.lone_offsets, "onset")):
        if times:
            notes.append(f"{len(times)} seizure(s) have no {edge} and count as instants, the first at {times[0]:g} s")
    return Seizures(
        spans=pairing.spans,
        known=bool(pairing.spans) or all(sense is Sense.NO_SEIZURE for sense in senses.values()),
        source=source,
        taken=dict(Counter(label for mark, label in marks if mark in pairing.used)),
        passed_over=dict(Counter(label for mark, label in marks if mark not in pairing.used)),
        notes=notes,
    )
