"""Putting numbered chunks in order. A chunk that breaks the count waits until the next ones show what it was."""

import time
from array import array
from collections import deque
from dataclasses import dataclass, field, replace

from ...monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from ...stream import Chunk, Gap, Rejected

Placed = list[Chunk | Gap | Rejected]

STOPPED = "the monitor was stopped"
OTHER_DEVICE = "the device is silent, and one that had been sending beside it is taken"
#: Chunks that are ahead show a loss when there are so many, and are strays when the count goes on further back
#: than the second value, in chunks.
_AHEAD_CHUNKS, _REORDERED_CHUNKS = 3, 4
#: The count has stopped when nothing has followed on for two chunks' time, within these limits.
_QUIET_SECONDS = (1.0, 3.0)
#: How far a count may outrun the clock: on the word of a lone chunk; and at all, before it is a new numbering.
#: A sender that has kept to real time for _KNOWN_SECONDS has the first pair. Any other may be a fast replay.
_LIVE_JUMP_SECONDS, _REPLAY_JUMP_SECONDS, _KNOWN_SECONDS = (3.0, 60.0), (600.0, 86_400.0), 5.0
#: A run that has come beside the count for this long is another device's, and must wait for the second value.
_BESIDE_SECONDS, _LOYALTY_SECONDS = 3.0, 20.0
#: A count that went back is believed after so many chunks and seconds of signal. Repeats would have caught up.
_BACK_CHUNKS, _BACK_SECONDS = 3, 5.0
_MAX_RIVALS, _MAX_RIVAL_VALUES, _OVERHEAD_VALUES = 4, 4_000_000, 64
_REMEMBERED_CHUNKS, _MAX_BESIDE = 4096, 16


@dataclass
class _Waiting:
    """Chunks of one run by their first samples, and since when they have been waiting."""

    since: float
    chunks: dict[int, Chunk] = field(default_factory=dict)
    values: int = 0

    def add(self, first: int, chunk: Chunk) -> None:
        self.values += 0 if first in self.chunks else chunk.samples.size + _OVERHEAD_VALUES
        self.chunks[first] = chunk


