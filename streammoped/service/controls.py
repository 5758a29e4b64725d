"""The actions of a bed's users: requests to its monitor, and events such as acknowledgements and marks."""

import logging
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..errors import InputError, printable
from ..events import Event, with_user
from ..monitor import Monitor

_MAX_REQUESTS, _MAX_EVENTS = 16, 10_000

log = logging.getLogger(__name__)


@dataclass
class MonitorRequest:
    """A request for the action "rebaseline" or "new-patient", and the user who made it, if that is known."""

    action: str
    user: str | None
    made_at: float = field(default_factory=lambda: time.monotonic(), compare=False)
    #: Whether an event has said that it is waiting for a monitor.
    is_reported: bool = field(default=False, compare=False)


class Controls:
    """A queue of users' actions. Any thread may add one; the loop that feeds the monitor takes them between chunks."""

    def __init__(self) -> None:
        self._requests: deque[MonitorRequest] = deque(maxlen=_MAX_REQUESTS)
        self._events: deque[Event] = deque()
        #: Whether a replay in real time was asked to continue at full speed.
        self.skipping = False
        #: Why the screen must refuse requests to the monitor, if it must.
        self.refusal: str | None = None

    def request(self, action: str, user: str | None = None) -> None:
        """Queue the action "rebaseline", "new-patient" or "skip"."""
        if action == "skip":
            self.skipping = True
        elif (request := MonitorRequest(action, user)) not in self._requests.copy():
            self._requests.append(request)

    def waiting_requests(self, seconds: float) -> list[MonitorRequest]:
        """Return the requests that have been queued for this long."""
        return [one for one in self._requests.copy() if time.monotonic() - one.made_at >= seconds]

    def take_requests(self, older_than_seconds: float = 0.0) -> list[MonitorRequest]:
        return [self._requests.popleft() for _ in self.waiting_requests(older_than_seconds)] if self._requests else []

    def apply_requests(self, monitor: Monitor) -> list[Event]:
        events: list[Event] = []
        for request in self.take_requests():
            caused = monitor.rebaseline() if request.action == "rebaseline" else monitor.new_patient()
            events += (event if event.type == "ready" else with_user(event, request.user) for event in caused)
        return events

    def add_event(self, event: Event) -> None:
        """Queue the event of an action that needs no monitor, such as an acknowledgement."""
        if len(self._events) >= _MAX_EVENTS:
            raise InputError("too much is waiting to be logged; try again")
        self._events.append(event)

    def queued_events(self) -> list[Event]:
        return list(self._events)

    def take_events(self) -> list[Event]:
        return [self._events.popleft() for _ in range(len(self._events))]


def log_unapplied(stream: str, actions: Iterable[str]) -> None:
    """Say that these requests are lost, because the program is ending before a monitor could take them."""
    for action in dict.fromkeys(actions):
        what = "a new patient" if action == "new-patient" else "a new baseline"
        log.warning(printable(f"{stream}: the request for {what} was NOT applied; repeat it once the monitor runs"))
