"""Reading each step with the rules and with the scorer, against a baseline that moves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...detectors.base import Reference, WorkingSignal
from ...monitoring.intake.frames import Frames
from . import rules
from .baseline import log_rises, stand_in_normal, usual_powers
from .features import RISES, Features
from .measures import measure
from .model import Model, has_risen
from .steps import STEP_SECONDS, Stepper

#: At the default sensitivity, the least rise in a band's amplitude that the rules count.
_LEAST_RISE = 2.0
#: What was seen of a channel holds under a new baseline whose amplitude is within this factor of what the rules
#: and the scorer took as normal.
_SAME_SCALE = 2.0


@dataclass(frozen=True)
class Step:
    """One step of every channel. ``end`` is its position in the working signal."""

    end: int
    trust: Ints
    measured: Floats
    powers: Floats


@dataclass(frozen=True)
class Reading:
    """For each channel: the scorer's log-odds and inputs, and the rules' facts."""

    odds: Floats
    inputs: Floats
    facts: Floats

    @property
    def rises(self) -> Floats:
        """Each channel's amplitude in the scorer's bands, over what is normal."""
        return np.exp(self.inputs[:, RISES])


class Evidence:
    def __init__(self, signal: WorkingSignal, learnt: Reference, model: Model) -> None:
        settings, channels = signal.settings, len(signal.channels)
        self._model = model
        self._stepper = Stepper(channels, signal.rate)
        self._places = rules.regions(signal.channels)
        self._least_rise = _LEAST_RISE * 1.4**settings.caution
        self._facts = np.zeros((channels, rules.FACTS))
        # In the calibration's units. Its median tracker moves an amplitude by at most a factor e in `adapt` seconds.
        self._usual = learnt["usual_powers"].copy()
        self._first_total = self._usual.sum(axis=1)
        self._unit = self._usual[0, 0] / usual_powers(learnt, signal.rate)[0, 0]
        drift = 2 * STEP_SECONDS / settings.adapt if settings.adapt else 0.0
        self._moves = np.exp([-drift, drift])
        known = "normal" in learnt
        self._features = Features(learnt["normal"] if known else stand_in_normal(usual_powers(learnt, signal.rate)))
        self._moving = bool(settings.adapt) or not known

    @property
    def gains(self) -> Floats:
        """Each channel's usual amplitude, over what it was in the baseline."""
        return np.sqrt(self._usual.sum(axis=1) / self._first_total)

    def take_over(self, old: "Evidence", channels: Bools) -> Bools:
        """Go on from ``old``'s last samples, and from its view of those ``channels`` that keep their scale."""
        for name, array in self._stepper.memory().items():
            np.copyto(array, old._stepper.memory()[name])
        by_rules = log_rises(self._usual, old._usual)
        changes = np.column_stack([by_rules, self._features.levels - old._features.levels])
        kept = channels & (np.abs(changes).max(axis=1) < np.log(_SAME_SCALE))
        self._facts[kept] = old._facts[kept]
        self._features.take_over(old._features, kept, with_normal=self._moving)
        return kept

    def restart(self) -> float:
        """Begin a new stretch. Returns the seconds of the last one, if it was too short to give a step."""
        self._features.restart()
        return self._stepper.restart()

    def steps(self, frames: Frames, calibrated: Bools) -> Iterator[Step]:
        steps = self._stepper.advance(frames.samples, frames.start)
        if len(steps.ends):
            trust = rules.trust_of(frames.problems[(steps.ends - frames.start - 1) // frames.grid.frame]) * calibrated
            powers = rules.band_powers(steps.spectra) * self._unit
            yield from map(Step, steps.ends.tolist(), trust, measure(steps), powers)

    def read(self, step: Step, *, ordinary: bool) -> Reading:
        """The baseline follows the good channels of an ``ordinary`` step."""
        rules.assess(step.measured, step.powers, self._usual, step.trust, self._places, self._least_rise, self._facts)
        following = (step.trust == rules.GOOD) & (ordinary and self._moving)
        rules.follow_median(self._usual, step.powers, following, self._moves)
        inputs = self._features.advance(step.measured[None], step.trust[None] > rules.BLIND, following[None])[0]
        return Reading(self._model.onset.score(inputs, has_risen(inputs)), inputs, self._facts)

    def shape(self, step: Step, reading: Reading) -> Floats:
        """Each channel's log-odds by its shape alone."""
        return self._model.shape.score(reading.inputs, step.trust > rules.BLIND)

    def memory(self) -> dict[str, Floats | Ints]:
        return {"usual": self._usual, "facts": self._facts, **self._stepper.memory(), **self._features.memory()}
