"""Turns raw samples into frames of the working signal: repair, filtering, decimation and the quality check."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...detectors.base import WorkingSignal
from ..checkpoint import TransientArray
from ..timing import Finding, FrameGrid
from .filtering import Filter, band_pass
from .inspector import STEP, Inspector
from .quality import FLAWLESS, Problem, QualityChecker
from .reports import QualityReporter

_NOISE = Problem.NOISE.value


@dataclass(slots=True)
class Frames:
    """A batch of consecutive frames of the working signal, from position ``start`` up to ``end`` of ``grid``."""

    grid: FrameGrid
    start: int
    end: int
    #: The working signal, shaped (samples, channels).
    samples: Floats
    #: The Problem of each frame and channel.
    problems: Ints
    #: The mean absolute difference between consecutive raw samples, for each frame and channel.
    steps: Floats
    #: The repaired samples before filtering, at the stream's rate.
    repaired: Floats
    #: Whether every channel is usable in every frame.
    all_good: bool


class Intake:
    """Runs the inspector, the filter and the quality check over whole frames of raw samples."""

    def __init__(self, signal: WorkingSignal, grid: FrameGrid, inspector: Inspector) -> None:
        self._inspector = inspector
        low, high = signal.settings.band or (0.0, np.inf)
        self._filter = Filter(len(signal.channels), band_pass(grid.rate, (low, high)), grid.decimation)
        self.quality = QualityChecker(len(signal.channels), grid, inspector.flat_seconds)
        self._reporter = QualityReporter(signal.channels)
        self.grid = grid
        #: The number of working samples in the current stretch.
        self.position = 0

    def restart(self, origin: int) -> None:
        """Begin a new stretch at sample ``origin`` of the stream, independent of the samples before it."""
        self.grid = replace(self.grid, origin=origin)
        self.position = 0
        self._inspector.restart()
        self._filter.memory[:] = 0.0

    def skip(self, samples: int) -> None:
        """Skip missing ``samples`` without ending the stretch. Only the times of later samples are affected."""
        self.grid = replace(self.grid, origin=self.grid.origin + samples)

    def process(self, raw: Floats, usual_step: Floats) -> tuple[Frames, list[Finding]]:
        """Return the frames made from ``raw``, and their ``quality`` findings."""
        repaired, measures = self._inspector.repair(raw)
        samples = self._filter.apply(repaired)
        self._inspector.diagnose(measures, samples, usual_step)
        problems, repairs, worst = self.quality.classify(measures)
        start, findings = self.position, []
        if worst != FLAWLESS or self._reporter.has_incident:
            findings = self._reporter.advance(problems, repairs, self.grid, start)
        self.position += len(samples)
        steps = measures[:, :, STEP]
        return Frames(self.grid, start, self.position, samples, problems, steps, repaired, worst < _NOISE), findings

    def state(self) -> dict[str, Any]:
        return {
            "origin": self.grid.origin,
            "position": self.position,
            "reports": self._reporter.state(),
            **self._memory(),
            "filter": TransientArray(self._filter.memory),
        }

    def load(self, state: dict[str, Any]) -> None:
        self.grid = replace(self.grid, origin=state["origin"])
        self.position = state["position"]
        self._reporter.load(state["reports"])
        for name, array in self._memory().items():
            np.copyto(array, state[name])

    def _memory(self) -> dict[str, Floats]:
        return {"filter": self._filter.memory, "quality": self.quality.memory, **self._inspector.memory()}
