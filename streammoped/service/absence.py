"""How long a bed has been without signal. After long enough, it may hold another patient."""

import time
from collections.abc import Iterable

from ..events import Event


class Absence:
    """Signal is away when samples are missing, when none come, and when too few channels are good."""

    def __init__(self, last_seen: float | None = None, open_alarms: Iterable[Event] = ()) -> None:
        """``last_seen`` is the Unix time of the last sample before a restart."""
        self._heard = time.monotonic() - (time.time() - last_seen) if last_seen else None
        self._missing = 0.0
        self._blind_since: float | None = None
        self.ended_by(open_alarms)

    def gap(self, seconds: float) -> None:
        self._missing += seconds

    def before(self, arrived: float, length: float) -> float:
        """The seconds of the break before a chunk, by the count or the clock, whichever is longer."""
        seconds = max(self._missing, arrived - length - self._heard if self._heard else 0.0)
        self._heard, self._missing = arrived, 0.0
        return seconds

    def ended_by(self, events: Iterable[Event]) -> float:
        """The seconds of the technical alarm that ``events`` end, or 0."""
        seconds = 0.0
        for event in events:
            if event.type == "alarm" and event["kind"] == "technical" and event.get("cause") != "gaps":
                self._blind_since = event.time
            elif event.type == "alarm_end" and event["kind"] == "technical" and self._blind_since is not None:
                seconds, self._blind_since = max(seconds, event.time - self._blind_since), None
        return seconds


def in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
