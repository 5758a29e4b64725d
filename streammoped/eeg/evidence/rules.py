"""The rules beside the scorer: how far a channel is believed, and when its slow waves are blinks.

The scorer sees one channel at a time, so it cannot tell fast blinking from a slow seizure. Blinks are largest over the
eyes, and their frequency does not evolve. Everything here is a ratio, so units never matter.
"""

import re

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper
from ...monitoring.intake.quality import Problem
from ..electrodes import canonical
from .measures import FREQUENCY, REGULARITY
from .sizes import BANDS

_DELTA, _THETA, _ALPHA, _BETA = range(4)
_TOPS = tuple(top for _, top in BANDS.values())

#: How far a channel is believed: not at all; enough to be scored; or enough to change what is normal too.
BLIND, DOUBTFUL, GOOD = range(3)
#: By a frame's Problem.
TRUST = np.array([(problem < Problem.NOISE) + (problem < Problem.POP) for problem in Problem])
#: What is kept of a channel's unbroken rhythm: its steps so far, where its frequency first settled, and where it is.
_STEPS, _FIRST_FREQUENCY, _SMOOTH_FREQUENCY, RUN_COLUMNS = range(4)

_BLINK_HZ = 5.0  # Blinks reach up to here.
_EYES_LEAD = 1.15  # How much more they rise over the eyes than elsewhere.
_BLINK_ODDS = 3.0  # What a channel that shows them loses of the scorer's log-odds.
_FULL_RISE = 1.5  # A rhythm counts in full at this many times the least rise.
_REGULARITY = (0.25, 0.55)  # The correlations at which a rhythm begins to count, and counts in full.


def over_the_eyes(channels: tuple[str, ...]) -> Bools:
    return np.array([bool(re.match(r"(FP|AF)[\dZ]", canonical(channel).upper())) for channel in channels])


@helper
def discount_blinks(
    measured: Floats, rises: Floats, trust: Ints, eyes: Bools, least_rise: float, runs: Floats, odds: Floats
) -> None:
    """Lower the ``odds`` of the channels that show blinks in this step, and update the ``runs`` of their rhythms.

    ``rises`` are the amplitudes in each channel's bands, over the usual ones.
    """
    blinking = _is_led_by_eyes(rises, trust, eyes, least_rise)
    for channel in range(len(trust)):
        run, rise = runs[channel], rises[channel]
        if trust[channel] == BLIND or max(rise[_DELTA], rise[_THETA], rise[_ALPHA], rise[_BETA]) < least_rise:
            run[_STEPS] = 0
            continue
        regularity, frequency = measured[channel, REGULARITY], measured[channel, FREQUENCY]
        band = 0
        while band < _BETA and frequency >= _TOPS[band]:
            band += 1
        rhythm = _ramp(regularity, *_REGULARITY) * _ramp(rise[band], least_rise, _FULL_RISE * least_rise)
        evolving = _has_evolved(run, frequency, rhythm > 0.5)
        if blinking and frequency < _BLINK_HZ and not evolving:
            odds[channel] -= _BLINK_ODDS


@helper
def _is_led_by_eyes(rises: Floats, trust: Ints, eyes: Bools, least_rise: float) -> bool:
    """Whether slow waves have risen over the eyes, and more than anywhere else."""
    over_eyes = elsewhere = 0.0
    for channel in range(len(trust)):
        if trust[channel] == BLIND:
            continue
        if eyes[channel]:
            over_eyes = max(over_eyes, rises[channel, _DELTA])
        else:
            elsewhere = max(elsewhere, rises[channel, _DELTA])
    return elsewhere > 0 and over_eyes > max(_EYES_LEAD * elsewhere, least_rise)


@helper
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@helper
def _has_evolved(run: Floats, frequency: float, rhythmic: bool) -> bool:
    """Whether an unbroken rhythm has glided a fifth, and at least 1 Hz, from where it first settled."""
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
