"""Answering a screen's questions about one bed's past. They come on other threads than the monitor's, and may block."""

import io
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from streammoped_adapters.files.reader import Annotation

from ..errors import InputError
from ..events import Event
from ..journal.blocks import SignalBlock
from ..journal.disk.retention import surroundings
from ..journal.journal import Journal
from ..journal.timeline import PlacedEvent, timeline_of
from ..options import build, option
from .export import ExportStyle, parts_of
from .marks import MarkRequest, marking, withdrawal
from .overview import clock, events_between, overview
from .pages import PageOptions, read_page
from .tables import marks_table

#: Those that only read, and those that make events.
READ_ROUTES, WRITE_ROUTES = ("trends", "page", "export", "marks"), ("mark", "withdraw")
_MAX_EXPORT_VALUES = 30_000_000
_NOT_RECORDING = "no signal is kept; start the monitor with --state DIR --record HOURS"


@dataclass(frozen=True)
class _Where:
    hours: float = option(0.0, "how many to show; 0 for all")
    at: float | None = option(None, "a place on the journal's axis")
    event: str = option("", "the id of an alarm, a warning or a mark")


class ReviewApi:
    """``say`` logs an event, and ``waiting`` gives those that it has not logged yet."""

    def __init__(
        self, stream: str, journal: Journal, say: Callable[[Event], None], waiting: Callable[[], list[Event]] = list
    ) -> None:
        self._stream, self._journal, self._say = stream, journal, say
        self._waiting, self._marking = waiting, threading.Lock()

    def ask(self, question: str, values: Mapping[str, Any]) -> Any:
        """Plain values, or the bytes of a file."""
        try:
            return getattr(self, f"_{question}")(values)
        except OSError as error:
            raise InputError(f"the disk refuses: {error}") from None

    def _trends(self, values: Mapping[str, Any]) -> dict[str, Any]:
        where = build(_Where, values)
        if not 0 <= where.hours <= 24:
            raise InputError("choose up to 24 hours, or 0 for all")
        return overview(self._journal, where.hours, where.at)

    def _page(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """With its own events and clock, since it may lie outside the trends that are shown."""
        page = read_page(self._read, options := build(PageOptions, values))
        timeline, end = self._journal.timeline, options.at + options.seconds
        rows = timeline.rows()
        about = events_between(self._journal, options.at, end, timeline.patient_began)
        about["clock"] = clock(self._journal, rows[rows["at"] >= options.at][:1])
        return about | ({"page": page} if page else {"missing": self._why_missing})

    @property
    def _why_missing(self) -> str:
        return "no signal was kept of this time" if self._journal.recording else _NOT_RECORDING

    def _read(self, since: float, until: float) -> Iterator[SignalBlock]:
        """The present patient's signal."""
        signal = self._journal.signal
        return signal.read(max(since, self._journal.timeline.patient_began), until) if signal else iter(())

    def _export(self, values: Mapping[str, Any]) -> bytes:
        """The surroundings of an event, or else of a place."""
        where, timeline = build(_Where, values), self._journal.timeline
        placed = timeline.span(where.event) or self._mark_by_id(where.event)
        if not placed and (where.event or where.at is None):
            raise InputError("there is no such event")
        placed = placed or PlacedEvent(where.at or 0.0, Event("", "", "", 0.0, 0.0))
        since, until = surroundings(placed)

        def bounded(block: SignalBlock) -> SignalBlock:
            if (until - since) * block.rate * len(block.channels) > _MAX_EXPORT_VALUES:
                raise InputError("that is too large for the screen; use 'streammoped export'")
            return block

        if not (parts := parts_of(map(bounded, self._read(since, until)), timeline)):
            raise InputError(self._why_missing)
        own = [one for one in parts if one.stay == timeline.patient_interval_of(placed)] or parts
        part, file = next((one for one in own if one.end.at > placed.at), own[-1]), io.BytesIO()
        part.write(file, timeline, list(timeline.changes), ExportStyle(live=self._journal.live))
        return file.getvalue()

    def _marks(self, values: Mapping[str, Any]) -> bytes:
        """Those of a replay, in the recording's own time."""
        if self._journal.live:
            raise InputError("a live bed's marks go with their signal; use 'streammoped export'")
        marks = self._journal.timeline.marks()
        return marks_table((Annotation(one.at, one.event["duration"], ""), one.event) for one in marks).encode()

    def _standing_marks(self) -> list[PlacedEvent]:
        said = [PlacedEvent(self._journal.place(event), event) for event in self._waiting() if event.type == "mark"]
        return timeline_of([*self._journal.timeline.marks(), *said]).marks()

    def _mark_by_id(self, key: str) -> PlacedEvent | None:
        return next((one for one in self._standing_marks() if one.event.id == key), None)

    def _mark(self, values: Mapping[str, Any]) -> dict[str, Any]:
        with self._marking:
            for event in (
                events := marking(self._journal, self._stream, build(MarkRequest, values), self._standing_marks())
            ):
                self._say(event)
        return {"id": events[-1].id, "withdrawn": [event["withdraws"] for event in events[:-1]]}

    def _withdraw(self, values: Mapping[str, Any]) -> dict[str, Any]:
        if not (mark := self._mark_by_id(build(_Where, values).event)):
            raise InputError("there is no such mark")
        self._say(event := withdrawal(self._journal, mark))
        return {"id": event.id, "withdrawn": [mark.event.id]}
