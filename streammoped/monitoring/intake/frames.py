"""From raw samples to the working signal: repair, filter and quality check, in whole frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...detectors.base import WorkingSignal
from ..checkpoint import TransientArray
from ..timing import Finding, FrameGrid
from .filtering import Filter, band_pass
from .inspector import STEP, Inspector
from .quality import FLAWLESS, Problem, Quality
from .reports import QualityReports

_NOISE = Problem.NOISE.value


@dataclass(slots=True)
class Frames:
    """Consecutive frames of the working signal, from position ``start`` up to ``end`` of ``grid``."""

    grid: FrameGrid
    start: int
    end: int
    samples: Floats
    #: For each frame and channel: its Problem, and the mean absolute step of its raw samples.
    problems: Ints
    steps: Floats
    #: The samples before the filter, at the stream's rate.
    mended: Floats
    #: Whether no channel is left out of any frame.
    all_good: bool


class Intake:
    def __init__(self, signal: WorkingSignal, grid: FrameGrid, inspector: Inspector) -> None:
        self._inspector = inspector
        low, high = signal.settings.band or (0.0, np.inf)
        self._filter = Filter(len(signal.channels), band_pass(grid.rate, (low, high)), grid.decimation)
        self.quality = Quality(len(signal.channels), grid, inspector.flat_seconds)
        self._reports = QualityReports(signal.channels)
        self.grid = grid
        self.position = 0

    def restart(self, origin: int) -> None:
        """Begin a new stretch after ``origin`` samples, which owes nothing to the samples before it."""
        self.grid = replace(self.grid, origin=origin)
        self.position = 0
        self._inspector.restart()
        self._filter.memory[:] = 0.0

    def skip(self, samples: int) -> None:
        """Join the next samples to the last, although this many lay between them. Only their times show it."""
        self.grid = replace(self.grid, origin=self.grid.origin + samples)

    def process(self, raw: Floats, usual_step: Floats) -> tuple[Frames, list[Finding]]:
        mended, measures = self._inspector.mend(raw)
        samples = self._filter.apply(mended)
        self._inspector.diagnose(measures, samples, usual_step)
        problems, repairs, worst = self.quality.judge(measures)
        start, findings = self.position, []
        if worst != FLAWLESS or self._reports.is_telling:
            findings = self._reports.advance(problems, repairs, self.grid, start)
        self.position += len(samples)
        steps = measures[:, :, STEP]
        return Frames(self.grid, start, self.position, samples, problems, steps, mended, worst < _NOISE), findings

    def state(self) -> dict[str, Any]:
        return {
            "origin": self.grid.origin,
            "position": self.position,
            "reports": self._reports.state(),
            **self._memory(),
            "filter": TransientArray(self._filter.memory),
        }

    def load(self, state: dict[str, Any]) -> None:
        self.grid = replace(self.grid, origin=state["origin"])
        self.position = state["position"]
        self._reports.load(state["reports"])
        for name, array in self._memory().items():
            np.copyto(array, state[name])

    def _memory(self) -> dict[str, Floats]:
        return {"filter": self._filter.memory, "quality": self.quality.memory, **self._inspector.memory()}
