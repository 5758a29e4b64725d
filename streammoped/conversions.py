"""Converts results to MNE's annotations and pandas' frames. Each library is imported only when it is needed."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from .errors import require
from .events import Event, duration_of


class MneOrigin(NamedTuple):
    """Where a recording begins on the time axis of MNE's annotations: ``seconds`` after the date ``orig_time``."""

    orig_time: datetime | None = None
    seconds: float = 0.0


class EventSpans:
    """Gives each event its duration. An alarm or a warning becomes one span, which is complete when it ends."""

    def __init__(self) -> None:
        self._open: dict[str, Event] = {}

    def add(self, event: Event) -> tuple[Event, float] | None:
        """Return the span that the event completes, as its first event and its duration in seconds."""
        if event.type in ("alarm", "warning"):
            self._open[event.id] = event
            return None
        if event.type in ("alarm_end", "warning_end"):
            opened = self._open.pop(event[event.type.removesuffix("_end")])
            return opened, duration_of(opened, event)
        return event, event.get("duration", 0.0)


def annotation_text(event: Event) -> str:
    """Return an event's description in MNE's annotations, such as "alarm/episode" or "change/moped"."""
    subtype = event.get("detector") or event.get("kind") or event.get("problem")
    return f"{event.type}/{subtype}" if subtype else event.type


def mne_annotations(spans: Sequence[tuple[float, float, str]], origin: MneOrigin) -> Any:
    """Return an ``mne.Annotations`` of spans, each an onset, a duration and a description."""
    onsets, durations, descriptions = zip(*spans, strict=True) if spans else ((), (), ())
    onsets = tuple(onset + origin.seconds for onset in onsets)
    return require("mne", "mne").Annotations(onsets, durations, descriptions, orig_time=origin.orig_time)


def data_frame(rows: Sequence[Mapping[str, Any]], first_columns: Iterable[str]) -> Any:
    """Return a DataFrame of ``rows``. It has the ``first_columns`` even if no row has them, and then all the others."""
    columns = dict.fromkeys([*first_columns, *(name for row in rows for name in row)])
    return require("pandas", "pandas").DataFrame(rows, columns=list(columns))
