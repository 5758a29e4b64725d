"""Collecting the baseline, without its bad channels and bad frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats
from ...errors import InputError
from ..intake.frames import Frames
from ..intake.quality import Problem
from ..timing import FrameGrid

MIN_SAMPLES = 50
MAX_VALUES = 50_000_000
_NOISE = Problem.NOISE.value


@dataclass(frozen=True)
class CleanBaseline:
    #: The frames in which every usable channel was good, joined. Other channels are zero.
    samples: Floats
    usable: Bools
    usual_step: Floats
    #: Each channel's least and largest value in all frames, usable or not.
    limits: Floats


class Baseline:
    """Fills with the frames in which any channel is good. ``asked`` is False where the monitor began it by itself."""

    def __init__(self, seconds: float, channels: int, grid: FrameGrid, began: float, asked: bool) -> None:
        self.seconds, self.began, self.asked = seconds, began, asked
        #: Whether an alarm was raised while it filled.
        self.alarmed = False
        self._frame = grid.frame
        self._needed = max(1, int(seconds / grid.frame_seconds + 1e-9))
        self._lead = grid.frames(1.0)
        samples = self._needed * grid.frame
        if samples < MIN_SAMPLES:
            least = (MIN_SAMPLES + grid.frame) / grid.working_rate
            raise InputError(f"a baseline of {seconds:g} s is too short at this rate; use {least:.3g} s or more")
        if samples * channels > MAX_VALUES:
            most = MAX_VALUES / channels / grid.working_rate
            raise InputError(f"a baseline of {seconds:g} s is too long at this rate; use {most:.0f} s or less")
        self._samples = np.empty((self._needed, grid.frame, channels))
        self._steps = np.empty((self._needed, channels))
        self._bad = np.empty((self._needed, channels), bool)
        self._count = 0

    @property
    def frames_left(self) -> int:
        return self._needed - self._count

    def add(self, frames: Frames) -> CleanBaseline | None:
        """Take at most ``frames_left`` frames. Once there are enough, return the result."""
        bad = frames.problems >= _NOISE
        kept = slice(None) if frames.all_good else ~bad.all(axis=1)
        samples = frames.samples.reshape(len(bad), self._frame, -1)[kept]
        room = slice(self._count, self._count + len(samples))
        self._samples[room] = samples
        self._steps[room], self._bad[room] = frames.steps[kept], bad[kept]
        self._count = room.stop
        return None if self.frames_left else self._clean()

    def _clean(self) -> CleanBaseline | None:
        # A fault is recognised up to a second after it began.
        bad = self._bad.copy()
        for lead in range(1, self._lead + 1):
            bad[:-lead] |= self._bad[lead:]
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
        """Forget the older half, and go on."""
        self._fill({name: values[(self._needed + 1) // 2 :] for name, values in self._frames().items()})

    def _frames(self) -> dict[str, Any]:
        parts = {"samples": self._samples, "steps": self._steps, "bad": self._bad}
        return {name: values[: self._count] for name, values in parts.items()}

    def _fill(self, frames: dict[str, Any]) -> None:
        self._count = len(frames["bad"])
        for name, values in self._frames().items():
            np.copyto(values, frames[name])

    def state(self) -> dict[str, Any]:
        return {"began": self.began, "asked": self.asked, "alarmed": self.alarmed, **self._frames()}

    def load(self, state: dict[str, Any]) -> None:
        self.began, self.asked, self.alarmed = state["began"], state["asked"], state["alarmed"]
        if "samples" in state:
            self._fill(state)
