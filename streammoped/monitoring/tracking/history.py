"""The recent working signal, from which any detector's state can be rebuilt."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._buffer import AppendBuffer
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
        self._buffer = AppendBuffer(keep, (channels,))
        self._bad_until = np.zeros(channels, np.int64)
        self._last_bad = 0

    @property
    def samples(self) -> Floats:
        return self._buffer.rows

    def add(self, frames: Frames, gains: Floats | float) -> RecentSignal:
        """Detectors are to see the samples divided by ``gains``."""
        np.divide(frames.samples, gains, self._buffer.extend(frames.end - frames.start))
        bad_until = self._bad_until[None]
        if not frames.all_good:
            ends = np.arange(frames.start, frames.end, frames.grid.frame)[:, None] + frames.grid.frame
            bad_until = np.maximum.accumulate(np.where(frames.problems < Problem.NOISE, self._bad_until, ends))
            self._bad_until = bad_until[-1]
            self._last_bad = int(self._bad_until.max())
        return RecentSignal(frames.grid, self._buffer.rows, frames.start, frames.end, bad_until, self._last_bad)

    def good_since(self, position: int) -> Bools:
        return self._bad_until <= max(position, 0)

    def rescale(self, factors: Floats) -> None:
        self._buffer.replace(self._buffer.tail() * factors)

    def state(self) -> dict[str, Any]:
        return {"samples": TransientArray(self._buffer.tail()), "bad_until": self._bad_until}

    def load(self, state: dict[str, Any]) -> None:
        self._buffer.replace(state["samples"])
        np.copyto(self._bad_until, state["bad_until"])
        self._last_bad = int(self._bad_until.max())
