"""The monitor's policy for sensors: it tolerates slow streams, and raises an alarm for a lasting departure."""

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from ..detectors.level import Level
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.frames import Frames
from ..monitoring.intake.inspector import Inspector, PlainInspector
from ..monitoring.intake.quality import Problem
from ..monitoring.policy import EpisodeRule, Policy
from ..monitoring.spec import PipelineSpec
from ..monitoring.timing import FrameGrid
from .departures import DepartureRule
from .tracker import learn

#: However slow the stream, a gap of up to this many samples is bridged.
_BRIDGED_SAMPLES = 10
#: However slow the stream, this many samples may be late without a technical alarm.
_LATE_SAMPLES = 5
#: If this many samples take more than a second, the time limits for gaps and recoveries are stretched in proportion.
_SAMPLES_PER_NOMINAL_SECOND = 4


class SensorInspector(PlainInspector):
    """The plain inspector, with time limits that grow with the interval between samples."""

    device = "the source"

    def __init__(self, channels: int, grid: FrameGrid) -> None:
        super().__init__(channels, grid)
        self.silent_seconds = _LATE_SAMPLES / grid.rate
        self.time_limit_factor = max(1.0, _SAMPLES_PER_NOMINAL_SECOND / grid.rate)

    def restart(self) -> None:
        """Keep the held values: the value before a gap replaces an invalid sample better than 0 would."""


class SensorPolicy(Policy):
    """The policy that plugs the sensor inspector and the departure rule into the pipeline."""

    def __init__(self, spec: PipelineSpec, why_no_episodes: str) -> None:
        super().__init__(spec, "they need the detector level")
        self._level = level if isinstance(level := spec.detectors.get(Level.name), Level) else None
        self.bridge_seconds = max(self.bridge_seconds, (_BRIDGED_SAMPLES + 0.5) / spec.grid.rate)

    def inspector(self) -> Inspector:
        return SensorInspector(len(self.spec.signal.channels), self.spec.grid)

    def present(self, frames: Frames, watched: Bools) -> Bools:
        """Count a flat channel as present, since it may be a set point or a switch, unless no channel is watched."""
        return watched | ((frames.problems < Problem.NOT_FINITE) & watched.any(axis=1, keepdims=True))

    def learn(self, baseline: Floats, usable: Bools) -> Reference:
        return learn(baseline, self._level) if self._level else {}

    def learn_constant_channels(self, limits: Floats, which: Bools) -> Reference:
        return {"limits": limits, "switches": which.astype(float)} if self._level else {}

    def episodes(self, calibration: Calibration) -> EpisodeRule | None:
        if not self._level or Level.name not in calibration.detectors:
            return None
        return DepartureRule(self._level, calibration)
