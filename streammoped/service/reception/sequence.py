"""Telling repeated, late and missing chunks apart by their ``run`` and ``first_sample``."""

import time
from collections import deque
from dataclasses import replace

from ...monitor import MAX_BRIDGE_SECONDS
from ...stream import Chunk, Gap, Rejected

#: A chunk of an earlier run, or one over a day ahead, is believed when this many follow on from each other.
_CONFIRMATIONS = 3
_BELIEVABLE_SECONDS = 86_400


class Sequencer:
    def __init__(self, run: str | None = None, expected: int | None = None, last_seen: float | None = None) -> None:
        """The arguments come from a checkpoint; ``last_seen`` is the Unix time of its last sample."""
        self._run, self._expected, self._last_seen = run, expected, last_seen
        self._resumed = last_seen is not None
        self._ended_runs: deque[str | None] = deque(maxlen=16)
        self._holes: deque[range] = deque(maxlen=64)
        self._doubted: tuple[str | None, int, int] = (None, 0, 0)

    def place(self, chunk: Chunk, rate: float) -> list[Chunk | Gap | Rejected]:
        first, count = chunk.first_sample, len(chunk.samples)
        before: list[Gap] = []
        if first is None or self._expected is None:
            before = [self._by_clock(count, rate, "the monitor was stopped")] if self._resumed else []
        elif self._is_doubtful(chunk.run, first, count, self._expected + _BELIEVABLE_SECONDS * rate):
            return [Rejected("late", f"sample {first} is of an earlier run, or over a day ahead")]
        elif chunk.run != self._run:
            self._ended_runs.append(self._run)
            self._holes.clear()
            before = [self._by_clock(count, rate, "the device began a new run")]
        elif first + count <= self._expected:
            late = any(first in hole for hole in self._holes)
            return [
                Rejected("late" if late else "repeated", f"samples from {first} came after sample {self._expected}")
            ]
        elif first > self._expected:
            self._holes.append(range(self._expected, first))
            before = [
                Gap(
                    first - self._expected,
                    "the monitor was stopped" if self._resumed else "messages are missing",
                )
            ]
        else:
            chunk = replace(chunk, samples=chunk.samples[self._expected - first :], first_sample=self._expected)
        self._run, self._expected = chunk.run, None if first is None else first + count
        self._last_seen, self._resumed, self._doubted = time.time(), False, (None, 0, 0)
        return [*before, chunk]

    def _is_doubtful(self, run: str | None, first: int, count: int, limit: float) -> bool:
        if not (first > limit if run == self._run else run in self._ended_runs):
            return False
        streak = self._doubted[2] + 1 if self._doubted[:2] == (run, first) else 1
        self._doubted = (run, first + count, streak)
        return streak < _CONFIRMATIONS

    def _by_clock(self, count: int, rate: float, reason: str) -> Gap:
        """Where samples are not counted across a break, the clock gives its length. It is never bridged."""
        missing = round((time.time() - (self._last_seen or time.time())) * rate) - count
        return Gap(missing if missing > MAX_BRIDGE_SECONDS * rate else 0, reason)
