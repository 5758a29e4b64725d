"""From marks of onsets, offsets and whole seizures to one span a seizure."""

from collections.abc import Iterable
from dataclasses import dataclass

from streammoped.eeg.scoring import Span, merge

from .labels import Sense

#: Two onsets, or two offsets, this near are of one seizure: its EEG's and its clinical one, say.
SAME_SEIZURE_SECONDS = 90.0
#: Some formats give a point in time a length: one sample, or one second.
_POINT_SECONDS = 1.0
_ENDS = (Sense.END, Sense.BARE_END)


@dataclass(frozen=True)
class Mark:
    onset: float
    duration: float
    sense: Sense
    #: The digits in its label, as in "seizure #2 start".
    number: str = ""


@dataclass(frozen=True)
class Pairing:
    spans: list[Span]
    #: The marks that became part of a seizure. A bare end does only where one is open.
    used: set[Mark]
    #: The times of the onsets that found no offset, and of the reverse. Each is a seizure of its own.
    lone_onsets: list[float]
    lone_offsets: list[float]


def pair(marks: Iterable[Mark]) -> Pairing:
    """Marks may come in any order. Spans that overlap or touch are merged."""
    spans: list[Span] = []
    waiting: list[Mark] = []
    used, lone_offsets = set(), []
    last_end = -float("inf")
    for mark in sorted(set(marks), key=lambda one: (one.onset, one.sense not in _ENDS, one.sense.value, one.number)):
        if mark.sense not in _ENDS:
            spans.append((mark.onset, mark.onset + mark.duration))
            used.add(mark)
            if mark.sense is Sense.START or mark.duration <= _POINT_SECONDS:
                waiting.append(mark)
            else:
                last_end = max(last_end, mark.onset + mark.duration)
            continue
        if opener := _opener(waiting, mark, last_end):
            start = _earliest_onset(waiting, opener, last_end)
            waiting = [one for one in waiting if not start <= one.onset <= opener.onset]
            spans.append((start, mark.onset))
        elif mark.sense is Sense.BARE_END:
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
    return Pairing(spans, used, sorted({one.onset for one in waiting} & points), lone_offsets)


def _opener(waiting: list[Mark], end: Mark, last_end: float) -> Mark | None:
    """The mark that ``end`` closes: the latest of the likeliest kind."""
    starts = [one for one in waiting if one.sense is Sense.START]
    kinds = [
        [one for one in starts if end.number and one.number == end.number],
        [one for one in starts if one.onset >= last_end],
        [one for one in waiting if one.onset >= last_end],
    ]
    if end.sense is Sense.END and end.onset - last_end > SAME_SEIZURE_SECONDS:
        kinds.append(starts)  # One seizure's marks enclose another's.
    return next((kind[-1] for kind in kinds if kind), None)


def _earliest_onset(waiting: list[Mark], opener: Mark, last_end: float) -> float:
    start = opener.onset
    for one in reversed(waiting):
        is_another = one.number and opener.number and one.number != opener.number
        if last_end <= one.onset < start and start - one.onset <= SAME_SEIZURE_SECONDS and not is_another:
            start = one.onset
    return start
