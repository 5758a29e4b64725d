"""The part of the journal that is kept in memory."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..events import NEW_PATIENT, Event
from .durations import HOUR_SECONDS, covered_seconds
from .moments import Moment
from .rows import ROW, Rows

#: The limit for each kind of alarm or warning, for changes, and for marks.
MAX_TIMELINE_EVENTS = 5000
#: Positions that are this close differ only by rounding.
SAME_PLACE_SECONDS = 1e-3


@dataclass(frozen=True)
class PlacedEvent:
    """An event with its position: ``at`` is where its ``time`` lies on the axis."""

    at: float
    event: Event

    @property
    def detected(self) -> float:
        return self.at + self.event.detected_at - self.event.time


@dataclass(frozen=True)
class AlarmSpan(PlacedEvent):
    """An alarm or a warning, from ``at`` to ``ended_at``. It is open from ``detected`` to ``end_detected_at``."""

    #: Where the monitor reported the end. None while it is open.
    end_detected_at: float | None = None
    acknowledged: bool = False
    #: Where the episode itself ended, which is earlier. None while it is open.
    ended_at: float | None = None


class Timeline:
    """A bed's recent trend rows, alarms, warnings, changes and marks, in bounded memory. Any thread may read it."""

    def __init__(self, max_rows: int) -> None:
        self._rows: deque[bytes] = deque(maxlen=max_rows)
        #: By type and kind, then by id, so that no kind crowds out another.
        self._spans: dict[tuple[str, str], dict[str, AlarmSpan]] = {}
        self._marks: dict[str, PlacedEvent] = {}
        self.changes: deque[PlacedEvent] = deque(maxlen=MAX_TIMELINE_EVENTS)
        #: The events that discarded a baseline because the signal may be from another patient.
        self.boundaries: deque[PlacedEvent] = deque(maxlen=MAX_TIMELINE_EVENTS)

    def add_row(self, row: Rows) -> None:
        self._rows.append(row.tobytes())

    def add_event(self, placed: PlacedEvent) -> None:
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
            self.boundaries.append(placed)

    def _end(self, key: str, end: PlacedEvent) -> None:
        """Close a span. It keeps the duration that its end event states, even if the axis has a break inside it."""
        if span := self.span(key):
            duration = end.event.get("duration")
            self._change(key, end_detected_at=end.detected, ended_at=end.at if duration is None else span.at + duration)

    def _change(self, key: str, **fields: float | bool | None) -> None:
        for spans in self._spans.values():
            if key in spans:
                spans[key] = replace(spans[key], **fields)  # type: ignore[arg-type]

    def keep_open(self, placed: PlacedEvent) -> None:
        """Reopen an alarm or a warning that continues after a restart."""
        if self.span(placed.event.id):
            self._change(placed.event.id, end_detected_at=None, ended_at=None)
        else:
            self.add_event(placed)

    def close_all(self, at: float) -> None:
        for span in self.spans():
            if span.end_detected_at is None:
                end = max(at, span.detected)
                self._change(span.event.id, end_detected_at=end, ended_at=end)

    def take_rows(self, later: "Timeline") -> None:
        self._rows.extend(later._rows)

    @property
    def patient_began(self) -> float:
        """The position at which a user last announced a new patient."""
        return max((one.at for one in list(self.boundaries) if one.event["reason"] == NEW_PATIENT), default=-math.inf)

    def patient_interval(self, at: float) -> tuple[float, float]:
        """Return the interval around ``at`` that has no patient boundary inside, and so is one patient's."""
        places = [one.at for one in list(self.boundaries)]
        since = max((place for place in places if place <= at), default=-math.inf)
        return since, min((place for place in places if place > at), default=math.inf)

    def patient_interval_of(self, placed: PlacedEvent) -> tuple[float, float]:
        """Return an event's patient interval. Time stands still in a stall, so it may lie exactly on a boundary."""
        looks_ahead = is_patient_boundary(placed.event) or placed.event.type == "mark"
        return self.patient_interval(placed.at + (SAME_PLACE_SECONDS if looks_ahead else -SAME_PLACE_SECONDS))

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
        """Return the share of the hour before ``at`` that was in alarmed episodes, as far as was known at ``at``."""
        since, spans = max(at - HOUR_SECONDS, self.patient_interval(at)[0]), []
        for one in self.spans("alarm", "episode"):
            had_ended = one.end_detected_at is not None and one.end_detected_at <= at
            end = min(one.ended_at, at) if had_ended and one.ended_at is not None else at
            if end > since and one.detected <= at:
                spans.append((max(one.at, since), end))
        return covered_seconds(spans) / HOUR_SECONDS

    def moment(self, at: float, end: Moment) -> Moment:
        """Return the moment at a position, calculated from the first trend row after it, or else from ``end``."""
        rows = self.rows()
        if len(later := rows[rows["at"] >= at]):
            row = later[0]
            end = Moment(float(row["at"]), float(row["time"]), None if np.isnan(row["clock"]) else float(row["clock"]))
        return end.after(at - end.at)


def is_patient_boundary(event: Event) -> bool:
    """Return whether this is the event of ``Monitor.new_patient``, which is the only status with a ``reason``."""
    return event.type == "status" and "reason" in event.details


def timeline_of(events: Iterable[PlacedEvent], max_rows: int = 0) -> Timeline:
    timeline = Timeline(max_rows)
    for placed in events:
        timeline.add_event(placed)
    return timeline


def _put(entries: dict[str, AlarmSpan] | dict[str, PlacedEvent], key: str, entry: PlacedEvent) -> None:
    entries[key] = entry  # type: ignore[assignment]
    if len(entries) > MAX_TIMELINE_EVENTS:
        del entries[next(iter(entries))]
