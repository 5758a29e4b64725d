"""What is remembered of the past for the screen: rows of trends, alarms, marks. Any thread may read it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..events import NEW_PATIENT, Event
from .durations import HOUR_SECONDS, covered_seconds
from .moments import Moment
from .rows import ROW, Rows

#: Of each kind of alarm or warning, of changes, and of marks.
MAX_EVENTS = 5000
#: Places that are this near differ only by rounding.
SAME_PLACE_SECONDS = 1e-3


@dataclass(frozen=True)
class PlacedEvent:
    """An event, whose ``time`` is ``at`` on the axis."""

    at: float
    event: Event

    @property
    def detected(self) -> float:
        return self.at + self.event.detected_at - self.event.time


@dataclass(frozen=True)
class AlarmSpan(PlacedEvent):
    """An alarm or a warning. It lasts from its onset, ``at``, until it ``ended``, and that is its duration.

    It is open, and shown as such, from when it was ``detected`` and ``until`` its end was known. Both ends are None
    while it is open.
    """

    until: float | None = None
    acknowledged: bool = False
    ended: float | None = None


class Timeline:
    def __init__(self, most_rows: int) -> None:
        self._rows: deque[bytes] = deque(maxlen=most_rows)
        #: By type and kind, then by id, so that no kind crowds out another.
        self._spans: dict[tuple[str, str], dict[str, AlarmSpan]] = {}
        self._marks: dict[str, PlacedEvent] = {}
        self.changes: deque[PlacedEvent] = deque(maxlen=MAX_EVENTS)
        #: Where a baseline was dropped because the signal may be another person's.
        self.breaks: deque[PlacedEvent] = deque(maxlen=MAX_EVENTS)

    def add_row(self, row: Rows) -> None:
        self._rows.append(row.tobytes())

    def note(self, placed: PlacedEvent) -> None:
        event = placed.event
        if event.type in ("alarm", "warning"):
            _put(self._spans.setdefault((event.type, event["kind"]), {}), event.id, AlarmSpan(placed.at, event))
        elif event.type in ("alarm_end", "warning_end"):
            self._end(event[event.type.removesuffix("_end")], placed)
        elif event.type == "acknowledge":
            self._change(event["alarm"], acknowledged=True)
        elif event.type == "mark":
            if "withdraws" in event.details:
                self._marks.pop(event["withdraws"], None)
            else:
                _put(self._marks, event.id, placed)
        elif event.type == "change":
            self.changes.append(placed)
        elif is_patient_boundary(event):
            self.breaks.append(placed)

    def _end(self, key: str, end: PlacedEvent) -> None:
        """An episode keeps the duration that its end states, even where the axis has a break inside it."""
        if span := self.span(key):
            duration = end.event.get("duration")
            self._change(key, until=end.detected, ended=end.at if duration is None else span.at + duration)

    def _change(self, key: str, **fields: float | bool | None) -> None:
        for spans in self._spans.values():
            if key in spans:
                spans[key] = replace(spans[key], **fields)  # type: ignore[arg-type]

    def keep_open(self, placed: PlacedEvent) -> None:
        """Say that an alarm or a warning from before a restart goes on."""
        if self.span(placed.event.id):
            self._change(placed.event.id, until=None, ended=None)
        else:
            self.note(placed)

    def close_all(self, at: float) -> None:
        for span in self.spans():
            if span.until is None:
                end = max(at, span.detected)
                self._change(span.event.id, until=end, ended=end)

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

    def stay_of(self, placed: PlacedEvent) -> tuple[float, float]:
        """Time stands still in a stall, so what came before a break may share its place."""
        looks_ahead = is_patient_boundary(placed.event) or placed.event.type == "mark"
        return self.stay(placed.at + (SAME_PLACE_SECONDS if looks_ahead else -SAME_PLACE_SECONDS))

    def rows(self) -> Rows:
        return np.frombuffer(b"".join(list(self._rows)), ROW)

    def spans(self, type: str | None = None, kind: str | None = None) -> list[AlarmSpan]:
        kinds = [spans for key, spans in list(self._spans.items()) if type in (None, key[0]) and kind in (None, key[1])]
        return [span for spans in kinds for span in list(spans.values())]

    def span(self, key: str) -> AlarmSpan | None:
        return next((span for spans in list(self._spans.values()) if (span := spans.get(key))), None)

    def marks(self) -> list[PlacedEvent]:
        return sorted(self._marks.copy().values(), key=lambda mark: mark.at)

    def alarm_share(self, at: float) -> float:
        """Of the hour up to ``at``, the share in episodes that raised an alarm, as far as that was known at ``at``."""
        since, spans = max(at - HOUR_SECONDS, self.stay(at)[0]), []
        for one in self.spans("alarm", "episode"):
            end = at if one.ended is None or one.until is None or one.until > at else min(one.ended, at)
            if end > since and one.detected <= at:
                spans.append((max(one.at, since), end))
        return covered_seconds(spans) / HOUR_SECONDS

    def moment(self, at: float, end: Moment) -> Moment:
        """The stream's time and the clock at some place, by the first row after it, or else by the ``end``."""
        rows = self.rows()
        if len(later := rows[rows["at"] >= at]):
            row = later[0]
            end = Moment(float(row["at"]), float(row["time"]), None if np.isnan(row["clock"]) else float(row["clock"]))
        return end.after(at - end.at)


def is_patient_boundary(event: Event) -> bool:
    return event.type == "status" and "reason" in event.details


def timeline_of(events: Iterable[PlacedEvent], most_rows: int = 0) -> Timeline:
    timeline = Timeline(most_rows)
    for placed in events:
        timeline.note(placed)
    return timeline


def _put(entries: dict[str, AlarmSpan] | dict[str, PlacedEvent], key: str, entry: PlacedEvent) -> None:
    entries[key] = entry  # type: ignore[assignment]
    if len(entries) > MAX_EVENTS:
        del entries[next(iter(entries))]
