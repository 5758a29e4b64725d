"""What the monitor has to say."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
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
)
#: The ``reason`` when somebody says so.
NEW_PATIENT = "there is a new patient"
COMMON_FIELDS = ("type", "id", "stream", "time", "detected_at", "utc")


@dataclass(frozen=True)
class Event(Mapping[str, Any]):
    """One event. Its details read as attributes or as keys: ``event.detector``, ``event["detector"]``.

    ``time`` is where it is estimated to have happened and ``detected_at`` the end of the last sample
    needed to say so, both in seconds from the stream's first sample. ``utc`` is ``time`` on the clock,
    where the stream's start is known. ``details["message"]`` says it in words.
    """

    type: str
    id: str
    stream: str
    time: float
    detected_at: float
    utc: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The flat form that goes out as JSON."""
        common = {name: value for name in COMMON_FIELDS if (value := getattr(self, name)) is not None}
        return {**common, **self.details}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, flat: Mapping[str, Any]) -> "Event":
        common = {name: flat[name] for name in COMMON_FIELDS if name in flat}
        return cls(**common, details={name: flat[name] for name in flat if name not in COMMON_FIELDS})

    @classmethod
    def from_json(cls, text: str) -> "Event":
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
    """The id of the end of an alarm or a warning. Whoever ends it, and however often, that is one event."""
    return hashlib.sha256(f"end of {opened}".encode()).hexdigest()[:20]


def duration_of(opened: Event, end: Event) -> float:
    """The seconds from the onset of an alarm or a warning to the ``time`` of its end. An episode's end states them."""
    return float(end.get("duration", round(max(end.time - opened.time, 0.0), 6)))


def utc_text(when: datetime) -> str:
    return when.isoformat(timespec="milliseconds")


def parse_time(text: str) -> datetime:
    """An ISO time from the user, which is UTC unless it says."""
    try:
        when = datetime.fromisoformat(text)
        return when.replace(tzinfo=when.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time; write it like 2026-01-31T08:00") from None


def utc_now() -> str:
    return utc_text(datetime.now(UTC))
