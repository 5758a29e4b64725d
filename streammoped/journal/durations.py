"""Total time in alarm. An alarm lasts for the ``duration`` of its end, from its onset, and overlaps count once."""

from collections.abc import Iterable

import numpy as np

from ..eeg.scoring import Span, merge, total_length
from ..events import Event, duration_of

HOUR_SECONDS = 3600.0


def covered_seconds(spans: Iterable[Span]) -> float:
    """The length of the union of the spans.

    >>> covered_seconds([(0, 30), (20, 40), (100, 105)])
    45.0
    """
    return total_length(merge(spans))


class AlarmTotals:
    """The count and the durations of a replay's alarms of one ``kind``. An alarm's time is added when it ends."""

    def __init__(self, kind: str) -> None:
        self.count, self.longest_seconds = 0, 0.0
        self._kind = kind
        self._open: dict[str, Event] = {}
        self._spans: list[Span] = []

    def take(self, event: Event) -> None:
        if event.type == "alarm" and event["kind"] == self._kind:
            self.count += 1
            self._open[event.id] = event
        elif event.type == "alarm_end" and (alarm := self._open.pop(event["alarm"], None)):
            duration = duration_of(alarm, event)
            self.longest_seconds = max(self.longest_seconds, duration)
            self._spans.append((alarm.time, alarm.time + duration))

    @property
    def seconds(self) -> float:
        return covered_seconds(self._spans)

    @property
    def worst_hour_share(self) -> float:
        """The largest share of any hour that was in alarm. Only hours that end at an alarm's end need be tested."""
        if not self._spans:
            return 0.0
        edges = np.array(merge(self._spans))
        starts, ends = edges.T
        by_end = np.cumsum(lengths := ends - starts)
        by_edge = np.column_stack([by_end - lengths, by_end])
        an_hour_before = np.interp(ends - HOUR_SECONDS, edges.ravel(), by_edge.ravel())
        return float((by_end - an_hour_before).max() / HOUR_SECONDS)
