"""Putting numbered chunks in order. A chunk that breaks the count waits until the next ones show what it was."""

import time
from array import array
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from ...stream import Chunk, Gap, Rejected
from .candidate_runs import CandidateRun, CandidateRuns, PendingChunks

Placed = list[Chunk | Gap | Rejected]

STOPPED = "the monitor was stopped"
OTHER_DEVICE = "the device is silent, and one that had been sending beside it is taken"
#: Chunks that are ahead show a loss when there are so many, and are strays when the count goes on further back
#: than the second value, in chunks.
_AHEAD_CHUNKS, _REORDERED_CHUNKS = 3, 4
#: How far a count may outrun the clock: on the word of a lone chunk; and at all, before it is a new numbering.
_LONE_SECONDS, _JUMP_SECONDS = 600.0, 86_400.0
#: The same for a sender that has kept to real time for the third value, and so is no fast replay.
_LIVE_LONE_SECONDS, _LIVE_JUMP_SECONDS, _KNOWN_SECONDS = 3.0, 60.0, 5.0
_REMEMBERED_CHUNKS = 4096


class Sequencer:
    """Each call takes the stream's ``rate``, and ``now`` from ``time.monotonic``."""

    def __init__(
        self,
        run: str | None = None,
        expected: int | None = None,
        last_seen: float | None = None,
        habits: Mapping[str, Any] | None = None,
    ) -> None:
        """The arguments come from a checkpoint; ``last_seen`` is the Unix time of its last sample."""
        habits = habits or {"live": False, "chunk_samples": 0, "others": []}
        #: Whether the sender keeps to real time, and the length of its last chunk.
        self._live, self._chunk_samples = habits["live"], habits["chunk_samples"]
        self._run, self._expected = run, expected
        #: The Unix time of the last sample before a restart, until the next is taken.
        self._stopped_at = last_seen
        #: When the first and the last chunk were taken, and the samples since the first.
        self._first_seen = self._last_seen = 0.0
        self._samples = 0
        self._ahead = PendingChunks(0.0)
        #: Where the count stood before a jump that no other chunk has borne out yet.
        self._fallback: int | None = None
        self._rivals = CandidateRuns(habits["others"])
        self._holes: deque[range] = deque(maxlen=64)
        self._fingerprints, self._taken = array("q", bytes(8 * _REMEMBERED_CHUNKS)), 0

    @property
    def habits(self) -> dict[str, Any]:
        """What has been learnt of the senders, for a checkpoint."""
        return {"live": self._live, "chunk_samples": self._chunk_samples, "others": self._rivals.others}

    def place(self, chunk: Chunk, rate: float, now: float) -> Placed:
        first, expected = chunk.first_sample, self._expected
        if (elapsed := self._last_seen - self._first_seen) >= _KNOWN_SECONDS:
            self._live = self._samples / rate < 1.5 * elapsed
        if first is None or expected is None:
            before = [self._by_clock(chunk, rate, now, STOPPED)] if self._resumed else []
            return [*before, self._take(chunk, now)]
        if chunk.run != self._run:
            return self._hold_rival(first, chunk, rate, now)
        if first + len(chunk.samples) <= expected:
            late = any(first in hole for hole in self._holes)
            skipped = Rejected("late" if late else "repeated", f"samples from {first} came after sample {expected}")
            known = _fingerprint(chunk) in self._fingerprints
            return [skipped] if known else [skipped, *self._hold_rival(first, chunk, rate, now)]
        if first > expected:
            return [*self._rivals.dismiss(behind_too=False), *self._hold_ahead(first, chunk, rate, now)]
        self._fallback = None
        if first == expected and not (self._ahead.chunks or self._rivals):
            return [self._take(chunk, now)]
        return [*self._follow_on(chunk, now), *self._drop_strays(len(chunk.samples), now)]

    def release(self, rate: float, now: float, *, final: bool = False) -> Placed:
        """What has waited for long enough; if ``final``, all that can be believed."""
        placed = self._release_ahead(rate, now, final)
        while successor := self._rivals.take_successor(rate, now, self._fallback, final):
            placed += self._switch(successor, rate, now)
        return placed

    def _release_ahead(self, rate: float, now: float, final: bool) -> Placed:
        placed: Placed = []
        while self._ahead.chunks and self._is_loss(rate, now, final):
            placed += self._jump(rate, now)
        return placed

    def _is_loss(self, rate: float, now: float, final: bool) -> bool:
        waiting = self._ahead
        if len(waiting.chunks) >= _AHEAD_CHUNKS:
            return True
        most = _LIVE_LONE_SECONDS if self._live else _LONE_SECONDS
        return (final or waiting.is_quiet(rate, now)) and self._outrun(rate, now) <= most

    @property
    def _resumed(self) -> bool:
        return self._stopped_at is not None

    def _silence(self, now: float) -> float:
        """Up to ``now``, which may have passed."""
        if self._stopped_at is None:
            return now - self._last_seen
        return time.time() - self._stopped_at - (time.monotonic() - now)

    def _outrun(self, rate: float, now: float) -> float:
        """How many seconds further ahead the nearest chunk is than the clock explains."""
        return (min(self._ahead.chunks) - (self._expected or 0)) / rate - self._silence(now)

    def _jump(self, rate: float, now: float) -> Placed:
        # Across a restart the count is believed before the clock, which may have stood still.
        most = _LIVE_JUMP_SECONDS if self._live and not self._resumed else _JUMP_SECONDS
        renumbered, expected = self._outrun(rate, now) > most, self._expected or 0
        chunk = self._ahead.chunks.pop(first := min(self._ahead.chunks))
        gap = Gap(first - expected, STOPPED if self._resumed else "messages are missing")
        if renumbered:
            gap = self._by_clock(chunk, rate, now, "the device's count jumped")
        self._holes.append(range(expected, first))
        self._expected, self._fallback = first, None if self._ahead.chunks else expected
        return [gap, *self._follow_on(chunk, now)]

    def _switch(self, rival: CandidateRun, rate: float, now: float) -> Placed:
        """Go on with a rival's count."""
        placed: Placed = []
        # After a restart the clock may be wrong, and the old run's last word is all that tells how long it went on.
        while self._ahead.chunks and self._resumed and not (rival.behind or self._live):
            placed += self._jump(rate, now)
        reason = "the device's count went back" if rival.behind else "the device began a new run"
        chunk = rival.chunks.pop(first := min(rival.chunks))
        placed += self._drop_ahead(0)
        placed.append(self._by_clock(chunk, rate, now, OTHER_DEVICE if rival.other_device else reason))
        self._holes.clear()
        self._expected, self._fallback = first, None
        placed.append(self._take(chunk, now))
        for first, chunk in sorted(rival.chunks.items()):
            placed += (
                self._follow_on(chunk, now) if first <= self._expected else self._hold_ahead(first, chunk, rate, now)
            )
        return placed

    def _hold_rival(self, first: int, chunk: Chunk, rate: float, now: float) -> Placed:
        usual_seconds = self._chunk_samples / rate if self._live else 0.0
        dropped = self._rivals.add(first, chunk, chunk.run == self._run, usual_seconds, now)
        return [*dropped, *self.release(rate, now)]

    def _hold_ahead(self, first: int, chunk: Chunk, rate: float, now: float) -> Placed:
        if first in self._ahead.chunks:
            return [Rejected("repeated", f"samples from {first} came twice")]
        if not self._ahead.chunks:
            self._ahead.since = now
        self._ahead.chunks[first] = chunk
        return self._release_ahead(rate, now, final=False)

    def _drop_strays(self, chunk_size: int, now: float) -> Placed:
        self._ahead.since = now
        beyond = (self._expected or 0) + _REORDERED_CHUNKS * chunk_size
        return [*self._drop_ahead(beyond), *self._rivals.dismiss(behind_too=True)]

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
        self._chunk_samples = len(chunk.samples)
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


def _fingerprint(chunk: Chunk) -> int:
    return hash((chunk.run, chunk.first_sample, len(chunk.samples), chunk.samples[-1].tobytes()))
