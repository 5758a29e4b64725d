"""Which alarms and warnings are open, by the events that went out. The metrics and the status read it."""

from collections import deque
from collections.abc import Iterable

from ...events import Event, end_id, utc_now

TIERS = ("alarm", "warning")
_REMEMBERED_ENDS = 256


class OpenAlarms:
    def __init__(self) -> None:
        self.open: dict[str, Event] = {}
        self.ended: deque[str] = deque(maxlen=_REMEMBERED_ENDS)

    def note(self, event: Event) -> bool:
        """Returns False for a second end, which must not go out."""
        if event.type in TIERS:
            self.open[event.id] = event
            if event.id in self.ended:  # The same samples were sent again after a crash.
                self.ended.remove(event.id)
        elif (tier := event.type.removesuffix("_end")) in TIERS:
            if event[tier] in self.ended:
                return False
            self.open.pop(event[tier], None)
            self.ended.append(event[tier])
        return True

    def recall(self, past: Iterable[Event]) -> None:
        """Take events from before those that were noted."""
        earlier = OpenAlarms()
        for event in past:
            earlier.note(event)
        self.open = {key: event for key, event in earlier.open.items() if key not in self.ended} | self.open
        self.ended = deque([*earlier.ended, *self.ended], maxlen=_REMEMBERED_ENDS)

    def kinds(self, tier: str) -> list[str]:
        return [event["kind"] for event in self.open.values() if event.type == tier]

    def ends(self, reason: str, time: float, keep: Iterable[str] = ()) -> list[Event]:
        """An end at the stream's ``time`` for each that is open, but for the ids in ``keep``."""
        return [end_of(event, reason, time) for key, event in self.open.items() if key not in keep]


def end_of(opened: Event, reason: str, time: float) -> Event:
    time = round(max(time, opened.detected_at), 6)
    details = {"kind": opened["kind"], "reason": reason, "message": reason, opened.type: opened.id}
    if opened["kind"] == "episode":
        details["duration"] = round(time - opened.time, 3)
    return Event(f"{opened.type}_end", end_id(opened.id), opened.stream, time, time, utc_now(), details)
