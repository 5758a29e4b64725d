"""What ``segment`` prints: changes as events, and a method's tables."""

import json
from typing import Any

from ..errors import printable
from ..monitoring.event_factory import EventFactory
from ..monitoring.timing import Finding
from ..offline import Change, Segmentation
from ..offline.result import describe_position, headline, is_folded, times_of
from ..stream import StreamInfo


class SegmentationPrinter:
    """Prints the result of ``segment``, as text or as JSON.

    ``labels`` are the dates of the file's rows, as they are written. If the result has no rate, times are in samples.
    """

    def __init__(self, result: Segmentation, info: StreamInfo, labels: list[str], as_json: bool) -> None:
        self._result, self._info, self._json = result, info, as_json
        self._times = times_of(result)
        self._labels = result.labels if is_folded(result) else labels

    def print_changes(self) -> None:
        result, stamps = self._result, EventFactory(self._info.name, self._info.start)
        if not self._json:
            print(headline(result))
        for change in result.changes:
            event = stamps.stamp(self._finding(change))
            print(event.to_json() if self._json else printable(f"  {event['message']}"))

    def print_tables(self) -> None:
        for title, rows in self._result.tables().items():
            located = [self._time_and_label(row["position"]) | row if "position" in row else row for row in rows]
            if self._json:
                print(json.dumps({"type": "table", "stream": self._info.name, "title": title, "rows": located}))
                continue
            names = list(dict.fromkeys(name for row in located for name in row))
            cells = [names, *([_cell_text(row.get(name)) for name in names] for row in located)]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            print(f"\n{title}" if rows else f"\n{title}: none")
            for line in cells if rows else ():
                print(printable("  " + "  ".join(map(str.rjust, line, widths))))

    def _time(self, position: int) -> float:
        """Return the time of a row in seconds. With no rate, return the row."""
        return position if (seconds := self._times.seconds(position)) is None else seconds

    def _time_and_label(self, position: int) -> dict[str, Any]:
        time = {"time": self._time(position)} if self._times.rate else {}
        return time | ({"label": self._labels[position]} if self._labels else {})

    def _finding(self, change: Change) -> Finding:
        method, position = self._result.method, change.position
        details = {"detector": method, "position": position, "statistic": change.statistic, "p_value": change.p_value}
        if self._labels:
            details["label"] = self._labels[position]
        where = describe_position(self._result, position, self._labels[position] if self._labels else None)
        significance = "" if change.p_value is None else f", p = {change.p_value:.2g}"
        time, detected_at = self._time(position), self._time(self._result.samples)
        message = f"{where}{significance}: {change.summary}"
        return Finding("change", time, detected_at, f"{method} {position}", message, details | dict(change.details))


def _cell_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(value) or "-"
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) and abs(value) < 1e3 else str(value)
