"""The alarms and warnings that a bed has raised and not ended."""

from collections import deque
from collections.abc import Iterable

from ...events import Event, end_id, utc_now

OPENING_TYPES = ("alarm", "warning")
_REMEMBERED_ENDS = 256


class OpenAlarms:
    """The open alarms and warnings, according to the events that were sent. The metrics and the status show these.

    The monitor has its own list. This one outlives the monitor, so that a failed monitor's alarms can be ended.
    """

    def __init__(self) -> None:
        self.open: dict[str, Event] = {}
        self.ended: deque[str] = deque(maxlen=_REMEMBERED_ENDS)

    def add(self, event: Event) -> bool:
        """Take an event into account. Return False if it ends what has already ended, and so must not be sent."""
        if event.type in OPENING_TYPES:
            self.open[event.id] = event
            if event.id in self.ended:  # The same samples were sent again after a crash.
                self.ended.remove(event.id)
        elif (tier := event.type.removesuffix("_end")) in OPENING_TYPES:
            if event[tier] in self.ended:
                return False
            self.open.pop(event[tier], None)
            self.ended.append(event[tier])
        return True

    def add_earlier(self, events: Iterable[Event]) -> None:
        """Take into account events that happened before all those added so far."""
        earlier = OpenAlarms()
        for event in events:
            earlier.add(event)
        self.open = {key: event for key, event in earlier.open.items() if key not in self.ended} | self.open
        self.ended = deque([*earlier.ended, *self.ended], maxlen=_REMEMBERED_ENDS)

    def kinds(self, tier: str) -> list[str]:
        return [event["kind"] for event in self.open.values() if event.type == tier]

    def end_events(self, reason: str, time: float, keep: Iterable[str] = ()) -> list[Event]:
        """Make the events that end all that are open at the stream's ``time``, except the ids in ``keep``."""
        return [end_event(event, reason, time) for key, event in self.open.items() if key not in keep]


def end_event(opened: Event, reason: str, time: float) -> Event:
    time = round(max(time, opened.detected_at), 6)
    details = {"kind": opened["kind"], "reason": reason, "message": reason, opened.type: opened.id}
    if opened["kind"] == "episode":
        details["duration"] = round(time - opened.time, 3)
    return Event(f"{opened.type}_end", end_id(opened.id), opened.stream, time, time, utc_now(), details)
