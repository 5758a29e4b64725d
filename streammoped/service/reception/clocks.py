"""Compares the sample count with the clock, to find each sample's time and the stream's true rate."""

import time
from collections import deque
from datetime import UTC, datetime
from math import inf

from ...stream import Chunk, StreamInfo

_PERIOD_SECONDS = 10.0  # The length of one measurement, of the clock's offset or of the rate.
_LONGEST_DELAY_SECONDS = 60.0  # A longer delay means that the source paused, not that its samples were queued.
_TOLERANCE_SECONDS = 0.5  # A smaller clock error is not corrected, so that events keep their exact distances.
_RATE_TOLERANCE = 0.1  # A rate is wrong when it is off by this fraction in two consecutive periods.


class WallClock:
    """Maps the sample count to UTC, using the least delayed chunk of the last one or two periods.

    The origin (sample zero) is kept in ``time.monotonic``, so that a step of this machine's clock shows at once.
    """

    def __init__(self) -> None:
        self._counted_seconds = 0.0
        self._origin = self._next_origin = inf
        self._period_end = 0.0
        self._reported_origin = inf  # As a Unix time.

    def gap(self, seconds: float) -> None:
        """Count a gap. ``seconds`` is 0 if its length is unknown."""
        self._counted_seconds += seconds
        if not seconds:
            self._origin = self._next_origin = inf

    def chunk(self, seconds: float, arrived: float) -> datetime | None:
        """Count a chunk. Return its start in UTC if the clock's offset has moved by more than the tolerance."""
        began, self._counted_seconds = self._counted_seconds, self._counted_seconds + seconds
        origin = arrived - self._counted_seconds
        if origin - self._origin > _LONGEST_DELAY_SECONDS:
            self._origin = self._next_origin = origin
        self._origin, self._next_origin = min(self._origin, origin), min(self._next_origin, origin)
        if arrived >= self._period_end:
            self._origin, self._next_origin, self._period_end = self._next_origin, origin, arrived + _PERIOD_SECONDS
        unix_origin = self._origin + time.time() - time.monotonic()
        if abs(unix_origin - self._reported_origin) <= _TOLERANCE_SECONDS:
            return None
        self._reported_origin = unix_origin
        return datetime.fromtimestamp(unix_origin + began, UTC)


class RateEstimator:
    """Measures samples a second, including lost ones. Two periods must agree, so a stall and its burst are ignored."""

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
        """Count a chunk. ``seconds`` is the time of its last sample, on any steady clock."""
        self._count += samples
        if self._began is not None and 0 <= seconds - self._began < max(_PERIOD_SECONDS, 20 / self.nominal):
            return
        if self._began is not None and seconds > self._began:
            self._periods.append(self._count / (seconds - self._began))
            errors = [rate / self.nominal - 1 for rate in self._periods]
            if len(errors) > 1 and (min(errors) > _RATE_TOLERANCE or max(errors) < -_RATE_TOLERANCE):
                self.wrong = True
            elif abs(sum(errors)) / len(errors) < _RATE_TOLERANCE / 2:
                self.wrong = False
        self._began, self._count = seconds, 0


class RateCheck:
    """Checks a stream's stated rate against the sender's timestamps, if there are any, and against arrival times.

    Timestamps may be computed from the count, so correct ones prove nothing. Arrivals may come from a fast replay.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.nominal = info.rate
        self.is_replay = info.replay
        self.by_stamps, self._by_arrival = RateEstimator(info.rate), RateEstimator(info.rate)

    @property
    def wrong(self) -> bool:
        return self.by_stamps.wrong or self._by_arrival.wrong

    @property
    def measured(self) -> float | None:
        if self._by_arrival.wrong and not self.by_stamps.wrong:
            return self._by_arrival.measured
        return self.by_stamps.measured or self._by_arrival.measured

    def gap(self, missing: int) -> None:
        self.by_stamps.gap(missing)
        self._by_arrival.gap(missing)

    def chunk(self, chunk: Chunk, arrived: float) -> None:
        if chunk.stamp is not None:
            self.by_stamps.chunk(len(chunk.samples), chunk.stamp)
        if not self.is_replay:
            self._by_arrival.chunk(len(chunk.samples), arrived)
