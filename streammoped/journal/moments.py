"""Conversion from a stream's time to positions on the journal's axis."""

import math
import time
from collections import deque
from dataclasses import dataclass

#: A break that the sample count does not measure is as long as the clock says, within these limits.
_SHORTEST_BREAK_SECONDS, _LONGEST_BREAK_SECONDS = 1.0, 30 * 86400.0
#: A tolerance for rounding errors, far less than one sample.
_ROUNDING_SECONDS = 5e-6


@dataclass(frozen=True)
class Moment:
    """A point in time, given three ways: on the axis, in the stream's time, and as a Unix time if that is known.

    Do not rename the fields: journals store them by name.
    """

    at: float
    time: float
    clock: float | None
    #: The id of the monitor that counted ``time``. A restored monitor keeps its id.
    life: str = ""

    def after(self, seconds: float) -> "Moment":
        clock = None if self.clock is None else self.clock + seconds
        return Moment(self.at + seconds, self.time + seconds, clock, self.life)


class JournalAxis:
    """Assigns positions on the journal's axis. In a replay (``live`` is False) they equal the stream's time."""

    def __init__(self, live: bool) -> None:
        self._live = live
        #: The end of the last samples, which may be those from before a restart.
        self.end: Moment | None = None
        self._life = ""
        self._broken = False
        #: Where this monitor's last few unbroken stretches began.
        self._starts: deque[Moment] = deque(maxlen=16)

    def begin(self, life: str) -> None:
        if life != self._life:
            self._life = life
            self._starts.clear()

    def resume(self, end: Moment | None) -> None:
        if end and not self.end:
            self.end = end

    def interrupt(self) -> None:
        """Note that the next samples come after a break of unknown length."""
        self._broken = True

    def advance(self, began: float, seconds: float, clock: float | None) -> Moment:
        """Append samples that start at the stream time ``began`` and at ``clock``. Return their first moment."""
        at = self._following(began)
        if at is None:
            at = began + math.ceil(self._after_break(clock) - began)
        moment = Moment(at, began, clock, self._life)
        if not self._starts or abs(self._starts[-1].at - self._starts[-1].time - at + began) > 0.5:
            self._starts.append(moment)
        self.end, self._broken = moment.after(seconds), False
        return moment

    def _following(self, began: float) -> float | None:
        """Return the position of new samples, or None if the sample count does not link them to the last ones."""
        if not self._live:
            return began
        end = self.end
        if not end or self._broken or end.life != self._life or began < end.time - _ROUNDING_SECONDS:
            return None
        return began + round(end.at - end.time)

    def _after_break(self, clock: float | None) -> float:
        if not (end := self.end):
            return max(clock or 0.0, 0.0)
        by_clock = (clock or 0.0) - (end.clock or 0.0)
        return end.at + min(max(by_clock, _SHORTEST_BREAK_SECONDS), _LONGEST_BREAK_SECONDS)

    def place(self, seconds: float) -> Moment:
        """Return the moment of a recent stream time."""
        end = self.end
        if not end or end.life != self._life:  # This monitor has had no sample yet.
            return Moment(end.at if end else time.time() if self._live else seconds, seconds, None, self._life)
        earlier = (start for start in reversed(self._starts) if start.time < seconds)
        start = next(earlier, self._starts[0] if self._starts else end)
        shift = round(start.at - start.time) - round(end.at - end.time)
        moment = end.after(seconds - end.time + shift)
        return Moment(moment.at, seconds, moment.clock, self._life)
