"""The count of samples beside the clock: what time a sample has, and how fast samples really come."""

import time
from collections import deque
from datetime import UTC, datetime
from math import inf

from ...stream import Chunk, StreamInfo

#: The count is laid against the chunk that came soonest in the last one or two of these periods.
_PERIOD_SECONDS = 10.0
#: Samples that are later than this are no backlog: the source paused, and its count with it.
_LONGEST_DELAY_SECONDS = 60.0
#: A smaller difference from the wall clock is left alone, so that events keep their exact distances.
_TOLERANCE_SECONDS = 0.5
#: A rate is wrong when it is this far off in two periods running.
_WRONG_SHARE = 0.1


class WallClock:
    """Follows ``time.monotonic`` at the count's zero, so that a step of this machine's clock shows at once."""

    def __init__(self) -> None:
        self._counted = 0.0
        self._origin = self._next_origin = inf
        self._period_end = 0.0
        #: The Unix time of the count's zero, as it was last given out.
        self._told = inf

    def gap(self, seconds: float) -> None:
        """``seconds`` is 0 where the length is unknown."""
        self._counted += seconds
        if not seconds:
            self._origin = self._next_origin = inf

    def chunk(self, seconds: float, arrived: float) -> datetime | None:
        """The time at which the chunk began, if counting on from the last such time would be wrong."""
        began, self._counted = self._counted, self._counted + seconds
        origin = arrived - self._counted
        if origin - self._origin > _LONGEST_DELAY_SECONDS:
            self._origin = self._next_origin = origin
        self._origin, self._next_origin = min(self._origin, origin), min(self._next_origin, origin)
        if arrived >= self._period_end:
            self._origin, self._next_origin, self._period_end = self._next_origin, origin, arrived + _PERIOD_SECONDS
        zero = self._origin + time.time() - time.monotonic()
        if abs(zero - self._told) <= _TOLERANCE_SECONDS:
            return None
        self._told = zero
        return datetime.fromtimestamp(zero + began, UTC)


class TrueRate:
    """Measures samples a second, lost ones included. Two periods must agree, so a stall and its rush do not count."""

    def __init__(self, nominal: float) -> None:
        self.nominal = nominal
        self.wrong = False
        self._periods: deque[float] = deque(maxlen=2)
        self._began: float | None = None
        self._count = 0

    @property
    def measured(self) -> float | None:
        return sum(self._periods) / len(self._periods) if self._periods else None

    def gap(self, missing: int) -> None:
        self._count += missing
        if not missing:
            self._began = None

    def chunk(self, samples: int, seconds: float) -> None:
        """``seconds`` is the time of its last sample, on any steady clock."""
        self._count += samples
        if self._began is not None and 0 <= seconds - self._began < max(_PERIOD_SECONDS, 20 / self.nominal):
            return
        if self._began is not None and seconds > self._began:
            self._periods.append(self._count / (seconds - self._began))
            self._judge()
        self._began, self._count = seconds, 0

    def _judge(self) -> None:
        errors = [rate / self.nominal - 1 for rate in self._periods]
        if len(errors) > 1 and (min(errors) > _WRONG_SHARE or max(errors) < -_WRONG_SHARE):
            self.wrong = True
        elif abs(sum(errors)) / len(errors) < _WRONG_SHARE / 2:
            self.wrong = False


class Rates:
    """A stream's true rate by the sender's stamps, if it has any, and by arrival. Stamps can be made up from the
    count, and arrivals can be those of a fast replay, so only stamps that are off are ``certain``."""

    def __init__(self, info: StreamInfo) -> None:
        self.nominal = info.rate
        self.is_replay = info.replay
        self._stamped, self._arriving = TrueRate(info.rate), TrueRate(info.rate)

    @property
    def certain(self) -> bool:
        return self._stamped.wrong

    @property
    def wrong(self) -> bool:
        return self._stamped.wrong or self._arriving.wrong

    @property
    def measured(self) -> float | None:
        by_arrival = self._arriving.wrong and not self.certain
        return self._arriving.measured if by_arrival else self._stamped.measured or self._arriving.measured

    def gap(self, missing: int) -> None:
        self._stamped.gap(missing)
        self._arriving.gap(missing)

    def chunk(self, chunk: Chunk, arrived: float) -> None:
        if chunk.stamp is not None:
            self._stamped.chunk(len(chunk.samples), chunk.stamp)
        if not self.is_replay:
            self._arriving.chunk(len(chunk.samples), arrived)
