"""The screen's HTTP routes for reviewing and marking one bed's journal."""

import io
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from streammoped_adapters.files.reader import Annotation

from ..errors import InputError
from ..events import Event, with_user
from ..journal.blocks import SignalBlock
from ..journal.disk.retention import surroundings
from ..journal.journal import Journal
from ..journal.timeline import PlacedEvent, timeline_of
from ..options import build, option
from .export import ExportStyle, split_into_files
from .marks import MarkRequest, action_event, mark_events, withdrawal
from .overview import clock, events_between, overview
from .pages import PageOptions, read_page
from .spans import clock_text
from .tables import marks_table

VIEW_ROUTES = ("trends", "page")  # These return what the screen draws.
EXPORT_ROUTES = ("export", "marks")  # These return a file, and create an event that records this.
WRITE_ROUTES = ("mark", "withdraw")  # These change the marks.
_MAX_EXPORT_VALUES = 30_000_000
_NOT_RECORDING = "no signal is kept; start the monitor with --state DIR --record HOURS"


@dataclass(frozen=True)
class _Query:
    """The parameters that choose a time or an event."""

    hours: float = option(0.0, "how many to show; 0 for all")
    at: float | None = option(None, "a position in the journal, in seconds")
    event: str = option("", "the id of an alarm, a warning or a mark")


class ReviewApi:
    """Answers review requests for one bed. They run on other threads than the monitor's, and may block.

    ``submit`` queues an event for the event log, and ``pending`` returns those that are still queued.
    """

    def __init__(
        self, stream: str, journal: Journal, submit: Callable[[Event], None], pending: Callable[[], list[Event]] = list
    ) -> None:
        self._stream, self._journal, self._submit = stream, journal, submit
        self._pending, self._mark_lock = pending, threading.Lock()

    def ask(self, route: str, values: Mapping[str, Any], user: str | None = None) -> Any:
        """Run the method named after ``route``. Return plain values, or the bytes of a file."""
        method = getattr(self, f"_{route}")
        try:
            return method(values) if route in VIEW_ROUTES else method(values, user)
        except OSError as error:
            raise InputError(f"disk error: {error}") from None

    def _trends(self, values: Mapping[str, Any]) -> dict[str, Any]:
        query = build(_Query, values)
        if not 0 <= query.hours <= 24:
            raise InputError("choose up to 24 hours, or 0 for all")
        return overview(self._journal, query.hours, query.at)

    def _page(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return a page of signal, with its own events and clock, since it may lie outside the trends on screen."""
        options = build(PageOptions, values)
        page = read_page(self._read, options)
        timeline, end = self._journal.timeline, options.at + options.seconds
        rows = timeline.rows()
        context = events_between(self._journal, options.at, end, timeline.patient_began)
        context["clock"] = clock(self._journal, rows[rows["at"] >= options.at][:1])
        return context | ({"page": page} if page else {"missing": self._why_missing})

    @property
    def _why_missing(self) -> str:
        return "no signal was kept of this time" if self._journal.recording else _NOT_RECORDING

    def _read(self, since: float, until: float) -> Iterator[SignalBlock]:
        """Read the signal, leaving out that of earlier patients."""
        signal = self._journal.signal
        return signal.read(max(since, self._journal.timeline.patient_began), until) if signal else iter(())

    def _export(self, values: Mapping[str, Any], user: str | None) -> bytes:
        """Return an EDF file of the signal around an event, or else around a position on the journal's axis."""
        query, timeline = build(_Query, values), self._journal.timeline
        placed = timeline.span(query.event) or self._mark_by_id(query.event)
        if not placed and (query.event or query.at is None):
            raise InputError("there is no such event")
        placed = placed or PlacedEvent(query.at or 0.0, Event(type="", id="", stream="", time=0.0, detected_at=0.0))
        since, until = surroundings(placed)

        def bounded(block: SignalBlock) -> SignalBlock:
            if (until - since) * block.rate * len(block.channels) > _MAX_EXPORT_VALUES:
                raise InputError("that is too large for the screen; use 'streammoped export'")
            return block

        if not (parts := split_into_files(map(bounded, self._read(since, until)), timeline)):
            raise InputError(self._why_missing)
        same_patient = [part for part in parts if part.patient_span == timeline.patient_interval_of(placed)] or parts
        part = next((part for part in same_patient if part.end.at > placed.at), same_patient[-1])
        file = io.BytesIO()
        part.write(file, timeline, list(timeline.changes), ExportStyle(live=self._journal.live))
        since_text, until_text = clock_text(part.start), clock_text(part.end)
        span = (
            f"from {since_text} to {until_text}" if since_text else f"from {part.start.time:g} to {part.end.time:g} s"
        )
        message = f"the signal {span} was exported on the screen"
        self._record_export(user, message, content="signal", since=since_text, until=until_text)
        return file.getvalue()

    def _record_export(self, user: str | None, message: str, **details: str | None) -> None:
        self._submit(with_user(action_event("export", self._journal, self._stream, message, **details), user))

    def _marks(self, values: Mapping[str, Any], user: str | None) -> bytes:
        """Return a replay's marks as a table, in the recording's own time."""
        if self._journal.live:
            raise InputError("a live bed's marks are exported with their signal; use 'streammoped export'")
        marks = self._journal.timeline.marks()
        self._record_export(user, "the marks were exported on the screen", content="marks")
        return marks_table((Annotation(mark.at, mark.event["duration"], ""), mark.event) for mark in marks).encode()

    def _current_marks(self) -> list[PlacedEvent]:
        """Return the marks that have not been withdrawn, including those that are not logged yet."""
        pending = [PlacedEvent(self._journal.place(event), event) for event in self._pending() if event.type == "mark"]
        return timeline_of([*self._journal.timeline.marks(), *pending]).marks()

    def _mark_by_id(self, key: str) -> PlacedEvent | None:
        return next((mark for mark in self._current_marks() if mark.event.id == key), None)

    def _mark(self, values: Mapping[str, Any], user: str | None) -> dict[str, Any]:
        with self._mark_lock:
            events = mark_events(self._journal, self._stream, build(MarkRequest, values), self._current_marks())
            for event in events:
                self._submit(with_user(event, user))
        *withdrawals, mark = events
        return {"id": mark.id, "withdrawn": [event["withdraws"] for event in withdrawals]}

    def _withdraw(self, values: Mapping[str, Any], user: str | None) -> dict[str, Any]:
        if not (mark := self._mark_by_id(build(_Query, values).event)):
            raise InputError("there is no such mark")
        self._submit(event := with_user(withdrawal(self._journal, mark), user))
        return {"id": event.id, "withdrawn": [mark.event.id]}
