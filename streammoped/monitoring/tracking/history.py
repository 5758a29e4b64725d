"""The recent working signal, from which any detector's state can be rebuilt."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..checkpoint import TransientArray
from ..intake.frames import Frames
from ..intake.quality import Problem
from ..timing import FrameGrid


@dataclass(slots=True)
class RecentSignal:
    """The samples up to ``end``, of which those from ``start`` on are new. It is never written to again."""

    grid: FrameGrid
    samples: Floats
    start: int
    end: int
    #: The end of each channel's last bad frame, at each new frame (or one row for all); and the largest.
    bad_until: Ints
    last_bad: int

    def until(self, stop: int) -> Floats:
        """All the samples that are kept before the position ``stop``, as a view."""
        return self.samples[: stop - self.end + len(self.samples)]


class SignalHistory:
    """Keeps at least ``keep`` samples before each addition. It only appends, so its views stay valid."""

    def __init__(self, channels: int, keep: int) -> None:
        self._keep = keep
        self._buffer = np.empty((0, channels))
        self._used = 0
        self._bad_until = np.zeros(channels, np.int64)
        self._last_bad = 0

    @property
    def samples(self) -> Floats:
        return self._buffer[: self._used]

    def add(self, frames: Frames, gains: Floats | float) -> RecentSignal:
        """Detectors are to see the samples divided by ``gains``."""
        count = frames.end - frames.start
        if self._used + count > len(self._buffer):
            self._move(self.samples[-self._keep :], max(self._keep // 2, count))
        np.divide(frames.samples, gains, self._buffer[self._used : self._used + count])
        self._used += count
        bad_until = self._bad_until[None]
        if not frames.all_good:
            ends = np.arange(frames.start, frames.end, frames.grid.frame)[:, None] + frames.grid.frame
            bad_until = np.maximum.accumulate(np.where(frames.problems < Problem.NOISE, self._bad_until, ends))
            self._bad_until = bad_until[-1]
            self._last_bad = int(self._bad_until.max())
        return RecentSignal(
            frames.grid, self._buffer[: self._used], frames.start, frames.end, bad_until, self._last_bad
        )

    def good_since(self, position: int) -> Bools:
        return self._bad_until <= max(position, 0)

    def rescale(self, factors: Floats) -> None:
        self._move(self.samples[-self._keep :] * factors, 0)

    def _move(self, kept: Floats, room: int) -> None:
        self._buffer = np.empty((self._keep + room, self._buffer.shape[1]))
        self._buffer[: len(kept)], self._used = kept, len(kept)

    def state(self) -> dict[str, Any]:
        return {"samples": TransientArray(self.samples[-self._keep :]), "bad_until": self._bad_until}

    def load(self, state: dict[str, Any]) -> None:
        self._move(state["samples"], 0)
        np.copyto(self._bad_until, state["bad_until"])
        self._last_bad = int(self._bad_until.max())
