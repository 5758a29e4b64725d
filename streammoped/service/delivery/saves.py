"""When a bed's state is written, and whether in whole. A card wears out by the bytes that are written to it."""

import random
import time

#: For whole checkpoints that are not a must: the bytes that may be written at once, and in each second.
_ALLOWANCE_BYTES, _BYTES_A_SECOND = 2_000_000, 1000
#: A source has paused when it is this late, in seconds and in its chunks' length.
_PAUSE_SECONDS, _PAUSE_CHUNKS = 0.5, 3


class CheckpointSchedule:
    """At uneven intervals, so that a ward's beds do not all write at once. Times are ``time.monotonic``'s."""

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._last = self._next = self._last_whole = 0.0
        #: When the allowance will be full again.
        self._repaid = 0.0
        #: The last samples after which the source was seen to be late.
        self._late = 0.0

    def due(self, heard: float) -> bool:
        return time.monotonic() >= self._next and heard > self._last

    def wants_whole(self, heard: float, chunk_seconds: float, *, in_baseline: bool) -> bool:
        """A source that has paused may go on with no gap. And a brief has none of a baseline's frames."""
        now = time.monotonic()
        if heard <= self._last_whole:
            return False
        if now - heard > max(_PAUSE_SECONDS, _PAUSE_CHUNKS * chunk_seconds):
            is_sure, self._late = self._late == heard, heard  # At first sight it may be we who are late.
            return is_sure and self._repaid - now < _ALLOWANCE_BYTES / _BYTES_A_SECOND
        return in_baseline and self._repaid <= now and self.due(heard)

    def note(self, whole_bytes: int) -> None:
        self._last = now = time.monotonic()
        self._next = now + self._longest * random.uniform(0.5, 1)
        if whole_bytes:
            self._last_whole, self._repaid = now, max(self._repaid, now) + whole_bytes / _BYTES_A_SECOND
