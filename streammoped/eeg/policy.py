"""All that the monitor is told about EEG."""

import numpy as np

from .._arrays import Floats
from ..detectors.base import Reference
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.inspector import Inspector
from ..monitoring.policy import EpisodeRule, Policy
from .artefacts import ElectrodeInspector
from .episodes import Episodes, usual_powers


class EegPolicy(Policy):
    def inspector(self) -> Inspector:
        signal = self.spec.signal
        low, high = signal.settings.band or (0.0, np.inf)
        if low == 0:  # Mending pops needs the high-pass filter.
            return super().inspector()
        return ElectrodeInspector(len(signal.channels), self.spec.grid, high)

    def learn(self, baseline: Floats) -> Reference:
        signal = self.spec.signal
        low, high = signal.band
        has_every_band = 0 < low <= 2 and high >= 15 and signal.rate >= 32
        return {"usual_powers": usual_powers(baseline, signal, self.spec.grid)} if has_every_band else {}

    def episodes(self, calibration: Calibration) -> EpisodeRule | None:
        if not calibration.learnt:
            return None
        return Episodes(self.spec.signal, self.spec.grid, calibration.learnt["usual_powers"], calibration.usable)
