"""The events that the service makes itself, about a bed's source, sinks and disk."""

import time
from typing import Any
from uuid import uuid4

from ..events import Event, utc_now
from ..monitoring.intake.signal_loss import WAIT_SECONDS
from .delivery.open_alarms import end_event


class ServiceEvents:
    """Makes a bed's status events when its condition changes. It needs no monitor, so a failed bed can report too."""

    def __init__(self, stream: str) -> None:
        self._stream = stream
        #: The stream's time, which stands still while no samples arrive.
        self.time = 0.0
        self._last_faults: dict[str, object] = {}
        #: Since when the bed has had no monitor, and the technical alarm that says so.
        self._outage_since: float | None = None
        self.outage: Event | None = None

    def make(self, state: str, message: str, **details: str) -> Event:
        return self._event("status", {"state": state, **details, "message": message})

    def _event(self, type: str, details: dict[str, Any]) -> Event:
        seconds = round(self.time, 6)
        return Event(type, uuid4().hex[:20], self._stream, seconds, seconds, utc_now(), details)

    def has_changed(self, topic: str, fault: object) -> bool:
        """Whether ``fault`` differs from that of the last call for this topic. None, as at the start, is no fault."""
        changed = self._last_faults.get(topic) != fault
        self._last_faults[topic] = fault
        return changed

    def on_change(
        self, topic: str, faulty: object, failed: tuple[str, str], recovered: tuple[str, str], **details: str
    ) -> list[Event]:
        """Return an event if a topic has just ``failed`` or ``recovered``. Each of those is (state, message)."""
        if not self.has_changed(topic, bool(faulty) or None):
            return []
        return [self.make(*(failed if faulty else recovered), **details)]

    def on_outage(self, cause: str | None) -> list[Event]:
        """Return the technical alarm of a bed that has had no monitor for some time; with no ``cause``, its end."""
        if cause is None:
            alarm, self.outage, self._outage_since = self.outage, None, None
            return [end_event(alarm, "the monitor runs again", self.time)] if alarm else []
        self._outage_since = self._outage_since or time.monotonic()
        if self.outage or time.monotonic() - self._outage_since < WAIT_SECONDS:
            return []
        details = {"kind": "technical", "cause": "monitor", "detectors": [], "channels": [], "bands": []}
        self.outage = self._event("alarm", details | {"message": f"technical: not monitoring: {cause}"})
        return [self.outage]
