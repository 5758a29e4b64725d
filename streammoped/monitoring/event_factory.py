"""Turns findings into events, by adding their ids and clock times."""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import Any

from ..events import Event, end_id, utc_text
from .timing import Finding


class EventFactory:
    """Makes one stream's events from its findings, and tracks which warnings and alarms are open.

    An id is a hash of the stream and of the event's type and place in it, so the same samples give the same ids.
    """

    def __init__(self, stream: str, start: datetime | None) -> None:
        self.stream = stream
        self.start = start and _in_utc(start)
        #: A time in seconds of the stream and the UTC time that corresponds to it, if that is known.
        self._anchor = self.start and (0.0, self.start)
        #: The open events, by tier ("alarm" or "warning") and then by their finding's key.
        self.open: dict[str, dict[str, Event]] = {"alarm": {}, "warning": {}}
        #: For each type of repeatable finding: [the time of the last one, how many there were at that time].
        self._repeats: dict[str, list[Any]] = {}

    def set_clock(self, time: float, utc: datetime) -> None:
        self._anchor = (time, _in_utc(utc))

    def stamp(self, finding: Finding, *, repeatable: bool = False, occasion: str = "") -> Event:
        """Return the event for a finding.

        A ``repeatable`` finding can occur many times at the same stream time, so its id includes a count. A crash can
        set that count back; ``occasion`` is extra text for the id that keeps such findings distinct.
        """
        time, detected_at = round(finding.time, 6), round(finding.detected_at, 6)
        key = f"{self._count_repeat(finding)} {finding.key}{occasion}" if repeatable else finding.key
        identity = (self.stream, self.start and self.start.isoformat(), finding.type, detected_at, key)
        event_id = hashlib.sha256(ascii(identity).encode()).hexdigest()[:20]
        details = {**finding.details, "message": finding.message}
        if finding.type in ("alarm_end", "warning_end"):
            tier = finding.type.removesuffix("_end")
            details[tier] = self.open[tier].pop(finding.key).id
            event_id = end_id(details[tier])
        elif finding.type == "alarm" and (warning := self.open["warning"].get(finding.key)):
            details["warning"] = warning.id
        utc = utc_text(when) if (when := self.clock(time)) else None
        event = Event(finding.type, event_id, self.stream, time, detected_at, utc, details)
        if finding.type in self.open:
            self.open[finding.type][finding.key] = event
        return event

    def clock(self, time: float) -> datetime | None:
        """Convert seconds of the stream to UTC, or return None if the clock time is unknown."""
        if not self._anchor:
            return None
        anchor_time, anchor_utc = self._anchor
        try:
            return anchor_utc + timedelta(seconds=time - anchor_time)
        except OverflowError:  # After a gap of thousands of years.
            return None

    def _count_repeat(self, finding: Finding) -> int:
        last, count = self._repeats.get(finding.type, (None, 0))
        count = count + 1 if last == finding.detected_at else 1
        self._repeats[finding.type] = [finding.detected_at, count]
        return count

    def state(self) -> dict[str, Any]:
        anchor = None
        if self._anchor:
            time, utc = self._anchor
            anchor = [time, utc.isoformat()]
        opened = {tier: {key: event.to_dict() for key, event in events.items()} for tier, events in self.open.items()}
        return {"open": opened, "repeats": self._repeats, "anchor": anchor}

    def load(self, state: dict[str, Any]) -> None:
        for tier, events in state["open"].items():
            self.open[tier] = {key: Event.from_dict(flat) for key, flat in events.items()}
        self._repeats = state["repeats"]
        if anchor := state.get("anchor"):
            time, utc = anchor
            self.set_clock(time, datetime.fromisoformat(utc))


def _in_utc(when: datetime) -> datetime:
    return when.astimezone(UTC) if when.tzinfo else when.replace(tzinfo=UTC)
