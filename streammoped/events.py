"""Events, which are the monitor's output, and helpers for their ids and times."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from .errors import InputError

TYPES = (
    "ready",
    "alert",
    "change",
    "alarm",
    "alarm_end",
    "quality",
    "gap",
    "status",
    "acknowledge",
    "warning",
    "warning_end",
    "mark",
    "silence",
    "export",
)
#: The types of event that only a user's action makes.
ACTION_TYPES = ("acknowledge", "mark", "silence", "export")
#: The ``reason`` of the events that follow when a user reports a new patient.
NEW_PATIENT = "there is a new patient"
COMMON_FIELDS = ("type", "id", "stream", "time", "detected_at", "utc")


@dataclass(frozen=True)
class Event(Mapping[str, Any]):
    """Something that the monitor reports, such as an alert, an alarm or a gap.

    Every event has the fields below and a ``message`` for people. Its other fields depend on its ``type``, and are in
    ``details``. An event is a read-only mapping, and any field can be read as an attribute or as a key.

    >>> event = Event("alert", "1f3a", "bed1", 61.5, 64.0, details={"detector": "moped", "message": "an example"})
    >>> event.detector, event["time"], event.get("p_value")
    ('moped', 61.5, None)
    """

    #: The kind of event, such as "ready", "alert", "change", "warning", "alarm" or "alarm_end".
    type: str
    #: A unique identifier. An event that is delivered twice has the same id both times.
    id: str
    #: The name of the stream.
    stream: str
    #: When it is estimated to have happened, in seconds from the stream's first sample.
    time: float
    #: The end of the last sample that was needed to report it, in seconds from the stream's first sample.
    detected_at: float
    #: ``time`` as an ISO 8601 time in UTC, or None if the stream's clock time is unknown.
    utc: str | None = None
    #: The ``message`` and the fields that depend on the type.
    details: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return all fields in one flat dictionary. ``utc`` is left out if it is None."""
        common = {name: value for name in COMMON_FIELDS if (value := getattr(self, name)) is not None}
        return {**common, **self.details}

    def to_json(self) -> str:
        """Return ``to_dict()`` as one line of JSON."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, flat: Mapping[str, Any]) -> "Event":
        """Return the event for a dictionary that ``to_dict`` made."""
        common = {name: flat[name] for name in COMMON_FIELDS if name in flat}
        return cls(**common, details={name: flat[name] for name in flat if name not in COMMON_FIELDS})

    @classmethod
    def from_json(cls, text: str) -> "Event":
        """Return the event for a line that ``to_json`` made."""
        return cls.from_dict(json.loads(text))

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["details"][name]
        except KeyError:
            raise AttributeError(f"this event has no {name!r}") from None

    def __getitem__(self, name: str) -> Any:
        return self.to_dict()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.to_dict())

    def __len__(self) -> int:
        return len(self.to_dict())

    def __hash__(self) -> int:
        return hash(self.id)


def end_id(opened: str) -> str:
    """Return the id of the event that ends the warning or alarm with the id ``opened``.

    It depends on nothing else, so an alarm that is ended twice, or by another process, has only one end event.
    """
    return hashlib.sha256(f"end of {opened}".encode()).hexdigest()[:20]


def with_user(event: Event, user: str | None) -> Event:
    """Return the event with the field ``by``, which names the user who caused it, if that user is known."""
    return replace(event, details={**event.details, "by": user}) if user else event


def message_with_user(event: Event) -> str:
    return f"{event.get('message', '')} (by {event['by']})" if "by" in event.details else event.get("message", "")


def duration_of(opened: Event, end: Event) -> float:
    """Return the seconds from the onset of a warning or an alarm to its end. An episode's end event states them."""
    return float(end.get("duration", round(max(end.time - opened.time, 0.0), 6)))


def utc_text(when: datetime) -> str:
    return when.isoformat(timespec="milliseconds")


def parse_time(text: str) -> datetime:
    """Parse an ISO 8601 time from the user, and return it in UTC. A time without a zone is taken as UTC."""
    try:
        when = datetime.fromisoformat(text)
        return when.replace(tzinfo=when.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time; write it like 2026-01-31T08:00") from None


def utc_now() -> str:
    return utc_text(datetime.now(UTC))
