"""The monitor's policy for EEG: electrode faults, suspect baselines, and seizure warnings and alarms."""

import numpy as np

from .._arrays import Bools, Floats
from ..detectors.base import Reference, WorkingSignal
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.inspector import Inspector
from ..monitoring.policy import EpisodeRule, Policy, SuspectBaseline
from ..monitoring.spec import PipelineSpec
from .artefacts import ElectrodeInspector
from .episodes import EegEpisodeRule
from .evidence.baseline import is_calm, is_rescaled, learn, suspect_channels
from .evidence.model import load_model
from .evidence.scorer import Scorer
from .reasons import listed


def has_every_band(signal: WorkingSignal) -> bool:
    """Return whether the working signal has the band and the rate that the scorer needs."""
    low, high = signal.band
    return 0 < low <= 2 and high >= 15 and signal.rate >= 32


class EegPolicy(Policy):
    """The policy that plugs the electrode inspector and the seizure scorer into the pipeline."""

    def __init__(self, spec: PipelineSpec, why_no_episodes: str) -> None:
        super().__init__(spec, why_no_episodes)
        self._model = load_model(spec.signal.settings.model)

    def inspector(self) -> Inspector:
        signal = self.spec.signal
        low, high = signal.settings.band or (0.0, np.inf)
        if low == 0:  # Repairing pops needs the high-pass filter.
            return super().inspector()
        return ElectrodeInspector(len(signal.channels), self.spec.grid, high)

    def learn(self, baseline: Floats, usable: Bools) -> Reference:
        signal = self.spec.signal
        return learn(baseline, usable, signal.rate, self._model) if has_every_band(signal) else {}

    def check_baseline(self, learnt: Reference) -> SuspectBaseline | None:
        if not (names := [self.spec.signal.channels[channel] for channel in suspect_channels(learnt)]):
            return None
        message = f"the baseline looks like a seizure on {listed(names)}, so a similar seizure could be missed"
        return SuspectBaseline(message, {"detectors": ["scorer"], "channels": names, "bands": []})

    def is_calm(self, learnt: Reference, usable: Bools, suspect: Calibration) -> bool:
        return is_calm(learnt, suspect.learnt, usable & suspect.usable)

    def is_rescaled(self, learnt: Reference, usable: Bools, old: Calibration) -> bool:
        return is_rescaled(learnt, old.learnt, usable & old.usable)

    def episodes(self, calibration: Calibration) -> EpisodeRule | None:
        if not calibration.learnt:
            return None
        signal = self.spec.signal
        scorer = Scorer.create(signal, calibration.learnt, self._model)
        return EegEpisodeRule(signal, scorer, calibration.usable, self._model.levels)
