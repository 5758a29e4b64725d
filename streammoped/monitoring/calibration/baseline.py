"""Collects the baseline, and removes its bad channels and bad frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats
from ...errors import InputError
from ..intake.frames import Frames
from ..intake.quality import Problem
from ..timing import FrameGrid

#: The shortest baseline, in working samples.
_MIN_SAMPLES = 50
#: The limit on working samples times channels.
_MAX_VALUES = 50_000_000
_NOISE = Problem.NOISE.value


@dataclass(frozen=True)
class CleanBaseline:
    """A complete baseline, without its bad channels and bad frames."""

    #: The frames in which every usable channel was good, concatenated. The other channels are zero.
    samples: Floats
    #: Which channels were good enough to calibrate.
    usable: Bools
    #: Each channel's typical absolute difference between consecutive raw samples, or 0 if it is not usable.
    usual_step: Floats
    #: Each channel's minimum and maximum over all frames, good or bad. It is shaped (2, channels).
    limits: Floats


class BaselineCollector:
    """Collects ``seconds`` of frames in which at least one channel is good.

    ``began`` is the time at which collection started. ``requested`` is True for the first baseline and for one that the
    user asked for, and False for a renewal that the monitor started by itself.
    """

    def __init__(self, seconds: float, channels: int, grid: FrameGrid, began: float, requested: bool) -> None:
        self.seconds, self.began, self.requested = seconds, began, requested
        #: Whether an alarm was raised during collection.
        self.alarmed = False
        self._frame = grid.frame
        self._needed = max(1, int(seconds / grid.frame_seconds + 1e-9))
        #: A fault is recognised up to this many frames after it began.
        self._fault_delay = grid.frames(1.0)
        samples = self._needed * grid.frame
        if samples < _MIN_SAMPLES:
            shortest = (_MIN_SAMPLES + grid.frame) / grid.working_rate
            raise InputError(f"a baseline of {seconds:g} s is too short at this rate; use {shortest:.3g} s or more")
        if samples * channels > _MAX_VALUES:
            longest = _MAX_VALUES / channels / grid.working_rate
            raise InputError(f"a baseline of {seconds:g} s is too long at this rate; use {longest:.0f} s or less")
        self._samples = np.empty((self._needed, grid.frame, channels))
        self._steps = np.empty((self._needed, channels))
        self._bad = np.empty((self._needed, channels), bool)
        self._count = 0

    @property
    def frames_left(self) -> int:
        return self._needed - self._count

    def add(self, frames: Frames) -> CleanBaseline | None:
        """Add at most ``frames_left`` frames. Return the baseline once it is complete, and otherwise None."""
        bad = frames.problems >= _NOISE
        kept = slice(None) if frames.all_good else ~bad.all(axis=1)
        samples = frames.samples.reshape(len(bad), self._frame, -1)[kept]
        rows = slice(self._count, self._count + len(samples))
        self._samples[rows] = samples
        self._steps[rows], self._bad[rows] = frames.steps[kept], bad[kept]
        self._count = rows.stop
        return None if self.frames_left else self._clean()

    def _clean(self) -> CleanBaseline | None:
        """Drop the worst channels until the rest are all good in half of the frames, and return those frames."""
        # Treat the frames just before a fault as bad too, because it may have begun in them.
        bad = self._bad.copy()
        for shift in range(1, self._fault_delay + 1):
            bad[:-shift] |= self._bad[shift:]
        usable = np.ptp(self._samples, axis=(0, 1)) > 0
        for worst in np.argsort(-bad.sum(axis=0), kind="stable"):
            good = ~bad[:, usable].any(axis=1)
            if usable.any() and 2 * good.sum() >= len(bad):
                samples = self._samples[good].reshape(-1, len(usable)) * usable
                limits = np.array([self._samples.min(axis=(0, 1)), self._samples.max(axis=(0, 1))])
                return CleanBaseline(samples, usable, np.median(self._steps[good], axis=0) * usable, limits)
            usable[worst] = False
        self.slide()  # No channel was good for half of the time.
        return None

    def slide(self) -> None:
        """Discard the older half of the frames, so that collection continues."""
        self._fill({name: values[(self._needed + 1) // 2 :] for name, values in self._frames().items()})

    def _frames(self) -> dict[str, Any]:
        parts = {"samples": self._samples, "steps": self._steps, "bad": self._bad}
        return {name: values[: self._count] for name, values in parts.items()}

    def _fill(self, frames: dict[str, Any]) -> None:
        self._count = len(frames["bad"])
        for name, values in self._frames().items():
            np.copyto(values, frames[name])

    def state(self) -> dict[str, Any]:
        return {"began": self.began, "asked": self.requested, "alarmed": self.alarmed, **self._frames()}

    def load(self, state: dict[str, Any]) -> None:
        self.began, self.requested, self.alarmed = state["began"], state["asked"], state["alarmed"]
        if "samples" in state:
            self._fill(state)
