"""What is remembered of the past for the screen: rows of trends, alarms, marks. Any thread may read it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..events import NEW_PATIENT, Event
from .moments import Moment
from .rows import ROW, Rows

#: Of each kind of alarm or warning, of changes, and of marks.
MAX_EVENTS = 5000
_HOUR = 3600.0
#: Places that are this near differ only by rounding.
SAME_PLACE_SECONDS = 1e-3


@dataclass(frozen=True)
class Placed:
    """An event, whose ``time`` is ``at`` on the axis."""

    at: float
    event: Event

    @property
    def detected(self) -> float:
        return self.at + self.event.detected_at - self.event.time


@dataclass(frozen=True)
class Span(Placed):
    """An alarm or a warning. ``until`` is None while it is open. What it was about had ``ended`` before that."""

    until: float | None = None
    acknowledged: bool = False
    ended: float | None = None


class Timeline:
    def __init__(self, most_rows: int) -> None:
        self._rows: deque[bytes] = deque(maxlen=most_rows)
        #: By type and kind, then by id, so that no kind crowds out another.
        self._spans: dict[tuple[str, str], dict[str, Span]] = {}
        self._marks: dict[str, Placed] = {}
        self.changes: deque[Placed] = deque(maxlen=MAX_EVENTS)
        #: Where a baseline was dropped because the signal may be another person's.
        self.breaks: deque[Placed] = deque(maxlen=MAX_EVENTS)

    def add_row(self, row: Rows) -> None:
        self._rows.append(row.tobytes())

    def note(self, placed: Placed) -> None:
        event = placed.event
        if event.type in ("alarm", "warning"):
            _put(self._spans.setdefault((event.type, event["kind"]), {}), event.id, Span(placed.at, event))
        elif event.type in ("alarm_end", "warning_end"):
            self._change(event[event.type.removesuffix("_end")], until=placed.detected, ended=placed.at)
        elif event.type == "acknowledge":
            self._change(event["alarm"], acknowledged=True)
        elif event.type == "mark":
            if "withdraws" in event.details:
                self._marks.pop(event["withdraws"], None)
            else:
                _put(self._marks, event.id, placed)
        elif event.type == "change":
            self.changes.append(placed)
        elif is_break(event):
            self.breaks.append(placed)

    def _change(self, key: str, **fields: float | bool | None) -> None:
        for spans in self._spans.values():
            if key in spans:
                spans[key] = replace(spans[key], **fields)  # type: ignore[arg-type]

    def keep_open(self, placed: Placed) -> None:
        """Say that an alarm or a warning from before a restart goes on."""
        if self.span(placed.event.id):
            self._change(placed.event.id, until=None, ended=None)
        else:
            self.note(placed)

    def close_all(self, at: float) -> None:
        for span in self.spans():
            if span.until is None:
                self._change(span.event.id, until=max(at, span.detected))

    def take_rows(self, later: "Timeline") -> None:
        self._rows.extend(later._rows)

    @property
    def began(self) -> float:
        """Where somebody last said that there is a new patient."""
        return max((one.at for one in list(self.breaks) if one.event["reason"] == NEW_PATIENT), default=-math.inf)

    def stay(self, at: float) -> tuple[float, float]:
        """From the last break up to ``at``, until the next: a time that is surely one person's."""
        places = [one.at for one in list(self.breaks)]
        since = max((place for place in places if place <= at), default=-math.inf)
        return since, min((place for place in places if place > at), default=math.inf)

    def stay_of(self, placed: Placed) -> tuple[float, float]:
        """Time stands still in a stall, so what came before a break may share its place."""
        looks_ahead = is_break(placed.event) or placed.event.type == "mark"
        return self.stay(placed.at + (SAME_PLACE_SECONDS if looks_ahead else -SAME_PLACE_SECONDS))

    def rows(self) -> Rows:
        return np.frombuffer(b"".join(list(self._rows)), ROW)

    def spans(self, type: str | None = None, kind: str | None = None) -> list[Span]:
        kinds = [spans for key, spans in list(self._spans.items()) if type in (None, key[0]) and kind in (None, key[1])]
        return [span for spans in kinds for span in list(spans.values())]

    def span(self, key: str) -> Span | None:
        return next((span for spans in list(self._spans.values()) if (span := spans.get(key))), None)

    def marks(self) -> list[Placed]:
        return sorted(self._marks.copy().values(), key=lambda mark: mark.at)

    def alarm_share(self, at: float) -> float:
        """Of the hour up to ``at``, the share in which an episode's alarm was open."""
        since = max(at - _HOUR, self.stay(at)[0])
        spans = [(one.detected, at if one.until is None else one.until) for one in self.spans("alarm", "episode")]
        return sum(max(min(end, at) - max(start, since), 0.0) for start, end in spans) / _HOUR

    def moment(self, at: float, end: Moment) -> Moment:
        """The stream's time and the clock at some place, by the first row after it, or else by the ``end``."""
        rows = self.rows()
        if len(later := rows[rows["at"] >= at]):
            row = later[0]
            end = Moment(float(row["at"]), float(row["time"]), None if np.isnan(row["clock"]) else float(row["clock"]))
        return end.after(at - end.at)


def is_break(event: Event) -> bool:
    return event.type == "status" and "reason" in event.details


def timeline_of(events: Iterable[Placed], most_rows: int = 0) -> Timeline:
    timeline = Timeline(most_rows)
    for placed in events:
        timeline.note(placed)
    return timeline


def _put(entries: dict[str, Span] | dict[str, Placed], key: str, entry: Placed) -> None:
    entries[key] = entry  # type: ignore[assignment]
    if len(entries) > MAX_EVENTS:
        del entries[next(iter(entries))]
