"""The actions of a bed's users: requests to its monitor, acknowledgements and marks."""

from collections import deque

from ..errors import InputError
from ..events import Event
from ..monitor import Monitor

_MAX_REQUESTS, _MAX_EVENTS = 16, 10_000


class Controls:
    """A queue of users' actions. Any thread may add one; the loop that feeds the monitor takes them between chunks."""

    def __init__(self) -> None:
        self._requests: deque[str] = deque(maxlen=_MAX_REQUESTS)
        self._events: deque[Event] = deque()
        #: Whether a replay in real time was asked to continue at full speed.
        self.skipping = False

    def request(self, action: str) -> None:
        """Queue the action "rebaseline", "new-patient" or "skip"."""
        if action == "skip":
            self.skipping = True
        else:
            self._requests.append(action)

    def apply_requests(self, monitor: Monitor) -> list[Event]:
        events: list[Event] = []
        if self._requests:
            for action in dict.fromkeys(self._requests.popleft() for _ in range(len(self._requests))):
                events += monitor.rebaseline() if action == "rebaseline" else monitor.new_patient()
        return events

    def add_event(self, event: Event) -> None:
        """Queue an acknowledgement or a mark. These need no monitor."""
        if len(self._events) >= _MAX_EVENTS:
            raise InputError("too much is waiting to be logged; try again")
        self._events.append(event)

    def queued_events(self) -> list[Event]:
        return list(self._events)

    def take_events(self) -> list[Event]:
        return [self._events.popleft() for _ in range(len(self._events))]
