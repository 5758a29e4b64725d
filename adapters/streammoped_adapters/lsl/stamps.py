"""A live stream's timestamps beside this machine's clock, which tells a loss from a jump of the sender's."""

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap

from ..timestamps import JITTER_SECONDS, LONGEST_JITTER_SECONDS, PATIENCE_SECONDS, GapFinder

#: How much longer than the silence before it a gap can be: from a sender that has kept to real time for the
#: third value, and from any other, such as a fast replay.
_SLACK_SECONDS, _REPLAY_SLACK_SECONDS, _KNOWN_SECONDS = 3.0, 600.0, 5.0
#: The longest silence is remembered for one or two of these. Samples that were buffered come within it.
_MEMORY_SECONDS = 10.0


class LiveStamps:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._finder = GapFinder(1 / rate, max(JITTER_SECONDS, 1.5 / rate), LONGEST_JITTER_SECONDS, PATIENCE_SECONDS)
        self._first = self._last = self._signal_seconds = self._forget_at = 0.0
        self._silences = [0.0, 0.0]

    def split(self, samples: Floats, times: Floats, arrived: float) -> list[Chunk | Gap]:
        if arrived >= self._forget_at:
            self._silences, self._forget_at = [self._silences[1], 0.0], arrived + _MEMORY_SECONDS
        self._silences[1] = max(self._silences[1], arrived - (self._last or arrived))
        self._first, self._last = self._first or arrived, arrived
        self._signal_seconds += len(samples) / self._rate
        return [self._checked(item) for item in self._finder.split(samples, times, arrived)]

    def wait(self, now: float) -> list[Chunk | Gap]:
        """Nothing has come."""
        return self.flush() if now - self._last > LONGEST_JITTER_SECONDS else []

    def flush(self) -> list[Chunk | Gap]:
        return [self._checked(item) for item in self._finder.flush()]

    def _checked(self, item: Chunk | Gap) -> Chunk | Gap:
        if isinstance(item, Chunk):
            return item
        elapsed = self._last - self._first
        speed = max(self._signal_seconds / max(elapsed, 1.0), 1.0)
        slack = _SLACK_SECONDS if elapsed >= _KNOWN_SECONDS and speed < 1.5 else _REPLAY_SLACK_SECONDS
        possible = item.missing / self._rate <= speed * max(self._silences) + slack
        return item if possible else Gap(0, "the sender's clock jumped ahead")
