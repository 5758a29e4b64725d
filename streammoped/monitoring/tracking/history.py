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
    """A read-only snapshot of the history, up to position ``end``. The samples from ``start`` on are new."""

    grid: FrameGrid
    samples: Floats
    start: int
    end: int
    #: The position at which each channel's last bad frame ended, with a row for each new frame or one row for all.
    bad_until: Ints
    #: The largest value in ``bad_until``.
    last_bad: int

    def until(self, stop: int) -> Floats:
        """Return a view of all the samples that are held before position ``stop``."""
        return self.samples[: stop - self.end + len(self.samples)]


class SignalHistory:
    """Holds the recent working signal, at least ``keep`` samples before each batch, and when each channel was bad."""

    def __init__(self, channels: int, keep: int) -> None:
        self._buffer = AppendBuffer(keep, (channels,))
        self._bad_until = np.zeros(channels, np.int64)
        self._last_bad = 0

    @property
    def samples(self) -> Floats:
        return self._buffer.rows

    def add(self, frames: Frames, gains: Floats | float) -> RecentSignal:
        """Append the frames, divided by ``gains``, and return a snapshot for the detectors."""
        np.divide(frames.samples, gains, self._buffer.extend(frames.end - frames.start))
        bad_until = self._bad_until[None]
        if not frames.all_good:
            ends = np.arange(frames.start, frames.end, frames.grid.frame)[:, None] + frames.grid.frame
            bad_until = np.maximum.accumulate(np.where(frames.problems < Problem.NOISE, self._bad_until, ends))
            self._bad_until = bad_until[-1]
            self._last_bad = int(self._bad_until.max())
        return RecentSignal(frames.grid, self._buffer.rows, frames.start, frames.end, bad_until, self._last_bad)

    def good_since(self, position: int) -> Bools:
        """Return which channels have had no bad frame since ``position``."""
        return self._bad_until <= max(position, 0)

    def rescale(self, factors: Floats) -> None:
        """Multiply each channel's samples by its factor. Earlier snapshots are not affected."""
        self._buffer.replace(self._buffer.tail() * factors)

    def state(self) -> dict[str, Any]:
        return {"samples": TransientArray(self._buffer.tail()), "bad_until": self._bad_until}

    def load(self, state: dict[str, Any]) -> None:
        self._buffer.replace(state["samples"])
        np.copyto(self._bad_until, state["bad_until"])
        self._last_bad = int(self._bad_until.max())
