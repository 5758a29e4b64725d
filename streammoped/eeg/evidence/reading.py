"""Reading each step with the rules and with the scorer, against a baseline that moves."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper, kernel
from ...detectors.base import Reference, WorkingSignal
from . import rules
from .baseline import log_rises, stand_in_normal, usual_powers, weigh_strongest
from .features import INPUTS, LEAST_RISE, MEDIAN, QUICK, UNSCORED, Features, fill, rise, take
from .measures import BAND_COUNT
from .model import Model
from .network import PackedNetwork, network_odds
from .sizes import STEP_SECONDS
from .trees import PackedTrees, trees_odds

#: At the default sensitivity, the least rise in a band's amplitude that the rules count.
_LEAST_RISE = 2.0
#: What was seen of a channel holds under a new baseline whose amplitude is within this factor of what the rules
#: and the scorer took as normal.
_SAME_SCALE = 2.0


class Evidence(NamedTuple):
    """Kernels change its arrays in place. They are by channel."""

    features: Features
    onset: PackedNetwork
    trees: PackedTrees
    shape: PackedNetwork
    #: The powers in the rules' bands, in the calibration's units; their sum in the baseline; and one of those units.
    usual: Floats
    first_total: Floats
    unit: float
    #: Whether the baseline moves, and the factors by which a step moves a usual power down and up.
    moving: bool
    moves: tuple[float, float]
    eyes: Bools
    least_rise: float
    #: Of the last step: how far a channel is believed, the rules' runs of rhythm and rises, and the scorer's log-odds.
    trust: Ints
    runs: Floats
    rises: Floats
    odds: Floats
    #: Room for one channel's.
    inputs: Floats

    @classmethod
    def begin(cls, signal: WorkingSignal, learnt: Reference, model: Model) -> "Evidence":
        settings, channels, usual = signal.settings, len(signal.channels), learnt["usual_powers"].copy()
        in_steps, known = usual_powers(learnt, signal.rate), "normal" in learnt
        # The median tracker moves an amplitude by at most a factor e in `adapt` seconds.
        drift = 2 * STEP_SECONDS / settings.adapt if settings.adapt else 0.0
        return cls(
            features=Features.begin(learnt["normal"] if known else stand_in_normal(in_steps)),
            onset=model.onset.packed,
            trees=model.trees.packed,
            shape=model.shape.packed,
            usual=usual,
            first_total=usual.sum(axis=1),
            unit=float(usual[0, 0] / in_steps[0, 0]),
            moving=bool(settings.adapt) or not known,
            moves=(float(np.exp(-drift)), float(np.exp(drift))),
            eyes=rules.over_the_eyes(signal.channels),
            least_rise=_LEAST_RISE * 1.4**settings.caution,
            trust=np.zeros(channels, np.int64),
            runs=np.zeros((channels, rules.RUN_COLUMNS)),
            rises=np.zeros(usual.shape),
            odds=np.zeros(channels),
            inputs=np.zeros(len(INPUTS)),
        )

    @property
    def gains(self) -> Floats:
        """Each channel's usual amplitude, over what it was in the baseline."""
        return np.sqrt(self.usual.sum(axis=1) / self.first_total)

    @property
    def scorer_rises(self) -> Floats:
        """Each channel's amplitude in the scorer's bands, over what is normal. It is 1 where nothing is seen."""
        logs = self.features.views[:, QUICK, :BAND_COUNT] - self.features.normal[:, MEDIAN, :BAND_COUNT]
        return np.exp(logs * (self.trust > rules.BLIND)[:, None])

    def take_over(self, old: "Evidence", channels: Bools) -> Bools:
        """Go on from ``old``'s view of those ``channels`` that keep their scale, and return them."""
        by_rules = log_rises(self.usual, old.usual)
        changes = np.column_stack([by_rules, self.features.levels - old.features.levels])
        kept = channels & (np.abs(changes).max(axis=1) < np.log(_SAME_SCALE))
        self.runs[kept] = old.runs[kept]
        self.features.take_over(old.features, kept, with_normal=self.moving)
        return kept

    def memory(self) -> dict[str, Floats | Ints]:
        return {"usual": self.usual, "runs": self.runs, **self.features._asdict()}


@helper
def look(evidence: Evidence, problems: Ints, calibrated: Bools) -> bool:
    """Set the trust for a step, from its frame's ``problems``. Returns whether anything is seen."""
    seen = False
    for channel in range(len(problems)):
        evidence.trust[channel] = rules.TRUST[problems[channel]] if calibrated[channel] else rules.BLIND
        seen |= evidence.trust[channel] != rules.BLIND
    return seen


@helper
def read(evidence: Evidence, measured: Floats, powers: Floats, ordinary: bool) -> None:
    """Set the odds. The baseline follows the good channels of an ``ordinary`` step."""
    features, usual, trust = evidence.features, evidence.usual, evidence.trust
    for channel in range(len(trust)):
        follows = trust[channel] == rules.GOOD and ordinary and evidence.moving
        for band in range(usual.shape[1]):
            power = powers[channel, band] * evidence.unit
            evidence.rises[channel, band] = np.sqrt(power / usual[channel, band])
            if follows:
                usual[channel, band] *= evidence.moves[1] if power > usual[channel, band] else evidence.moves[0]
        evidence.odds[channel] = UNSCORED
        if trust[channel] == rules.BLIND:
            continue
        take(features, channel, measured[channel], follows)
        highest = 0.0
        for band in range(BAND_COUNT):
            highest = max(highest, rise(features, channel, band))
        if highest > LEAST_RISE:
            fill(evidence.inputs, features.views[channel], features.normal[channel])
            odds = network_odds(evidence.onset, evidence.inputs)
            if len(evidence.trees.roots):
                odds = (odds + trees_odds(evidence.trees, evidence.inputs)) / 2
            evidence.odds[channel] = odds
    rules.discount_blinks(
        measured, evidence.rises, trust, evidence.eyes, evidence.least_rise, evidence.runs, evidence.odds
    )


@kernel(_nrt=False)
def shape_odds(evidence: Evidence, second_weight: float) -> float:
    """The two strongest channels' log-odds by the last step's shape alone. It overwrites the odds."""
    features = evidence.features
    for channel in range(len(evidence.trust)):
        if evidence.trust[channel] != rules.BLIND:
            fill(evidence.inputs, features.views[channel], features.normal[channel])
            evidence.odds[channel] = network_odds(evidence.shape, evidence.inputs)
    return weigh_strongest(evidence.odds, second_weight)
