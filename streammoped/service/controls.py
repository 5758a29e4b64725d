"""What people ask of a monitor."""

from collections import deque

from ..events import Event
from ..monitor import Monitor

_MAX_WAITING = 16


class Controls:
    """Requests come from any thread. Whatever drives the monitor carries them out between two chunks."""

    def __init__(self) -> None:
        self._requests: deque[tuple[str, str]] = deque(maxlen=_MAX_WAITING)
        #: The ids of the alarms that were open at the last acknowledgement, and are acknowledged.
        self.acknowledged: set[str] = set()

    def request(self, action: str, alarm: str = "") -> None:
        """``action`` is "rebaseline", "new-patient", or "acknowledge" with an alarm's id."""
        self._requests.append((action, alarm))

    def carry_out(self, monitor: Monitor) -> list[Event]:
        events = []
        for action, alarm in dict.fromkeys(self._requests.popleft() for _ in range(len(self._requests))):
            if action == "rebaseline":
                events += monitor.rebaseline()
            elif action == "new-patient":
                events += monitor.new_patient()
            else:
                events += self._acknowledge(monitor, alarm)
        return events

    def _acknowledge(self, monitor: Monitor, alarm: str) -> list[Event]:
        still_open = {one.id for one in monitor.status().alarm}
        if alarm not in still_open - self.acknowledged:
            return []
        self.acknowledged = (self.acknowledged & still_open) | {alarm}
        return [monitor.event("acknowledge", "the alarm was acknowledged on the screen", alarm=alarm)]
