"""Reading the journal of a state folder, also while a monitor writes it. All calls block."""

import math
from collections.abc import Iterator
from pathlib import Path

from ..blocks import Interval, SignalBlock
from ..journal import LIVE_ROWS
from ..moments import Moment
from ..rows import TrendEntry
from ..timeline import PlacedEvent, Timeline, timeline_of
from .record_files import RecordFiles

FOLDER = "journal"
#: Trends and events are kept for at least this many hours in which there were some.
LEAST_HOURS = 48


class JournalFolder:
    def __init__(self, state: Path) -> None:
        self.state = state
        self.signal = RecordFiles(state / FOLDER / "signal", 60)
        self.trends = RecordFiles(state / FOLDER / "trends", 3600)
        self.events = RecordFiles(state / FOLDER / "events", 3600)

    def scan(self) -> Moment | None:
        """See which files there are, and return where they end."""
        for shelf in (self.signal, self.trends, self.events):
            shelf.scan()
        ends = [
            last.end for last in (self.signal.last(), self.trends.last()) if isinstance(last, SignalBlock | TrendEntry)
        ]
        return max(ends, key=lambda end: end.at, default=None)

    def read(self, since: float, until: float) -> Iterator[SignalBlock]:
        for entry in self.signal.read(since - self.signal.period, until):
            if isinstance(entry, SignalBlock) and len((block := entry.between(since, until)).samples):
                yield block

    def held(self) -> list[Interval]:
        intervals: list[Interval] = []
        for start in (number * self.signal.period for number in self.signal.numbers()):
            joins = bool(intervals) and intervals[-1][1] == start
            intervals.append((intervals.pop()[0] if joins else start, start + self.signal.period))
        return intervals

    def read_trends(self, since: float = -math.inf, until: float = math.inf) -> Iterator[TrendEntry]:
        return (
            one for one in self.trends.read(since, until) if isinstance(one, TrendEntry) and since < one.end.at <= until
        )

    def read_events(self) -> list[PlacedEvent]:
        """In order of their files. Whatever is said of an alarm or a mark is never in a file before it."""
        return [one for one in self.events.read() if isinstance(one, PlacedEvent)]

    def read_timeline(self, end: Moment | None) -> Timeline:
        """Whatever was open is closed at the ``end``."""
        timeline = timeline_of((one for one in self.events.read() if isinstance(one, PlacedEvent)), LIVE_ROWS)
        for number in self.trends.numbers()[-(LIVE_ROWS // 360 + 1) :]:
            for trend in self.trends.read_file(number):
                if isinstance(trend, TrendEntry):
                    timeline.add_row(trend.row)
        timeline.close_all(end.at if end else -math.inf)
        return timeline
