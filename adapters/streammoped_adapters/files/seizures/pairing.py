"""Combines marks of onsets, offsets and whole seizures into one span for each seizure."""

from collections.abc import Iterable
from dataclasses import dataclass

from streammoped.eeg.scoring import Span, merge

from .labels import LabelMeaning

#: Two onsets or two offsets this close belong to one seizure, such as its electrographic and its clinical onset.
SAME_SEIZURE_SECONDS = 90.0
#: Some formats give a point in time a length: one sample, or one second.
_POINT_SECONDS = 1.0
_ENDS = (LabelMeaning.END, LabelMeaning.BARE_END)


@dataclass(frozen=True)
class SeizureMark:
    """An annotation that marks a seizure, its start or its end."""

    onset: float
    duration: float
    meaning: LabelMeaning
    #: The digits in its label, as in "seizure #2 start".
    number: str = ""


@dataclass(frozen=True)
class Pairing:
    """The seizures that a set of marks describes."""

    spans: list[Span]
    #: The marks that became part of a seizure. A bare end does so only if a seizure is open.
    used: set[SeizureMark]
    #: The times of onsets without an offset, and of offsets without an onset. Each counts as a seizure.
    lone_onsets: list[float]
    lone_offsets: list[float]


def pair_marks(marks: Iterable[SeizureMark]) -> Pairing:
    """Pair onsets with offsets. The marks may be in any order, and spans that overlap or touch are merged."""
    spans: list[Span] = []
    open_marks: list[SeizureMark] = []
    used, lone_offsets = set(), []
    last_end = -float("inf")
    for mark in sorted(
        set(marks), key=lambda other: (other.onset, other.meaning not in _ENDS, other.meaning.value, other.number)
    ):
        if mark.meaning not in _ENDS:
            spans.append((mark.onset, mark.onset + mark.duration))
            used.add(mark)
            if mark.meaning is LabelMeaning.START or mark.duration <= _POINT_SECONDS:
                open_marks.append(mark)
            else:
                last_end = max(last_end, mark.onset + mark.duration)
            continue
        if opener := _find_opener(open_marks, mark, last_end):
            start = _earliest_onset(open_marks, opener, last_end)
            open_marks = [other for other in open_marks if not start <= other.onset <= opener.onset]
            spans.append((start, mark.onset))
        elif mark.meaning is LabelMeaning.BARE_END:
            continue
        elif mark.onset - last_end <= SAME_SEIZURE_SECONDS:
            spans.append((min(last_end, mark.onset), mark.onset))
        else:
            spans.append((mark.onset, mark.onset + mark.duration))
            lone_offsets.append(mark.onset)
        used.add(mark)
        last_end = max(last_end, mark.onset)
    spans = merge(spans)
    points = {start for start, end in spans if end - start <= _POINT_SECONDS}
    return Pairing(spans, used, sorted({other.onset for other in open_marks} & points), lone_offsets)


def _find_opener(open_marks: list[SeizureMark], end: SeizureMark, last_end: float) -> SeizureMark | None:
    """Return the open mark that ``end`` closes: the latest mark in the first group of candidates that has any."""
    starts = [mark for mark in open_marks if mark.meaning is LabelMeaning.START]
    candidate_groups = [
        [mark for mark in starts if end.number and mark.number == end.number],
        [mark for mark in starts if mark.onset >= last_end],
        [mark for mark in open_marks if mark.onset >= last_end],
    ]
    if end.meaning is LabelMeaning.END and end.onset - last_end > SAME_SEIZURE_SECONDS:
        candidate_groups.append(starts)  # One seizure's marks enclose another's.
    return next((group[-1] for group in candidate_groups if group), None)


def _earliest_onset(open_marks: list[SeizureMark], opener: SeizureMark, last_end: float) -> float:
    start = opener.onset
    for mark in reversed(open_marks):
        is_another = mark.number and opener.number and mark.number != opener.number
        if last_end <= mark.onset < start and start - mark.onset <= SAME_SEIZURE_SECONDS and not is_another:
            start = mark.onset
    return start
