"""Holds chunks that might replace the current sequence: those of another run, or of a count that went back."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ...stream import Chunk, Rejected
from .backlog import size_of

_MIN_QUIET_SECONDS = 1.0  # The current sequence counts as stopped after two chunks' time, but no less than this.
_MAX_QUIET_SECONDS = 3.0  # The upper limit of that time.
_OTHER_DEVICE_DISMISSALS = 2  # A run that was dismissed this often belongs to another device.
_OTHER_DEVICE_SECONDS = 20.0  # How long the current device must be silent before another one replaces it.
_REWIND_CHUNKS = 3  # A count that went back needs this many chunks to be accepted.
_REWIND_SECONDS = 5.0  # It also needs this much signal. Mere repeats would have caught up by then.
_MAX_CANDIDATES = 4
_MAX_DISMISSED_RUNS = 16
_MAX_VALUES = 4_000_000  # For each candidate.


@dataclass
class PendingChunks:
    """Chunks of one run that are held back, by their first samples, and the time at which the wait began."""

    since: float
    chunks: dict[int, Chunk] = field(default_factory=dict, init=False)

    def has_timed_out(self, rate: float, now: float) -> bool:
        chunk_seconds = len(next(iter(self.chunks.values())).samples) / rate
        return now - self.since >= min(max(2 * chunk_seconds, _MIN_QUIET_SECONDS), _MAX_QUIET_SECONDS)


@dataclass
class CandidateRun(PendingChunks):
    """The held chunks of one run that may become the current sequence."""

    run: str | None
    is_rewind: bool  # Whether this is the current run, with a count that went back.
    is_other_device: bool
    grace_seconds: float  # How long the current sequence's next chunk may take.
    values: int = 0

    def add(self, first: int, chunk: Chunk) -> None:
        if self.is_other_device and self.values > _MAX_VALUES:
            self.chunks, self.values = {}, 0
        self.values += 0 if first in self.chunks else size_of(chunk)
        self.chunks[first] = chunk

    def is_confirmed(self, rate: float, now: float, before_jump: int | None, final: bool) -> bool:
        count, waited = len(self.chunks), now - self.since
        if self.is_other_device:
            return count > 1 and waited >= _OTHER_DEVICE_SECONDS
        if self.values > _MAX_VALUES:
            return True
        if not self.is_rewind:
            return count > 1 and (final or (self.has_timed_out(rate, now) and waited >= self.grace_seconds))
        if count < _REWIND_CHUNKS:
            return False
        if before_jump is not None and min(self.chunks) >= before_jump:  # The jump was caused by a stray chunk.
            return True
        samples = sum(len(chunk.samples) for chunk in self.chunks.values())
        return waited >= _MAX_QUIET_SECONDS and samples >= _REWIND_SECONDS * rate


class CandidateRuns:
    """The runs that compete with the current sequence, and a record of those that belong to other devices."""

    def __init__(self, other_devices: Iterable[str | None]) -> None:
        self.waiting: dict[str | None, CandidateRun] = {}
        self._dismissals = dict.fromkeys(other_devices, _OTHER_DEVICE_DISMISSALS)

    @property
    def other_devices(self) -> list[str | None]:
        return [run for run, count in self._dismissals.items() if count >= _OTHER_DEVICE_DISMISSALS]

    def add(self, first: int, chunk: Chunk, is_rewind: bool, usual_seconds: float, now: float) -> list[Rejected]:
        """Hold a chunk. The current sequence has a chunk every ``usual_seconds``, which is 0 if unknown."""
        if (run := chunk.run) not in self.waiting:
            grace_seconds = min(2 * usual_seconds, _OTHER_DEVICE_SECONDS)
            self.waiting[run] = CandidateRun(now, run, is_rewind, run in self.other_devices, grace_seconds)
        self.waiting[run].add(first, chunk)
        if len(self.waiting) <= _MAX_CANDIDATES:
            return []
        return self._drop(min(self.waiting.values(), key=lambda candidate: len(candidate.chunks)))

    def take_successor(self, rate: float, now: float, before_jump: int | None, final: bool) -> CandidateRun | None:
        """Remove and return the oldest confirmed candidate. Only other runs that began after it keep waiting."""
        for successor in self.waiting.values():
            if successor.is_confirmed(rate, now, before_jump, final):
                self._dismissals.pop(successor.run, None)
                later = (other for other in self.waiting.values() if other.since > successor.since)
                self.waiting = {other.run: other for other in later if not other.is_rewind}
                return successor
        return None

    def dismiss(self, *, keep_rewind: bool) -> list[Rejected]:
        """Drop the candidates, because the current run continues."""
        dropped = []
        for candidate in list(self.waiting.values()):
            if not (candidate.is_rewind and keep_rewind):
                dropped += self._drop(candidate)
            if not candidate.is_rewind:
                self._dismissals[candidate.run] = self._dismissals.pop(candidate.run, 0) + 1
        while len(self._dismissals) > _MAX_DISMISSED_RUNS:
            del self._dismissals[next(iter(self._dismissals))]
        return dropped

    def _drop(self, candidate: CandidateRun) -> list[Rejected]:
        del self.waiting[candidate.run]
        unreported = {} if candidate.is_rewind else candidate.chunks  # A rewind's chunks were rejected on arrival.
        return [Rejected("late", f"sample {first} is of another run") for first in unreported]
