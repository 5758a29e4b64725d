"""Finding on a journal's axis the times that a person names."""

import math
from datetime import UTC, datetime

from ..errors import InputError
from ..events import parse_time, utc_text
from ..journal.blocks import Interval, SignalBlock
from ..journal.disk.folder import JournalFolder
from ..journal.moments import Moment

_LISTED = 4


def between(folder: JournalFolder, since: str | None, until: str | None) -> Interval:
    """Each is an ISO time, or seconds in the newest stream's own time, as its events have them."""
    moments = _moments(folder) if since or until else []
    first = _place(since, moments) if since else -math.inf
    last = _place(until, moments) if until else math.inf
    if since and until and _sooner(until, since):
        raise InputError(f"--until ({until}) is not after --since ({since}); swap them")
    return first, last


def _sooner(one: str, other: str) -> bool:
    (first, kind), (second, other_kind) = _read(one), _read(other)
    return kind == other_kind and first <= second


def _read(text: str) -> tuple[float, str]:
    """A number, and the field of a Moment that it is."""
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    return (seconds, "time") if math.isfinite(seconds) else (parse_time(text).timestamp(), "clock")


def _moments(folder: JournalFolder) -> list[Moment]:
    """One for each 10 s, and the two ends of the signal."""
    moments = [trend.end for trend in folder.read_trends()]
    first, last = next(folder.read(-math.inf, math.inf), None), folder.signal.last()
    moments += [first.start, last.end] if first and isinstance(last, SignalBlock) else []
    return sorted(moments, key=lambda moment: moment.at)


def _place(text: str, moments: list[Moment]) -> float:
    """By the moment that is nearest to it, and of two the later."""
    value, field = _read(text)
    usable = [one for one in moments if one.clock is not None and (field == "clock" or one.life == moments[-1].life)]
    if not usable:
        return math.inf
    nearest = min(reversed(usable), key=lambda moment: abs(getattr(moment, field) - value))
    return nearest.at + value - float(getattr(nearest, field))


def clock_text(moment: Moment) -> str | None:
    return None if moment.clock is None else utc_text(datetime.fromtimestamp(moment.clock, UTC))


def holdings(folder: JournalFolder) -> str:
    """In words, what was recorded."""
    spans = []
    for since, until in (held := folder.held())[-_LISTED:]:
        first, last = next(folder.read(since, until), None), list(folder.read(until - 60, until + 60))
        if first and last:
            spans.append(f"{clock_text(first.start)} to {clock_text(last[-1].end)}")
    if not spans:
        return "start the monitor with --record HOURS"
    return f"there is {', '.join(spans)}" + (
        f", and {len(held) - _LISTED} earlier spans" if len(held) > _LISTED else ""
    )
