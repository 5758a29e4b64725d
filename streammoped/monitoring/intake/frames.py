"""From raw samples to the working signal: repair, filter and quality check, in whole frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...detectors.base import WorkingSignal
from ..timing import Finding, Grid
from .filtering import Filter, band_pass
from .inspector import STEP, Inspector
from .quality import Quality
from .reports import QualityReports


@dataclass(frozen=True)
class Frames:
    """Consecutive frames of the working signal, from position ``start`` of ``grid``."""

    grid: Grid
    start: int
    samples: Floats
    #: For each frame and channel: its Problem, and the mean absolute step of its raw samples.
    problems: Ints
    steps: Floats
    #: The samples before the filter, at the stream's rate.
    mended: Floats

    @property
    def end(self) -> int:
        return self.start + len(self.samples)


class Intake:
    def __init__(self, signal: WorkingSignal, grid: Grid, inspector: Inspector) -> None:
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
        problems, repairs = self.quality.judge(measures)
        findings = self._reports.advance(problems, repairs, self.grid, self.position)
        frames = Frames(self.grid, self.position, samples, problems, measures[:, :, STEP], mended)
        self.position = frames.end
        return frames, findings

    def state(self) -> dict[str, Any]:
        return {
            "origin": self.grid.origin,
            "position": self.position,
            "reports": self._reports.state(),
            **self._memory(),
        }

    def load(self, state: dict[str, Any]) -> None:
        self.grid = replace(self.grid, origin=state["origin"])
        self.position = state["position"]
        self._reports.load(state["reports"])
        for name, array in self._memory().items():
            np.copyto(array, state[name])

    def _memory(self) -> dict[str, Floats]:
        return {"filter": self._filter.memory, "quality": self.quality.memory, **self._inspector.memory()}
