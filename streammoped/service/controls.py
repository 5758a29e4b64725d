"""What people ask of a monitor, and what they say on its screen."""

from collections import deque

from ..errors import InputError
from ..events import Event
from ..monitor import Monitor

_MAX_WAITING, _MAX_SAID = 16, 10_000


class Controls:
    """Requests come from any thread. Whatever drives the monitor carries them out between two chunks."""

    def __init__(self) -> None:
        self._requests: deque[str] = deque(maxlen=_MAX_WAITING)
        self._said: deque[Event] = deque()
        #: Whether a replay in real time was asked to go on at once.
        self.skipping = False

    def request(self, action: str) -> None:
        """``action`` is "rebaseline", "new-patient" or "skip"."""
        if action == "skip":
            self.skipping = True
        else:
            self._requests.append(action)

    def carry_out(self, monitor: Monitor) -> list[Event]:
        events: list[Event] = []
        if not self._requests:
            return events
        for action in dict.fromkeys(self._requests.popleft() for _ in range(len(self._requests))):
            events += monitor.rebaseline() if action == "rebaseline" else monitor.new_patient()
        return events

    def say(self, event: Event) -> None:
        """An acknowledgement or a mark. These need no monitor."""
        if len(self._said) >= _MAX_SAID:
            raise InputError("too much is waiting to be logged; try again")
        self._said.append(event)

    def waiting(self) -> list[Event]:
        """What was said and is not logged yet."""
        return list(self._said)

    def take_said(self) -> list[Event]:
        return [self._said.popleft() for _ in range(len(self._said))]
