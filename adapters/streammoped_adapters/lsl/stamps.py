"""Finds gaps in a live stream, using this machine's clock to distinguish lost samples from a jump of the sender's."""

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap

from ..timestamps import CONFIRMATION_SECONDS, JITTER_SECONDS, LONGEST_JITTER_SECONDS, GapFinder

#: How much longer a gap can be than the pause in arrivals before it, if the sender runs in real time.
_SLACK_SECONDS = 3.0
#: The same for any other sender, such as a fast replay.
_REPLAY_SLACK_SECONDS = 600.0
#: A sender must be observed for this long before it counts as running in real time.
_MIN_OBSERVED_SECONDS = 5.0
#: The longest pause in arrivals is remembered for one to two of these periods. Buffered samples arrive within that
#: time.
_MEMORY_SECONDS = 10.0


class LiveStamps:
    """Cuts a live stream at its gaps. A gap that is too long for the time that passed here is a jump of the clock."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._finder = GapFinder(
            1 / rate, max(JITTER_SECONDS, 1.5 / rate), LONGEST_JITTER_SECONDS, CONFIRMATION_SECONDS
        )
        self._first_arrival = self._last_arrival = self._signal_seconds = self._forget_at = 0.0
        #: The longest pause between arrivals in the previous period of ``_MEMORY_SECONDS``, and in the current one.
        self._previous_pause = self._current_pause = 0.0

    def split(self, samples: Floats, times: Floats, arrived: float) -> list[Chunk | Gap]:
        if arrived >= self._forget_at:
            self._previous_pause, self._current_pause = self._current_pause, 0.0
            self._forget_at = arrived + _MEMORY_SECONDS
        self._current_pause = max(self._current_pause, arrived - (self._last_arrival or arrived))
        self._first_arrival, self._last_arrival = self._first_arrival or arrived, arrived
        self._signal_seconds += len(samples) / self._rate
        return [self._checked(item) for item in self._finder.split(samples, times, arrived)]

    def wait(self, now: float) -> list[Chunk | Gap]:
        """Note that no samples have arrived. After a long enough pause, return those that were held back."""
        return self.flush() if now - self._last_arrival > LONGEST_JITTER_SECONDS else []

    def flush(self) -> list[Chunk | Gap]:
        return [self._checked(item) for item in self._finder.flush()]

    def _checked(self, item: Chunk | Gap) -> Chunk | Gap:
        if isinstance(item, Chunk):
            return item
        elapsed = self._last_arrival - self._first_arrival
        speed = max(self._signal_seconds / max(elapsed, 1.0), 1.0)
        slack = _SLACK_SECONDS if elapsed >= _MIN_OBSERVED_SECONDS and speed < 1.5 else _REPLAY_SLACK_SECONDS
        possible = item.missing / self._rate <= speed * max(self._previous_pause, self._current_pause) + slack
        return item if possible else Gap(0, "the sender's clock jumped ahead")
