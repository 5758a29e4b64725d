"""The scorer: gives each channel the log-odds of a seizure at each step, against a baseline that adapts."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper, kernel
from ...detectors.base import Reference, WorkingSignal
from .baseline import log_amplitude_ratios, normal_from_powers, power_unit, weigh_strongest
from .features import INPUTS, UNSCORED, Features, fill_inputs, has_risen, largest_log_rise, log_rise, update_channel
from .measures import BAND_COUNT
from .model import Model
from .network import PackedNetwork, network_odds
from .rules import GOOD, TRUST_BY_PROBLEM, UNUSABLE, BlinkRule, discount_blinks
from .sizes import STEP_SECONDS
from .trees import PackedTrees, trees_odds

#: A channel's recent history carries over to a new baseline if their amplitudes differ by less than this factor.
_SAME_SCALE_FACTOR = 2.0


class UsualPowers(NamedTuple):
    """A running median of each channel's power in the rules' bands, in the calibration's units."""

    #: Shaped (channels, bands).
    powers: Floats
    #: Each channel's sum of those powers in the baseline.
    baseline_totals: Floats
    #: Converts the powers of a step to the calibration's units.
    unit: float
    #: A step multiplies a usual power by one of these factors, to move it towards the step's power.
    down: float
    up: float


class Scorer(NamedTuple):
    """The model and all per-channel state that scoring needs, as a tuple whose arrays kernels change in place."""

    features: Features
    onset: PackedNetwork
    trees: PackedTrees
    shape: PackedNetwork
    usual: UsualPowers
    #: Whether ``usual`` and the features' normal values follow the signal.
    adapts: bool
    blinks: BlinkRule
    #: Each channel's trust (UNUSABLE, DEGRADED or GOOD) and log-odds in the last step.
    trust: Ints
    odds: Floats
    #: Scratch space for one channel's INPUTS.
    inputs: Floats

    @classmethod
    def create(cls, signal: WorkingSignal, learnt: Reference, model: Model) -> "Scorer":
        settings, channels = signal.settings, len(signal.channels)
        powers = learnt["usual_powers"].copy()
        step_powers = powers / power_unit(signal.rate)
        has_normal = "normal" in learnt
        # The running median moves an amplitude by at most a factor e in `adapt` seconds.
        drift = 2 * STEP_SECONDS / settings.adapt if settings.adapt else 0.0
        return cls(
            features=Features.create(learnt["normal"] if has_normal else normal_from_powers(step_powers)),
            onset=model.onset.packed,
            trees=model.trees.packed,
            shape=model.shape.packed,
            usual=UsualPowers(
                powers=powers,
                baseline_totals=powers.sum(axis=1),
                unit=float(powers[0, 0] / step_powers[0, 0]),
                down=float(np.exp(-drift)),
                up=float(np.exp(drift)),
            ),
            adapts=bool(settings.adapt) or not has_normal,
            blinks=BlinkRule.create(signal.channels, settings.caution),
            trust=np.zeros(channels, np.int64),
            odds=np.zeros(channels),
            inputs=np.zeros(len(INPUTS)),
        )

    @property
    def gains(self) -> Floats:
        """Each channel's usual amplitude, divided by its amplitude in the baseline."""
        return np.sqrt(self.usual.powers.sum(axis=1) / self.usual.baseline_totals)

    def band_rises(self, channel: int) -> Floats:
        """Return a channel's amplitude in each of the scorer's bands, divided by normal. An unusable channel has 1."""
        log_rises = np.array([log_rise(self.features, channel, band) for band in range(BAND_COUNT)])
        return np.exp(log_rises * (self.trust[channel] != UNUSABLE))

    def take_over(self, old: "Scorer", channels: Bools) -> Bools:
        """Copy ``old``'s recent history for those of the ``channels`` that keep their scale, and return which do."""
        usual_change = log_amplitude_ratios(self.usual.powers, old.usual.powers)
        normal_change = self.features.normal_log_amplitudes - old.features.normal_log_amplitudes
        largest_change = np.abs(np.column_stack([usual_change, normal_change])).max(axis=1)
        kept = channels & (largest_change < np.log(_SAME_SCALE_FACTOR))
        self.blinks.runs[kept] = old.blinks.runs[kept]
        self.features.take_over(old.features, kept, with_normal=self.adapts)
        return kept

    def memory(self) -> dict[str, Floats | Ints]:
        """Return the arrays that a checkpoint stores, by their stored names."""
        return {"usual": self.usual.powers, "runs": self.blinks.runs, **self.features._asdict()}


@helper
def update_trust(scorer: Scorer, problems: Ints, calibrated: Bools) -> bool:
    """Set each channel's trust from the ``problems`` of a step's frame. Returns whether any channel is usable."""
    any_usable = False
    for channel in range(len(problems)):
        scorer.trust[channel] = TRUST_BY_PROBLEM[problems[channel]] if calibrated[channel] else UNUSABLE
        any_usable |= scorer.trust[channel] != UNUSABLE
    return any_usable


@helper
def score_step(scorer: Scorer, measures: Floats, powers: Floats, may_adapt: bool) -> None:
    """Set ``scorer.odds`` for one step. If ``may_adapt``, the baseline also follows the good channels."""
    features, usual, trust = scorer.features, scorer.usual, scorer.trust
    for channel in range(len(trust)):
        adapts = trust[channel] == GOOD and may_adapt and scorer.adapts
        for band in range(usual.powers.shape[1]):
            power = powers[channel, band] * usual.unit
            scorer.blinks.rises[channel, band] = np.sqrt(power / usual.powers[channel, band])
            if adapts:
                usual.powers[channel, band] *= usual.up if power > usual.powers[channel, band] else usual.down
        scorer.odds[channel] = UNSCORED
        if trust[channel] == UNUSABLE:
            continue
        update_channel(features, channel, measures[channel], adapts)
        if has_risen(largest_log_rise(features, channel)):
            fill_inputs(scorer.inputs, features.views[channel], features.normal[channel])
            odds = network_odds(scorer.onset, scorer.inputs)
            if len(scorer.trees.roots):
                odds = (odds + trees_odds(scorer.trees, scorer.inputs)) / 2
            scorer.odds[channel] = odds
    discount_blinks(scorer.blinks, measures, trust, scorer.odds)


@kernel(_nrt=False)
def shape_odds(scorer: Scorer, second_weight: float) -> float:
    """Return the two strongest channels' log-odds by the last step's shape alone. This overwrites ``scorer.odds``."""
    features = scorer.features
    for channel in range(len(scorer.trust)):
        if scorer.trust[channel] != UNUSABLE:
            fill_inputs(scorer.inputs, features.views[channel], features.normal[channel])
            scorer.odds[channel] = network_odds(scorer.shape, scorer.inputs)
    return weigh_strongest(scorer.odds, second_weight)
