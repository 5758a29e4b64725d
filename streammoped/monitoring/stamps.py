"""Giving findings their ids and clock times."""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import Any

from ..events import Event, end_id, utc_text
from .timing import Finding


class Stamps:
    """An id is a hash of what happened where, so the same samples give the same ids."""

    def __init__(self, stream: str, start: datetime | None) -> None:
        self.stream = stream
        self.start = start and _in_utc(start)
        #: A moment of the stream in seconds, and its time on the clock, where that is known.
        self._anchor = self.start and (0.0, self.start)
        #: The open alarms and warnings, by kind.
        self.open: dict[str, dict[str, Event]] = {"alarm": {}, "warning": {}}
        #: For each type: the last moment at which one was made on request, and how many were made then.
        self._repeats: dict[str, list[Any]] = {}

    def set_clock(self, time: float, utc: datetime) -> None:
        self._anchor = (time, _in_utc(utc))

    def stamp(self, finding: Finding, *, repeatable: bool = False, occasion: str = "") -> Event:
        """A ``repeatable`` finding can come any number of times while the stream stands still. They are counted,
        and an ``occasion`` tells them apart where a crash has set that count back."""
        time, detected_at = round(finding.time, 6), round(finding.detected_at, 6)
        key = f"{self._count(finding)} {finding.key}{occasion}" if repeatable else finding.key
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
        try:
            return self._anchor[1] + timedelta(seconds=time - self._anchor[0]) if self._anchor else None
        except OverflowError:  # After a gap of thousands of years.
            return None

    def _count(self, finding: Finding) -> int:
        last, count = self._repeats.get(finding.type, (None, 0))
        count = count + 1 if last == finding.detected_at else 1
        self._repeats[finding.type] = [finding.detected_at, count]
        return count

    def state(self) -> dict[str, Any]:
        return {
            "open": {tier: {kind: one.to_dict() for kind, one in kinds.items()} for tier, kinds in self.open.items()},
            "repeats": self._repeats,
            "anchor": self._anchor and [self._anchor[0], self._anchor[1].isoformat()],
        }

    def load(self, state: dict[str, Any]) -> None:
        for tier, kinds in state["open"].items():
            self.open[tier] = {kind: Event.from_dict(one) for kind, one in kinds.items()}
        self._repeats = state["repeats"]
        if anchor := state.get("anchor"):
            self.set_clock(anchor[0], datetime.fromisoformat(anchor[1]))


def _in_utc(when: datetime) -> datetime:
    return when.astimezone(UTC) if when.tzinfo else when.replace(tzinfo=UTC)
