"""The retention policy: which minutes of recorded signal are kept, and which are deleted first."""

import math
from collections.abc import Sequence

from ..blocks import Interval
from ..timeline import AlarmSpan, PlacedEvent, Timeline

#: The signal around an event is kept from this long before its onset to this long after its end.
BEFORE_SECONDS, AFTER_SECONDS = 120.0, 120.0
#: Of a longer event, only this much is kept.
_LONGEST_SECONDS = 600.0
#: This many minutes around alarms are kept in addition to the last hours.
ALARM_MINUTES = 240
#: The newest minutes are always kept, since they may turn out to precede an alarm.
_NEWEST_MINUTES = 4
#: The priorities of minutes. The lowest are deleted first.
_ORDINARY, _TECHNICAL, _EPISODE, _SEIZURE, _NEWEST = range(5)


def surroundings(placed: PlacedEvent) -> Interval:
    """Return the interval around an event whose signal is kept and exported."""
    if isinstance(placed, AlarmSpan):
        end = math.inf if placed.end_detected_at is None else placed.end_detected_at
    elif placed.event.type == "mark":
        end = placed.at + placed.event.get("duration", 0.0)
    else:
        end = placed.detected
    return placed.at - BEFORE_SECONDS, min(end, placed.at + _LONGEST_SECONDS) + AFTER_SECONDS


def minute_priorities(timeline: Timeline) -> dict[int, int]:
    """Return the priority of each minute that is near an alarm or a marked seizure."""
    events: list[tuple[int, PlacedEvent]] = [(_TECHNICAL, span) for span in timeline.spans("alarm", "technical")]
    events += [(_EPISODE, span) for span in timeline.spans("alarm", "episode")]
    events += [(_SEIZURE, mark) for mark in timeline.marks() if mark.event["label"] == "seizure"]
    priorities = {}
    for priority, placed in events:
        since, until = surroundings(placed)
        priorities.update(dict.fromkeys(range(int(since // 60), int(until // 60) + 1), priority))
    return priorities


def expired(minutes: Sequence[int], priorities: dict[int, int], hours: float) -> list[int]:
    """Return those of the sorted ``minutes`` to delete. The newest is still being written, and does not count."""
    older = minutes[: -max(math.ceil(hours * 60) + 1, _NEWEST_MINUTES)]
    near_alarms = sorted((minute for minute in older if minute in priorities), key=priorities.__getitem__)
    kept = set(near_alarms[-ALARM_MINUTES:])
    return [minute for minute in older if minute not in kept]


def deletion_order(minutes: Sequence[int], priorities: dict[int, int]) -> list[int]:
    """Return the minutes in the order in which they are deleted when the disk is full."""
    priorities = priorities | dict.fromkeys(minutes[-_NEWEST_MINUTES:], _NEWEST)
    return sorted(minutes, key=lambda minute: priorities.get(minute, _ORDINARY))