class Sequencer:
    """Each call takes the stream's ``rate``, and ``now`` from ``time.monotonic``."""

    def __init__(self, run: str | None = None, expected: int | None = None, last_seen: float | None = None) -> None:
        """The arguments come from a checkpoint; ``last_seen`` is the Unix time of its last sample."""
        self._run, self._expected = run, expected
        #: The Unix time of the last sample before a restart, until the next is taken.
        self._stopped_at = last_seen
        #: When the first and the last chunk were taken, and the samples since the first.
        self._first_seen = self._last_seen = 0.0
        self._samples = 0
        self._ahead = _Waiting(0.0)
        #: Where the count stood before a jump that no other chunk has borne out yet.
        self._fallback: int | None = None
        #: By run: the chunks of other runs, and those of this one that lie behind the count.
        self._rivals: dict[str | None, _Waiting] = {}
        #: For runs whose chunks were dropped: when that first happened, and when last.
        self._beside: dict[str | None, tuple[float, float]] = {}
        self._holes: deque[range] = deque(maxlen=64)
        self._fingerprints, self._taken = array("q", bytes(8 * _REMEMBERED_CHUNKS)), 0

    def place(self, chunk: Chunk, rate: float, now: float) -> Placed:
        first, expected = chunk.first_sample, self._expected
        if first is None or expected is None:
            before = [self._by_clock(chunk, rate, now, STOPPED)] if self._resumed else []
            return [*before, self._take(chunk, now)]
        if chunk.run != self._run:
            return self._add_rival(first, chunk, now) + self.release(rate, now)
        if first + len(chunk.samples) <= expected:
            late = any(first in hole for hole in self._holes)
            skipped = Rejected("late" if late else "repeated", f"samples from {first} came after sample {expected}")
            known = _fingerprint(chunk) in self._fingerprints
            return [skipped] if known else [skipped, *self._add_rival(first, chunk, now), *self.release(rate, now)]
        if first > expected:
            if first in self._ahead.chunks:
                return [Rejected("repeated", f"samples from {first} came twice")]
            self._ahead.since = self._ahead.since if self._ahead.chunks else now
            self._ahead.add(first, chunk)
            return self.release(rate, now)
        self._fallback = None
        return [*self._follow_on(chunk, now), *self._drop_strays(len(chunk.samples), now)]

    def release(self, rate: float, now: float, *, final: bool = False) -> Placed:
        """What has waited for long enough; if ``final``, all that can be believed."""
        placed: Placed = []
        while self._ahead.chunks and self._is_loss(rate, now, final):
            placed += self._jump(rate, now)
        for run in list(self._rivals):
            if run in self._rivals and self._is_successor(run, rate, now, final):
                placed += self._switch(run, rate, now)
        return placed

    def _is_loss(self, rate: float, now: float, final: bool) -> bool:
        waiting = self._ahead
        if len(waiting.chunks) >= _AHEAD_CHUNKS:
            return True
        return (final or _is_quiet(waiting, rate, now)) and self._outrun(rate, now) <= self._jump_limits(rate)[0]

    @property
    def _resumed(self) -> bool:
        return self._stopped_at is not None

    def _silence(self, now: float) -> float:
        """Up to ``now``, which may have passed."""
        if self._stopped_at is None:
            return now - self._last_seen
        return time.time() - self._stopped_at - (time.monotonic() - now)

    def _jump_limits(self, rate: float) -> tuple[float, float]:
        elapsed = self._last_seen - self._first_seen
        live = elapsed >= _KNOWN_SECONDS and self._samples / rate < 1.5 * elapsed
        return _LIVE_JUMP_SECONDS if live else _REPLAY_JUMP_SECONDS

    def _outrun(self, rate: float, now: float) -> float:
        """How many seconds further ahead the nearest chunk is than the clock explains."""
        return (min(self._ahead.chunks) - (self._expected or 0)) / rate - self._silence(now)

    def _jump(self, rate: float, now: float) -> Placed:
        renumbered, expected = self._outrun(rate, now) > self._jump_limits(rate)[1], self._expected or 0
        chunk = self._ahead.chunks.pop(first := min(self._ahead.chunks))
        gap = Gap(first - expected, STOPPED if self._resumed else "messages are missing")
        if renumbered:
            gap = self._by_clock(chunk, rate, now, "the device's count jumped")
        self._holes.append(range(expected, first))
        self._expected, self._fallback = first, None if self._ahead.chunks else expected
        return [gap, *self._follow_on(chunk, now)]

    def _is_successor(self, run: str | None, rate: float, now: float, final: bool) -> bool:
        waiting = self._rivals[run]
        full = waiting.values > _MAX_RIVAL_VALUES
        if self._is_other_device(run):
            if full:
                self._rivals[run] = _Waiting(waiting.since)
            return not full and len(waiting.chunks) > 1 and now - waiting.since >= _LOYALTY_SECONDS
        if run != self._run:
            return full or (len(waiting.chunks) > 1 and (final or _is_quiet(waiting, rate, now)))
        if full or len(waiting.chunks) < _BACK_CHUNKS:
            return full
        if self._fallback is not None and min(waiting.chunks) >= self._fallback:
            return True
        long_enough = sum(len(one.samples) for one in waiting.chunks.values()) >= _BACK_SECONDS * rate
        return long_enough and now - waiting.since >= _QUIET_SECONDS[1]

    def _is_other_device(self, run: str | None) -> bool:
        first, last = self._beside.get(run, (0.0, 0.0))
        return last - first >= _BESIDE_SECONDS

    def _switch(self, run: str | None, rate: float, now: float) -> Placed:
        """Go on with a rival's count."""
        placed: Placed = []
        # After a restart the clock may be wrong, and the old run's last word is all that tells how long it went on.
        while self._ahead.chunks and self._resumed and run != self._run:
            placed += self._jump(rate, now)
        waiting = self._rivals.pop(run)
        later = {key: one for key, one in self._rivals.items() if one.since > waiting.since and key != self._run}
        chunks = [chunk for _, chunk in sorted(waiting.chunks.items())]
        reason = "the device's count went back" if run == self._run else "the device began a new run"
        reason = OTHER_DEVICE if self._is_other_device(run) else reason
        self._beside.pop(run, None)
        placed += [*self._drop_ahead(0), self._by_clock(chunks[0], rate, now, reason)]
        self._run, self._expected, self._rivals = run, chunks[0].first_sample, {}
        self._holes.clear()
        self._fallback = None
        for chunk in chunks:
            placed += self.place(chunk, rate, now)
        self._rivals = later
        return placed

    def _add_rival(self, first: int, chunk: Chunk, now: float) -> Placed:
        self._rivals.setdefault(chunk.run, _Waiting(now)).add(first, chunk)
        if len(self._rivals) <= _MAX_RIVALS:
            return []
        return self._drop_rival(min(self._rivals, key=lambda run: len(self._rivals[run].chunks)))

    def _drop_rival(self, run: str | None) -> Placed:
        """Those behind the count were told of as they came."""
        firsts = self._rivals.pop(run).chunks
        return [Rejected("late", f"sample {first} is of another run") for first in firsts if run != self._run]

    def _drop_strays(self, chunk_size: int, now: float) -> Placed:
        """The count goes on, so nothing else is its successor."""
        self._ahead.since = now
        placed = self._drop_ahead((self._expected or 0) + _REORDERED_CHUNKS * chunk_size)
        for run in list(self._rivals):
            placed += self._drop_rival(run)
            if run != self._run:
                self._beside[run] = (self._beside.pop(run, (now, now))[0], now)
        while len(self._beside) > _MAX_BESIDE:
            del self._beside[next(iter(self._beside))]
        return placed

    def _drop_ahead(self, beyond: int) -> Placed:
        strays = [first for first in self._ahead.chunks if first > beyond]
        for first in strays:
            del self._ahead.chunks[first]
        return [Rejected("late", f"sample {first} is ahead of a count that goes on") for first in strays]

    def _follow_on(self, chunk: Chunk, now: float) -> Placed:
        """Take what is new of a chunk that reaches the count, and of each that waited for it."""
        placed: Placed = []
        ahead = self._ahead.chunks
        while True:
            known = (self._expected or 0) - (chunk.first_sample or 0)
            if known < len(chunk.samples):
                new = replace(chunk, samples=chunk.samples[known:], first_sample=self._expected) if known else chunk
                placed.append(self._take(new, now))
            if not ahead or min(ahead) > (self._expected or 0):
                return placed
            chunk = ahead.pop(min(ahead))

    def _take(self, chunk: Chunk, now: float) -> Chunk:
        self._run, self._expected = chunk.run, None
        self._last_seen, self._stopped_at = chunk.arrived or now, None
        self._samples += len(chunk.samples) if self._first_seen else 0
        self._first_seen = self._first_seen or self._last_seen
        if chunk.first_sample is not None:
            self._expected = chunk.first_sample + len(chunk.samples)
            self._fingerprints[self._taken % _REMEMBERED_CHUNKS] = _fingerprint(chunk)
            self._taken += 1
        return chunk

    def _by_clock(self, chunk: Chunk, rate: float, now: float, reason: str) -> Gap:
        """Where samples are not counted across a break, the clock gives its length. It is never bridged."""
        missing = round(self._silence(chunk.arrived or now) * rate) - len(chunk.samples)
        return Gap(missing if missing >= MAX_BRIDGE_SECONDS * rate else 0, reason)


def _is_quiet(waiting: _Waiting, rate: float, now: float) -> bool:
    least, most = _QUIET_SECONDS
    chunk_seconds = len(next(iter(waiting.chunks.values())).samples) / rate
    return now - waiting.since >= min(max(2 * chunk_seconds, least), most)


def _fingerprint(chunk: Chunk) -> int:
    return hash((chunk.run, chunk.first_sample, len(chunk.samples), chunk.samples[-1].tobytes()))
