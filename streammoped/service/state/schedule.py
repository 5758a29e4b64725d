"""When to write a checkpoint. Full ones are rationed, because a memory card wears out by the bytes written to it."""

import random
import time

#: A token bucket limits the full checkpoints that are optional: its size, and the rate at which it refills.
_BUCKET_BYTES, _BYTES_A_SECOND = 2_000_000, 1000
#: A source has paused once it has been silent for this many seconds, and for this many chunks.
_PAUSE_SECONDS, _PAUSE_CHUNKS = 0.5, 3


class CheckpointSchedule:
    """Decides when a bed's next checkpoint is due, and whether it is a full one. Times are ``time.monotonic``'s."""

    def __init__(self, longest_seconds: float) -> None:
        self._longest_seconds = longest_seconds
        self._last = self._next = self._last_full = self._bucket_full_at = 0.0
        #: The arrival time of the samples after which the source was last seen to pause.
        self._paused_after = 0.0

    def is_due(self, last_arrival: float) -> bool:
        return time.monotonic() >= self._next and last_arrival > self._last

    def wants_full(self, last_arrival: float, chunk_seconds: float, *, in_baseline: bool) -> bool:
        """Whether to save what an increment leaves out: the windows of a paused source, or a baseline in progress."""
        now = time.monotonic()
        if last_arrival <= self._last_full:
            return False
        if now - last_arrival > max(_PAUSE_SECONDS, _PAUSE_CHUNKS * chunk_seconds):
            # A pause must be seen twice, since the first time it may be this process that is late.
            seen_before, self._paused_after = self._paused_after == last_arrival, last_arrival
            return seen_before and self._bucket_full_at - now < _BUCKET_BYTES / _BYTES_A_SECOND
        return in_baseline and self._bucket_full_at <= now and self.is_due(last_arrival)

    def record_write(self, full_bytes: int) -> None:
        self._last = now = time.monotonic()
        self._next = now + self._longest_seconds * random.uniform(0.5, 1)  # So that a ward's beds do not write at once.
        if full_bytes:
            self._last_full = now
            self._bucket_full_at = max(self._bucket_full_at, now) + full_bytes / _BYTES_A_SECOND
