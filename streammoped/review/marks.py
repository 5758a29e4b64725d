"""Makes the events for what a person enters on the screen: marks, acknowledgements and other actions."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

from ..errors import InputError, printable
from ..events import Event, utc_now, utc_text
from ..journal.journal import Journal
from ..journal.moments import Moment
from ..journal.timeline import PlacedEvent
from ..options import option

_LABELS = {"seizure": "a seizure", "artefact": "an artefact"}
_MAX_NOTE_LENGTH = 500
_SHORTEST_SECONDS = 0.01
_LONGEST_SECONDS = 86400.0


@dataclass(frozen=True)
class MarkRequest:
    """A request to label a span of the signal as a seizure or an artefact."""

    label: str | None = option(None, "what it is", choices=[*_LABELS])
    at: float | None = option(None, "its onset, on the journal's axis")
    duration: float = option(0.0, "in seconds")
    alarm: str | None = option(None, "the id of the alarm that it labels")
    note: str = option("", "in the person's own words")


def mark_events(journal: Journal, stream: str, mark: MarkRequest, existing: list[PlacedEvent]) -> list[Event]:
    """Return a withdrawal for each ``existing`` mark that the new one overlaps, followed by the new mark."""
    if not mark.label or mark.at is None:
        raise InputError("a mark needs a label and an onset")
    if mark.alarm and not journal.timeline.span(mark.alarm):
        raise InputError("there is no such alarm")
    if not _SHORTEST_SECONDS <= mark.duration <= _LONGEST_SECONDS:
        raise InputError("a mark must end after its onset, and within a day")
    if len(mark.note) > _MAX_NOTE_LENGTH:
        raise InputError(f"the note is over {_MAX_NOTE_LENGTH} characters; shorten it")
    end, rows = journal.axis.end, journal.timeline.rows()
    earliest = min([*rows["at"][:1] - 10, *(span.at for span in journal.timeline.spans()), journal.first_at])
    if not end or not max(earliest, journal.timeline.patient_began) <= mark.at < end.at:
        raise InputError("that onset is outside the time that this patient was monitored")
    note = printable(mark.note).strip()
    what = f"{'the alarm' if mark.alarm else 'an episode with no alarm'} was marked as {_LABELS[mark.label]}"
    details = {"label": mark.label, "duration": round(min(mark.duration, end.at - mark.at), 3), "note": note}
    details |= {"alarm": mark.alarm} if mark.alarm else {}
    overlapped = [old for old in existing if -mark.duration < mark.at - old.at < old.event["duration"]]
    made = _event(journal, stream, mark.at, details | {"message": f"{what}: {note}" if note else what})
    return [*(withdrawal(journal, old) for old in overlapped), made]


def withdrawal(journal: Journal, mark: PlacedEvent) -> Event:
    details = {
        "label": "none",
        "withdraws": mark.event.id,
        "message": f"the mark ({mark.event['label']}) was withdrawn",
    }
    return _event(journal, mark.event.stream, mark.at, details)


def _event(journal: Journal, stream: str, at: float, details: dict[str, Any]) -> Event:
    end = journal.axis.end or Moment(at, 0.0, None)
    moment = journal.timeline.moment(at, end)
    utc = utc_text(datetime.fromtimestamp(moment.clock, UTC)) if journal.live and moment.clock else None
    time = round(moment.time, 3)
    details = details | {"position": at} | ({"made_at": utc_now()} if journal.live else {})
    return Event("mark", uuid4().hex[:20], stream, time, max(time, round(end.time, 6)), utc, details)


def action_event(type: str, journal: Journal, stream: str, message: str, **details: Any) -> Event:
    """Return the event that records an action taken just now, such as an export."""
    time = round(journal.axis.end.time, 6) if journal.axis.end else 0.0
    utc = utc_now() if journal.live else None
    return Event(type, uuid4().hex[:20], stream, time, time, utc, {**details, "message": message})


def acknowledgement(alarm: Event, time: float, live: bool) -> Event:
    """Return an alarm's acknowledgement. Its id is derived from the alarm's, so two screens make the same event."""
    key = hashlib.sha256(f"acknowledgement of {alarm.id}".encode()).hexdigest()[:20]
    details = {"alarm": alarm.id, "message": "the alarm was acknowledged on the screen"}
    return Event("acknowledge", key, alarm.stream, round(time, 6), round(time, 6), utc_now() if live else None, details)
