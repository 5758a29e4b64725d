"""From raw samples to the working signal: repair, filter and quality check, in whole frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from ..detectors.base import Setup
from .filtering import Filter
from .quality import Quality
from .repair import STEP, Repair
from .timing import Finding, Grid


@dataclass(frozen=True)
class Frames:
    """Consecutive frames of the working signal, from position ``start`` of ``grid``."""

    grid: Grid
    start: int
    samples: Floats
    #: For each frame and channel: its Problem, and the mean absolute step of its raw samples.
    problems: Ints
    steps: Floats

    @property
    def end(self) -> int:
        return self.start + len(self.samples)


class Intake:
    def __init__(self, setup: Setup, grid: Grid) -> None:
        self._setup = setup
        # Glitches and pops are defined for EEG alone, and mending them needs the high-pass filter.
        self._artefacts = setup.settings.preset == "eeg" and setup.band[0] > 0
        self.quality = Quality(setup.channels, grid, self._artefacts)
        self.restart(grid)

    def restart(self, grid: Grid) -> None:
        """Begin a new stretch, which owes nothing to the samples before it."""
        channels, band = len(self._setup.channels), self._setup.settings.band or (0.0, np.inf)
        self.grid = grid
        self.position = 0
        self._repair = Repair(channels, grid.rate, grid.frame * grid.decimation, self._artefacts, band[1])
        self._filter = Filter(channels, grid.rate, (band[0], band[1]), grid.decimation)

    def process(self, raw: Floats, usual_step: Floats) -> tuple[Frames, list[Finding]]:
        mended, measures = self._repair.apply(raw)
        samples = self._filter.apply(mended)
        problems, findings = self.quality.judge(measures, samples, usual_step, self.grid, self.position)
        frames = Frames(self.grid, self.position, samples, problems, measures[:, :, STEP])
        self.position = frames.end
        return frames, findings

    def state(self) -> dict[str, Any]:
        memories = {name: part.memory for name, part in self._parts().items()}
        return {"origin": self.grid.origin, "position": self.position, **memories}

    def load(self, state: dict[str, Any]) -> None:
        self.grid, self.position = replace(self.grid, origin=state["origin"]), state["position"]
        for name, part in self._parts().items():
            np.copyto(part.memory, state[name])

    def _parts(self) -> dict[str, Repair | Filter | Quality]:
        return {"repair": self._repair, "filter": self._filter, "quality": self.quality}
