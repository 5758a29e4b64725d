"""The fixed rules beside the fitted model: how far a channel is trusted, and when its slow waves are eye blinks.

The model sees one channel at a time, so it cannot tell fast blinking from a slow seizure. Blinks are largest over the
eyes, and their frequency does not evolve. Every amplitude here is a ratio, so units never matter.
"""

import re
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper
from ...monitoring.intake.quality import Problem
from ..electrodes import canonical
from .measures import FREQUENCY, REGULARITY
from .sizes import RULE_BANDS

#: A channel's trust. UNUSABLE is not scored, DEGRADED is scored, and GOOD also updates the baseline.
UNUSABLE, DEGRADED, GOOD = range(3)
TRUST_BY_PROBLEM = np.array(
    [GOOD if problem < Problem.NOISE else DEGRADED if problem < Problem.POP else UNUSABLE for problem in Problem]
)

_DELTA, _THETA, _ALPHA, _BETA = range(4)
_BAND_TOPS_HZ = tuple(top for _, top in RULE_BANDS.values())

# The columns of ``BlinkRule.runs``.
_STEPS = 0  # The length of the run so far.
_FIRST_FREQUENCY = 1  # The frequency at which it first settled.
_SMOOTH_FREQUENCY = 2  # The moving mean of its frequency.
_RUN_COLUMNS = 3

#: At the default sensitivity, the smallest rise in a band's amplitude that the blink rule counts.
_MIN_RISE = 2.0
#: A rhythm counts in full at this many times the smallest rise.
_FULL_RISE_RATIO = 1.5
#: The regularity at which a rhythm begins to count.
_MIN_REGULARITY = 0.25
#: The regularity at which a rhythm counts in full.
_FULL_REGULARITY = 0.55
#: Blinks have frequencies below this.
_MAX_BLINK_HZ = 5.0
#: Blinks raise the slow waves over the eyes by this many times as much as anywhere else, or more.
_EYES_RATIO = 1.15
#: This is subtracted from the log-odds of a channel that shows blinks.
_BLINK_PENALTY = 3.0


class BlinkRule(NamedTuple):
    """The settings and the per-channel state of the rule that recognises eye blinks."""

    over_eyes: Bools
    min_rise: float
    #: The last step's amplitudes divided by the usual ones, shaped (channels, bands). The scorer sets them.
    rises: Floats
    #: Each channel's current run of consecutive rhythmic steps.
    runs: Floats

    @classmethod
    def create(cls, channels: tuple[str, ...], caution: float) -> "BlinkRule":
        return cls(
            over_eyes=np.array([bool(re.match(r"(FP|AF)[\dZ]", canonical(name).upper())) for name in channels]),
            min_rise=_MIN_RISE * 1.4**caution,
            rises=np.zeros((len(channels), len(RULE_BANDS))),
            runs=np.zeros((len(channels), _RUN_COLUMNS)),
        )


@helper
def discount_blinks(rule: BlinkRule, measures: Floats, trust: Ints, odds: Floats) -> None:
    """Lower the ``odds`` of the channels that show blinks in this step, and update every channel's run."""
    blinking, min_rise = _is_largest_over_eyes(rule, trust), rule.min_rise
    for channel in range(len(trust)):
        run, rise = rule.runs[channel], rule.rises[channel]
        if trust[channel] == UNUSABLE or max(rise[_DELTA], rise[_THETA], rise[_ALPHA], rise[_BETA]) < min_rise:
            run[_STEPS] = 0
            continue
        frequency = measures[channel, FREQUENCY]
        band = 0
        while band < _BETA and frequency >= _BAND_TOPS_HZ[band]:
            band += 1
        by_regularity = _ramp(measures[channel, REGULARITY], _MIN_REGULARITY, _FULL_REGULARITY)
        by_rise = _ramp(rise[band], min_rise, _FULL_RISE_RATIO * min_rise)
        evolving = _extend_run(run, frequency, by_regularity * by_rise > 0.5)
        if blinking and frequency < _MAX_BLINK_HZ and not evolving:
            odds[channel] -= _BLINK_PENALTY


@helper
def _is_largest_over_eyes(rule: BlinkRule, trust: Ints) -> bool:
    """Return whether slow waves have risen over the eyes, and more than anywhere else."""
    over_eyes = elsewhere = 0.0
    for channel in range(len(trust)):
        if trust[channel] == UNUSABLE:
            continue
        if rule.over_eyes[channel]:
            over_eyes = max(over_eyes, rule.rises[channel, _DELTA])
        else:
            elsewhere = max(elsewhere, rule.rises[channel, _DELTA])
    return elsewhere > 0 and over_eyes > max(_EYES_RATIO * elsewhere, rule.min_rise)


@helper
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@helper
def _extend_run(run: Floats, frequency: float, rhythmic: bool) -> bool:
    """Add a step to a run, and return whether its frequency has evolved: by over 20% and over 1 Hz since it settled.

    A step that is not rhythmic ends the run, and a jump in frequency starts a new one.
    """
    if not rhythmic:
        run[_STEPS] = 0
        return False
    if run[_STEPS] == 0 or abs(frequency - run[_SMOOTH_FREQUENCY]) > 0.25 * frequency:
        run[_STEPS], run[_SMOOTH_FREQUENCY] = 0, frequency
    run[_STEPS] += 1
    run[_SMOOTH_FREQUENCY] += (frequency - run[_SMOOTH_FREQUENCY]) / 3
    if run[_STEPS] <= 4:
        run[_FIRST_FREQUENCY] = run[_SMOOTH_FREQUENCY]
    return bool(abs(run[_SMOOTH_FREQUENCY] - run[_FIRST_FREQUENCY]) > max(1.0, 0.2 * run[_FIRST_FREQUENCY]))
