"""Converts between the times that a user types and positions on a journal's axis."""

import math
from datetime import UTC, datetime

from ..errors import InputError
from ..events import parse_time, utc_text
from ..journal.blocks import Interval, SignalBlock
from ..journal.disk.folder import JournalFolder
from ..journal.moments import Moment

_LISTED = 4  # How many recorded spans an error message lists.


def between(folder: JournalFolder, since: str | None, until: str | None) -> Interval:
    """Return the interval between two times. Each is an ISO time, or seconds as in the newest stream's events."""
    moments = _moments(folder) if since or until else []
    first = _position(since, moments) if since else -math.inf
    last = _position(until, moments) if until else math.inf
    if since and until and _is_not_after(until, since):
        raise InputError(f"--until ({until}) is not after --since ({since}); swap them")
    return first, last


def _is_not_after(text: str, other_text: str) -> bool:
    """Compare two times. Times of different kinds cannot be compared, and give False."""
    (value, field), (other_value, other_field) = _parse(text), _parse(other_text)
    return field == other_field and value <= other_value


def _parse(text: str) -> tuple[float, str]:
    """Return a time's value, and the field of ``Moment`` to compare it with: "time" or "clock"."""
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    return (seconds, "time") if math.isfinite(seconds) else (parse_time(text).timestamp(), "clock")


def _moments(folder: JournalFolder) -> list[Moment]:
    """Return reference moments: one for each 10 s of trends, and the two ends of the signal."""
    moments = [trend.end for trend in folder.read_trends()]
    first, last = next(folder.read(-math.inf, math.inf), None), folder.signal.last()
    moments += [first.start, last.end] if first and isinstance(last, SignalBlock) else []
    return sorted(moments, key=lambda moment: moment.at)


def _position(text: str, moments: list[Moment]) -> float:
    """Return a time's position on the axis, counted from the nearest moment. Of two equally near, the later is used."""
    value, field = _parse(text)
    usable = [moment for moment in moments if moment.clock is not None]
    if field == "time":  # Each monitor has its own stream time.
        usable = [moment for moment in usable if moment.life == moments[-1].life]
    if not usable:
        return math.inf
    nearest = min(reversed(usable), key=lambda moment: abs(getattr(moment, field) - value))
    return nearest.at + value - float(getattr(nearest, field))


def clock_text(moment: Moment) -> str | None:
    return None if moment.clock is None else utc_text(datetime.fromtimestamp(moment.clock, UTC))


def describe_recorded(folder: JournalFolder) -> str:
    """Describe the recorded spans, for an error message."""
    spans = []
    for since, until in (held := folder.held())[-_LISTED:]:
        first, last = next(folder.read(since, until), None), list(folder.read(until - 60, until + 60))
        if first and last:
            spans.append(f"{clock_text(first.start)} to {clock_text(last[-1].end)}")
    if not spans:
        return "start the monitor with --record HOURS"
    more = f", and {len(held) - _LISTED} earlier spans" if len(held) > _LISTED else ""
    return f"there is {', '.join(spans)}{more}"
