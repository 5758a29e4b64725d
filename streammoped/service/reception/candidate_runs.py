"""Chunks that would take the count's place: those of another run, and those of its own run that lie behind it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ...stream import Chunk, Rejected

#: The count has stopped when nothing has followed on for two chunks' time, within these limits.
_LEAST_QUIET_SECONDS, _MOST_QUIET_SECONDS = 1.0, 3.0
#: A run that the count has gone on beside so many times is another device's, and must wait for the second value.
_BESIDE_TIMES, _LOYALTY_SECONDS = 2, 20.0
#: A count that went back is believed after so many chunks and seconds of signal. Repeats would have caught up.
_BACK_CHUNKS, _BACK_SECONDS = 3, 5.0
_MAX_RIVALS, _MAX_BESIDE = 4, 16
#: Of one rival's chunks, each of which counts for the second value more than it holds.
_MAX_VALUES, _OVERHEAD_VALUES = 4_000_000, 64


@dataclass
class PendingChunks:
    """Chunks of one run by their first samples, and since when they have been waiting."""

    since: float
    chunks: dict[int, Chunk] = field(default_factory=dict)

    def is_quiet(self, rate: float, now: float) -> bool:
        chunk_seconds = len(next(iter(self.chunks.values())).samples) / rate
        return now - self.since >= min(max(2 * chunk_seconds, _LEAST_QUIET_SECONDS), _MOST_QUIET_SECONDS)


@dataclass
class CandidateRun(PendingChunks):
    run: str | None = None
    #: Whether it is of the count's own run, and whether its run has been coming beside that one.
    behind: bool = False
    other_device: bool = False
    #: How long the count's own next chunk may take.
    grace: float = 0.0
    values: int = 0

    def add(self, first: int, chunk: Chunk) -> None:
        if self.other_device and self.values > _MAX_VALUES:
            self.chunks, self.values = {}, 0
        self.values += 0 if first in self.chunks else chunk.samples.size + _OVERHEAD_VALUES
        self.chunks[first] = chunk

    def is_believed(self, rate: float, now: float, fallback: int | None, final: bool) -> bool:
        count, waited = len(self.chunks), now - self.since
        if self.other_device:
            return count > 1 and waited >= _LOYALTY_SECONDS
        if self.values > _MAX_VALUES:
            return True
        if not self.behind:
            return count > 1 and (final or (self.is_quiet(rate, now) and waited >= self.grace))
        if count < _BACK_CHUNKS:
            return False
        if fallback is not None and min(self.chunks) >= fallback:
            return True
        samples = sum(len(chunk.samples) for chunk in self.chunks.values())
        return waited >= _MOST_QUIET_SECONDS and samples >= _BACK_SECONDS * rate


class CandidateRuns:
    def __init__(self, others: Iterable[str | None] = ()) -> None:
        """``others`` are runs that are known to be other devices'."""
        self._rivals: dict[str | None, CandidateRun] = {}
        #: How often the count has gone on beside each run.
        self._beside = dict.fromkeys(others, _BESIDE_TIMES)

    def __bool__(self) -> bool:
        return bool(self._rivals)

    @property
    def others(self) -> list[str | None]:
        return [run for run, times in self._beside.items() if times >= _BESIDE_TIMES]

    def add(self, first: int, chunk: Chunk, behind: bool, usual_seconds: float, now: float) -> list[Rejected]:
        """The count's own chunks come every ``usual_seconds``; 0 if that is unknown."""
        if chunk.run not in self._rivals:
            grace = min(2 * usual_seconds, _LOYALTY_SECONDS)
            self._rivals[chunk.run] = CandidateRun(now, {}, chunk.run, behind, chunk.run in self.others, grace)
        self._rivals[chunk.run].add(first, chunk)
        if len(self._rivals) <= _MAX_RIVALS:
            return []
        return self._drop(min(self._rivals.values(), key=lambda rival: len(rival.chunks)))

    def take_successor(self, rate: float, now: float, fallback: int | None, final: bool) -> CandidateRun | None:
        """The oldest that is believed. Only other runs that began after it stay.

        ``fallback`` is where the count stood before a jump that no other chunk has borne out.
        """
        believed = (rival for rival in self._rivals.values() if rival.is_believed(rate, now, fallback, final))
        if successor := next(believed, None):
            self._beside.pop(successor.run, None)
            later = [rival for rival in self._rivals.values() if rival.since > successor.since and not rival.behind]
            self._rivals = {rival.run: rival for rival in later}
        return successor

    def dismiss(self, *, behind_too: bool) -> list[Rejected]:
        """The count's run goes on, so no other is its successor."""
        dropped = []
        for rival in [rival for rival in self._rivals.values() if behind_too or not rival.behind]:
            dropped += self._drop(rival)
            if not rival.behind:
                self._beside[rival.run] = self._beside.pop(rival.run, 0) + 1
        while len(self._beside) > _MAX_BESIDE:
            del self._beside[next(iter(self._beside))]
        return dropped

    def _drop(self, rival: CandidateRun) -> list[Rejected]:
        """Chunks that were behind the count were told of as they came."""
        del self._rivals[rival.run]
        return [Rejected("late", f"sample {first} is of another run") for first in rival.chunks if not rival.behind]
