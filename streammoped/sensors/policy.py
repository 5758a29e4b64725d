"""The preset ``sensors``: patience with slow streams, and alarms for a lasting departure."""

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from ..detectors.level import Level
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.inspector import Inspector, PlainInspector
from ..monitoring.policy import EpisodeRule, Policy
from ..monitoring.spec import PipelineSpec
from .departures import Departures
from .watch import learn

#: However slow the stream, so many missing samples are bridged, and so many may be late without an alarm.
_BRIDGED_SAMPLES, _LATE_SAMPLES = 10, 5


class SensorPolicy(Policy):
    def __init__(self, spec: PipelineSpec, no_episodes: str) -> None:
        super().__init__(spec, "they need the detector level")
        self._level = level if isinstance(level := spec.detectors.get(Level.name), Level) else None
        self.bridge_seconds = max(self.bridge_seconds, (_BRIDGED_SAMPLES + 0.5) / spec.grid.rate)

    def inspector(self) -> Inspector:
        inspector = PlainInspector(len(self.spec.signal.channels), self.spec.grid)
        inspector.silent_seconds = _LATE_SAMPLES / self.spec.grid.rate
        return inspector

    def learn(self, baseline: Floats, usable: Bools) -> Reference:
        return learn(baseline, self._level) if self._level else {}

    def episodes(self, calibration: Calibration) -> EpisodeRule | None:
        if not self._level or Level.name not in calibration.detectors:
            return None
        return Departures(self._level, calibration)
