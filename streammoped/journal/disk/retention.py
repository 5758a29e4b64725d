"""Which minutes of the signal are kept, and which go first."""

import math
from collections.abc import Sequence

from ..blocks import Interval
from ..timeline import AlarmSpan, PlacedEvent, Timeline

#: An event's surroundings: this long before its onset and after its end, and of the event itself at most the third.
BEFORE_SECONDS, AFTER_SECONDS, _LONGEST_SECONDS = 120.0, 120.0, 600.0
#: Beside the last hours.
ALARM_MINUTES = 240
#: These are kept whatever was asked for, since the next alarm will want them.
_NEWEST_MINUTES = 4
_ORDINARY, _TECHNICAL, _EPISODE, _SEIZURE, _NEWEST = range(5)


def surroundings(placed: PlacedEvent) -> Interval:
    if isinstance(placed, AlarmSpan):
        end = math.inf if placed.until is None else placed.until
    elif placed.event.type == "mark":
        end = placed.at + placed.event.get("duration", 0.0)
    else:
        end = placed.detected
    return placed.at - BEFORE_SECONDS, min(end, placed.at + _LONGEST_SECONDS) + AFTER_SECONDS


def worth_of_minutes(timeline: Timeline) -> dict[int, int]:
    """Of those around an alarm or a marked seizure."""
    events: list[tuple[int, PlacedEvent]] = [(_TECHNICAL, span) for span in timeline.spans("alarm", "technical")]
    events += [(_EPISODE, span) for span in timeline.spans("alarm", "episode")]
    events += [(_SEIZURE, mark) for mark in timeline.marks() if mark.event["label"] == "seizure"]
    worth = {}
    for value, placed in events:
        since, until = surroundings(placed)
        worth.update(dict.fromkeys(range(int(since // 60), int(until // 60) + 1), value))
    return worth


def expired(minutes: Sequence[int], worth: dict[int, int], hours: float) -> list[int]:
    """``minutes`` are in order. The newest is still being filled, and so does not count."""
    older = minutes[: -max(math.ceil(hours * 60) + 1, _NEWEST_MINUTES)]
    around_alarms = sorted((minute for minute in older if minute in worth), key=lambda minute: worth[minute])
    kept = set(around_alarms[-ALARM_MINUTES:])
    return [minute for minute in older if minute not in kept]


def by_worth(minutes: Sequence[int], worth: dict[int, int]) -> list[int]:
    """In the order in which a full disk takes them."""
    worth = worth | dict.fromkeys(minutes[-_NEWEST_MINUTES:], _NEWEST)
    return sorted(minutes, key=lambda minute: worth.get(minute, _ORDINARY))
