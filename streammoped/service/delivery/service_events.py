"""The service's own events. They need no monitor, so a bed that has none can still be heard."""

import logging
import time
from typing import Any
from uuid import uuid4

from ...errors import printable
from ...events import Event, utc_now
from ...monitoring.intake.signal_loss import WAIT_SECONDS
from .open_alarms import end_of
from .outbox import Outbox

log = logging.getLogger(__name__)


class ServiceEvents:
    def __init__(self, stream: str) -> None:
        self._stream = stream
        #: The stream's present time, which stands still while no samples come.
        self.time = 0.0
        self._told: dict[str, object] = {}
        #: Since when there has been no monitor, and the technical alarm for that.
        self._outage_since: float | None = None
        self.outage: Event | None = None

    def make(self, state: str, message: str, **details: str) -> Event:
        return self._event("status", {"state": state, **details, "message": message})

    def _event(self, type: str, details: dict[str, Any]) -> Event:
        seconds, now = round(self.time, 6), utc_now()
        return Event(type, uuid4().hex[:20], self._stream, seconds, seconds, now, details)

    def of_outage(self, cause: str | None) -> list[Event]:
        """The technical alarm of a bed that has no monitor to raise it, for the ``cause``; and with none, its end."""
        if cause is None:
            ended, self.outage, self._outage_since = self.outage, None, None
            return [end_of(ended, "the monitor runs again", self.time)] if ended else []
        self._outage_since = self._outage_since or time.monotonic()
        if self.outage or time.monotonic() - self._outage_since < WAIT_SECONDS:
            return []
        about = {"kind": "technical", "cause": "monitor", "detectors": [], "channels": [], "bands": []}
        self.outage = self._event("alarm", about | {"message": f"technical: not monitoring: {cause}"})
        return [self.outage]

    def is_news(self, topic: str, fault: object) -> bool:
        """Whether a topic's fault differs from the last that was asked about. None is no fault, as at the start."""
        news = self._told.get(topic) != fault
        self._told[topic] = fault
        return news

    def of_outbox(self, outbox: Outbox) -> list[Event]:
        """What has changed for its sinks and its state folder."""
        events = []
        for key, label, trouble in outbox.troubles():
            if not self.is_news(key, bool(trouble) or None):
                continue
            if trouble:
                events.append(self.make("sink-failing", f"cannot deliver to {label}: {trouble}", sink=label))
            else:
                events.append(self.make("sink-recovered", f"delivering to {label} again", sink=label))
        if not (archive := outbox.archive):
            return events
        while archive.store.troubles:
            outbox.counters.store_errors += 1
            events.append(self.make("damaged", message := archive.store.troubles.pop(0)))
            log.warning(printable(f"{self._stream}: {message}"))
        if self.is_news("store", bool(trouble := archive.trouble) or None):
            if trouble:
                events.append(self.make("store-failing", f"cannot write to the state folder: {trouble}"))
            else:
                events.append(self.make("store-recovered", "writing to the state folder again"))
        return events
