"""Giving findings their ids and clock times."""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import Any

from ..events import Event
from .timing import Finding


class Stamps:
    """An id is a hash of what happened where, so the same samples give the same ids."""

    def __init__(self, stream: str, start: datetime | None) -> None:
        self.stream = stream
        self.start = start and (start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
        #: The open alarms and warnings, by kind.
        self.open: dict[str, dict[str, Event]] = {"alarm": {}, "warning": {}}
        #: For each type: the last moment at which one was made on request, and how many were made then.
        self._repeats: dict[str, list[Any]] = {}

    def stamp(self, finding: Finding) -> Event:
        time, detected_at = round(finding.time, 6), round(finding.detected_at, 6)
        identity = (
            self.stream,
            self.start and self.start.isoformat(),
            finding.type,
            detected_at,
            finding.key,
        )
        event_id = hashlib.sha256(ascii(identity).encode()).hexdigest()[:20]
        details = {**finding.details, "message": finding.message}
        if finding.type in ("alarm_end", "warning_end"):
            tier = finding.type.removesuffix("_end")
            details[tier] = self.open[tier].pop(finding.key).id
        elif finding.type == "alarm" and (warning := self.open["warning"].get(finding.key)):
            details["warning"] = warning.id
        utc = (self.start + timedelta(seconds=time)).isoformat(timespec="milliseconds") if self.start else None
        event = Event(finding.type, event_id, self.stream, time, detected_at, utc, details)
        if finding.type in self.open:
            self.open[finding.type][finding.key] = event
        return event

    def key(self, type: str, now: float, message: str) -> str:
        """A key for an event that can be asked for any number of times while the stream stands still."""
        last, count = self._repeats.get(type, (None, 0))
        self._repeats[type] = [now, count + 1 if last == now else 1]
        return f"{self._repeats[type][1]} {message}"

    def state(self) -> dict[str, Any]:
        return {
            "open": {tier: {kind: one.to_dict() for kind, one in kinds.items()} for tier, kinds in self.open.items()},
            "repeats": self._repeats,
        }

    def load(self, state: dict[str, Any]) -> None:
        for tier, kinds in state["open"].items():
            self.open[tier] = {kind: Event.from_dict(one) for kind, one in kinds.items()}
        self._repeats = state["repeats"]
