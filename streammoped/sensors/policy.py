"""The preset ``sensors``: patience with slow streams, and alarms for a lasting departure."""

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
from .departures import Departures
from .watch import learn

#: However slow the stream, so many missing samples are bridged, and so many may be late without an alarm.
_BRIDGED_SAMPLES, _LATE_SAMPLES = 10, 5

#: Up to so many samples count as a second does in a fast stream.
_PATIENT_SAMPLES = 4


class SensorInspector(PlainInspector):
    device = "the source"

    def __init__(self, channels: int, grid: FrameGrid) -> None:
        super().__init__(channels, grid)
        self.silent_seconds = _LATE_SAMPLES / grid.rate
        self.patience = max(1.0, _PATIENT_SAMPLES / grid.rate)

    def restart(self) -> None:
        """The value before the gap stands in for an invalid one better than 0 would."""


class SensorPolicy(Policy):
    def __init__(self, spec: PipelineSpec, no_episodes: str) -> None:
        super().__init__(spec, "they need the detector level")
        self._level = level if isinstance(level := spec.detectors.get(Level.name), Level) else None
        self.bridge_seconds = max(self.bridge_seconds, (_BRIDGED_SAMPLES + 0.5) / spec.grid.rate)

    def inspector(self) -> Inspector:
        return SensorInspector(len(self.spec.signal.channels), self.spec.grid)

    def present(self, frames: Frames, watched: Bools) -> Bools:
        """A set point or a switch stands still. Only when all channels do has the source frozen."""
        return watched | ((frames.problems < Problem.NOT_FINITE) & watched.any(axis=1, keepdims=True))

    def learn(self, baseline: Floats, usable: Bools) -> Reference:
        return learn(baseline, self._level) if self._level else {}

    def learn_switches(self, limits: Floats, which: Bools) -> Reference:
        return {"limits": limits, "switches": which.astype(float)} if self._level else {}

    def episodes(self, calibration: Calibration) -> EpisodeRule | None:
        if not self._level or Level.name not in calibration.detectors:
            return None
        return Departures(self._level, calibration)
