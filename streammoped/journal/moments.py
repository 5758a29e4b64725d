"""Laying a stream's time on the journal's axis."""

import math
import time
from collections import deque
from dataclasses import dataclass

#: A break whose length no count gives is as long as the clock says, within these limits.
_BREAK_SECONDS = (1.0, 30 * 86400.0)
#: Far less than a sample.
_ROUNDING_SECONDS = 5e-6


@dataclass(frozen=True)
class Moment:
    """One moment: on the axis, in the stream's time, and as a Unix time if the clock is known."""

    at: float
    time: float
    clock: float | None
    #: Tells one monitor's stream time from another's. A monitor that was restored keeps its own.
    life: str = ""

    def after(self, seconds: float) -> "Moment":
        clock = None if self.clock is None else self.clock + seconds
        return Moment(self.at + seconds, self.time + seconds, clock, self.life)


class JournalAxis:
    """``live`` is False for a replay, whose breaks of unknown length take no time."""

    def __init__(self, live: bool) -> None:
        self._live = live
        #: Of the last samples, which may be those before a restart.
        self.end: Moment | None = None
        self._life = ""
        self._broken = False
        #: Where this life's last few stretches began.
        self._starts: deque[Moment] = deque(maxlen=16)

    def begin(self, life: str) -> None:
        if life != self._life:
            self._life = life
            self._starts.clear()

    def resume(self, end: Moment | None) -> None:
        if end and not self.end:
            self.end = end

    def interrupt(self) -> None:
        """The next samples come after a break of unknown length."""
        self._broken = True

    def advance(self, began: float, seconds: float, clock: float | None) -> Moment:
        """Place samples that ``began`` at this stream time and ``clock``, and return that moment."""
        at = self._following(began)
        if at is None:
            at = began + math.ceil(self._after_break(clock) - began)
        moment = Moment(at, began, clock, self._life)
        if not self._starts or abs(self._starts[-1].at - self._starts[-1].time - at + began) > 0.5:
            self._starts.append(moment)
        self.end, self._broken = moment.after(seconds), False
        return moment

    def _following(self, began: float) -> float | None:
        """None unless the count says how these samples follow the last."""
        if not self._live:
            return began
        end = self.end
        if not end or self._broken or end.life != self._life or began < end.time - _ROUNDING_SECONDS:
            return None
        return began + round(end.at - end.time)

    def _after_break(self, clock: float | None) -> float:
        if not (end := self.end):
            return max(clock or 0.0, 0.0)
        return end.at + min(max((clock or 0.0) - (end.clock or 0.0), _BREAK_SECONDS[0]), _BREAK_SECONDS[1])

    def place(self, seconds: float) -> Moment:
        """The moment of a stream time that is not long past."""
        end = self.end
        if not end or end.life != self._life:  # This monitor has had no sample yet.
            return Moment(end.at if end else time.time() if self._live else seconds, seconds, None, self._life)
        start = next(
            (one for one in reversed(self._starts) if one.time < seconds), self._starts[0] if self._starts else end
        )
        shift = round(start.at - start.time) - round(end.at - end.time)
        moment = end.after(seconds - end.time + shift)
        return Moment(moment.at, seconds, moment.clock, self._life)
