"""Orders the numbered chunks of a live stream."""

import time
from array import array
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from ...stream import Chunk, Gap, Rejected
from .candidate_runs import CandidateRun, CandidateRuns, PendingChunks

Ordered = list[Chunk | Gap | Rejected]

STOPPED = "the monitor was stopped"
OTHER_DEVICE = "the device is silent, and one that had been sending beside it is taken"
_LOSS_CHUNKS = 3  # This many chunks ahead of the count prove that samples were lost.
_REORDER_CHUNKS = 4  # When chunks arrive in order again, held ones that are further ahead than this are dropped.
_SINGLE_JUMP_SECONDS = 600.0  # How far a single chunk may move the count ahead of the clock.
_LIVE_SINGLE_JUMP_SECONDS = 3.0  # The same for a live sender.
_JUMP_SECONDS = 86_400.0  # A count that moves further ahead of the clock was renumbered.
_LIVE_JUMP_SECONDS = 60.0  # The same for a live sender.
_LIVE_TEST_SECONDS = 5.0  # A sender that keeps to real time for this long is live, and not a fast replay.
_REMEMBERED_CHUNKS = 4096  # For recognising exact repeats.


class Sequencer:
    """Puts numbered chunks in order, drops repeats and strays, and finds gaps.

    "The count" is the number of the next expected sample. A chunk that does not continue it is held until later chunks
    show whether it was reordered, followed a loss, began a new run, or was a stray. ``now`` is ``time.monotonic()``.
    """

    def __init__(
        self,
        run: str | None = None,
        expected: int | None = None,
        last_seen: float | None = None,
        senders: Mapping[str, Any] | None = None,
    ) -> None:
        """The arguments come from a checkpoint; ``last_seen`` is the Unix time of its last sample."""
        senders = senders or {"live": False, "chunk_samples": 0, "others": []}
        self._live, self._chunk_samples = senders["live"], senders["chunk_samples"]
        self._run, self._expected = run, expected
        self._stopped_at = last_seen  # Set only between a restart and the next accepted chunk.
        self._first_seen = self._last_seen = 0.0  # When the first and the last accepted chunk arrived.
        self._samples_since_first = 0
        self._ahead = PendingChunks(0.0)
        self._before_jump: int | None = None  # The count before a jump that no second chunk has confirmed yet.
        self._candidates = CandidateRuns(senders["others"])
        self._holes: deque[range] = deque(maxlen=64)  # Samples that were given up as lost.
        self._fingerprints, self._accepted_count = array("q", bytes(8 * _REMEMBERED_CHUNKS)), 0

    @property
    def senders(self) -> dict[str, Any]:
        """What has been learnt about the senders. These keys are stored in checkpoints."""
        return {"live": self._live, "chunk_samples": self._chunk_samples, "others": self._candidates.other_devices}

    def place(self, chunk: Chunk, rate: float, now: float) -> Ordered:
        """Take one chunk, and return the chunks, gaps and rejections that can be passed on."""
        first, expected = chunk.first_sample, self._expected
        if (elapsed := self._last_seen - self._first_seen) >= _LIVE_TEST_SECONDS:
            self._live = self._samples_since_first / rate < 1.5 * elapsed
        if first is None or expected is None:
            before = [self._gap_by_clock(chunk, rate, now, STOPPED)] if self._after_restart else []
            return [*before, self._accept(chunk, now)]
        if chunk.run != self._run:
            return self._hold_candidate(first, chunk, rate, now)
        if first + len(chunk.samples) <= expected:
            late = any(first in hole for hole in self._holes)
            skipped = Rejected("late" if late else "repeated", f"samples from {first} came after sample {expected}")
            known = _fingerprint(chunk) in self._fingerprints
            return [skipped] if known else [skipped, *self._hold_candidate(first, chunk, rate, now)]
        if first > expected:
            return [*self._candidates.dismiss(keep_rewind=True), *self._hold_ahead(first, chunk, rate, now)]
        self._before_jump = None
        if first == expected and not (self._ahead.chunks or self._candidates.waiting):  # The usual case.
            return [self._accept(chunk, now)]
        ordered = self._continue_with(chunk, now)
        self._ahead.since = now
        ordered += self._drop_ahead(beyond=(self._expected or 0) + _REORDER_CHUNKS * len(chunk.samples))
        return [*ordered, *self._candidates.dismiss(keep_rewind=False)]

    def release(self, rate: float, now: float, *, final: bool = False) -> Ordered:
        """Return what has been held for long enough. If ``final``, no more chunks will come, so do not wait for any."""
        ordered = self._release_ahead(rate, now, final)
        while successor := self._candidates.take_successor(rate, now, self._before_jump, final):
            ordered += self._switch(successor, rate, now)
        return ordered

    def _release_ahead(self, rate: float, now: float, final: bool) -> Ordered:
        """Jump to the chunks ahead of the count, for as long as they show that the samples before them are lost."""
        ordered: Ordered = []
        limit = _LIVE_SINGLE_JUMP_SECONDS if self._live else _SINGLE_JUMP_SECONDS
        while self._ahead.chunks:
            is_due = final or self._ahead.has_timed_out(rate, now)
            if len(self._ahead.chunks) < _LOSS_CHUNKS and not (is_due and self._lead_seconds(rate, now) <= limit):
                break
            ordered += self._jump(rate, now)
        return ordered

    @property
    def _after_restart(self) -> bool:
        return self._stopped_at is not None

    def _silent_seconds(self, now: float) -> float:
        """Return the seconds from the last accepted chunk until ``now``, which may be in the past."""
        if self._stopped_at is None:
            return now - self._last_seen
        return max(time.time() - self._stopped_at, 0.0) - (time.monotonic() - now)  # The clock may have gone back.

    def _lead_seconds(self, rate: float, now: float) -> float:
        """Return how many seconds further ahead the nearest held chunk is than the clock can explain."""
        return (min(self._ahead.chunks) - (self._expected or 0)) / rate - self._silent_seconds(now)

    def _jump(self, rate: float, now: float) -> Ordered:
        """Move the count to the nearest held chunk, with a gap."""
        # Across a restart, trust the count more than the clock, which may have stood still.
        limit = _LIVE_JUMP_SECONDS if self._live and not self._after_restart else _JUMP_SECONDS
        renumbered, expected = self._lead_seconds(rate, now) > limit, self._expected or 0
        chunk = self._ahead.chunks.pop(first := min(self._ahead.chunks))
        gap = Gap(first - expected, STOPPED if self._after_restart else "messages are missing")
        if renumbered:
            gap = self._gap_by_clock(chunk, rate, now, "the device's count jumped")
        self._holes.append(range(expected, first))
        self._expected, self._before_jump = first, None if self._ahead.chunks else expected
        return [gap, *self._continue_with(chunk, now)]

    def _switch(self, successor: CandidateRun, rate: float, now: float) -> Ordered:
        """Make a candidate the current sequence."""
        ordered: Ordered = []
        # After a restart the clock may be wrong, so only the old run's held chunks show how long that run lasted.
        while self._ahead.chunks and self._after_restart and not (successor.is_rewind or self._live):
            ordered += self._jump(rate, now)
        reason = "the device's count went back" if successor.is_rewind else "the device began a new run"
        chunk = successor.chunks.pop(first := min(successor.chunks))
        ordered += self._drop_ahead(beyond=0)
        ordered.append(self._gap_by_clock(chunk, rate, now, OTHER_DEVICE if successor.is_other_device else reason))
        self._holes.clear()
        self._expected, self._before_jump = first, None
        ordered.append(self._accept(chunk, now))
        for first, chunk in sorted(successor.chunks.items()):
            is_ahead = first > self._expected
            ordered += self._hold_ahead(first, chunk, rate, now) if is_ahead else self._continue_with(chunk, now)
        return ordered

    def _hold_candidate(self, first: int, chunk: Chunk, rate: float, now: float) -> Ordered:
        usual_seconds = self._chunk_samples / rate if self._live else 0.0
        dropped = self._candidates.add(first, chunk, chunk.run == self._run, usual_seconds, now)
        return [*dropped, *self.release(rate, now)]

    def _hold_ahead(self, first: int, chunk: Chunk, rate: float, now: float) -> Ordered:
        if first in self._ahead.chunks:
            return [Rejected("repeated", f"samples from {first} came twice")]
        if not self._ahead.chunks:
            self._ahead.since = now
        self._ahead.chunks[first] = chunk
        return self._release_ahead(rate, now, final=False)

    def _drop_ahead(self, beyond: int) -> Ordered:
        strays = [first for first in self._ahead.chunks if first > beyond]
        for first in strays:
            del self._ahead.chunks[first]
        return [Rejected("late", f"sample {first} is ahead of a count that goes on") for first in strays]

    def _continue_with(self, chunk: Chunk, now: float) -> Ordered:
        """Accept the new samples of a chunk that reaches the count, and of each held chunk that follows it."""
        ordered: Ordered = []
        ahead = self._ahead.chunks
        while True:
            known = (self._expected or 0) - (chunk.first_sample or 0)
            if known < len(chunk.samples):
                new = replace(chunk, samples=chunk.samples[known:], first_sample=self._expected) if known else chunk
                ordered.append(self._accept(new, now))
            if not ahead or min(ahead) > (self._expected or 0):
                return ordered
            chunk = ahead.pop(min(ahead))

    def _accept(self, chunk: Chunk, now: float) -> Chunk:
        self._run, self._expected = chunk.run, None
        self._last_seen, self._stopped_at = chunk.arrived or now, None
        self._chunk_samples = len(chunk.samples)
        self._samples_since_first += len(chunk.samples) if self._first_seen else 0
        self._first_seen = self._first_seen or self._last_seen
        if chunk.first_sample is not None:
            self._expected = chunk.first_sample + len(chunk.samples)
            self._fingerprints[self._accepted_count % _REMEMBERED_CHUNKS] = _fingerprint(chunk)
            self._accepted_count += 1
        return chunk

    def _gap_by_clock(self, chunk: Chunk, rate: float, now: float, reason: str) -> Gap:
        """Return a gap timed by the clock. A short one gets length 0 (unknown), so that it is never bridged."""
        missing = round(self._silent_seconds(chunk.arrived or now) * rate) - len(chunk.samples)
        return Gap(missing if missing >= MAX_BRIDGE_SECONDS * rate else 0, reason)


def _fingerprint(chunk: Chunk) -> int:
    return hash((chunk.run, chunk.first_sample, len(chunk.samples), chunk.samples[-1].tobytes()))
