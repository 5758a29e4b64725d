"""The rules: how much each channel is larger than its baseline, rhythmic, and evolving.

They describe an episode. Their one part in raising it is to discount blinks, which the scorer cannot tell from a slow
seizure since it sees one channel at a time. Everything here is a ratio, so units never matter.
"""

import re

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import helper
from ...monitoring.intake.quality import Problem
from ..electrodes import canonical
from . import measures
from .sizes import BANDS

DELTA, THETA, ALPHA, BETA = range(4)
_TOPS = tuple(top for _, top in BANDS.values())
_REGULARITY_AT, _FREQUENCY_AT = measures.REGULARITY, measures.FREQUENCY

#: How far a channel is believed: not at all, only where it shows a clear rhythm, or in full.
BLIND, DOUBTFUL, GOOD = range(3)
#: By a frame's Problem.
TRUST = np.array([(problem < Problem.NOISE) + (problem < Problem.POP) for problem in Problem])
#: Where on the head a channel is, as far as the rules care.
ELSEWHERE, OVER_THE_EYES, WITH_ALPHA = range(3)
#: What is known of a channel after each step; the last three follow its rhythm's frequency through a run.
SCORE, BAND, FREQUENCY, RISE, RUN, FIRST_FREQUENCY, SMOOTH_FREQUENCY = range(7)
FACTS = 7

_SLOW_HZ = 2.5  # Below it lie blinks, chewing, breathing, sway and sleep.
_BLINK_HZ = 5.0  # Blinks reach up to here.
_EYES_LEAD = 1.15  # How much more they rise over the eyes than elsewhere.
_BLINK_ODDS = 3.0  # What a channel that shows them loses of the scorer's log-odds.
_FULL_RISE = 1.5  # A band counts in full at this many times the least rise.
_ALSO_NORMAL = 0.4  # The weight of a rhythm that healthy people also show.
_IRREGULAR = 0.3  # The weight of large activity with no rhythm.
_IRREGULAR_RISE = (1.25, 2.0)  # Over the least rise: where it begins to count, and counts in full.
#: Muscle has most of its power in the beta band, and a strong alpha rhythm spills into theta. Theta must reach
#: these shares of their power.
_OVER_BETA, _OVER_ALPHA = 0.7, 0.3
#: A discharge that speeds up and slows down does not repeat itself, but it does fill the theta band, where no
#: common artefact has most of its power. These shares of the power begin to count, and count in full.
_THETA_SHARE = (0.3, 0.5)
_REGULARITY = (0.25, 0.55)  # The correlations at which a rhythm begins to count, and counts in full.


def regions(channels: tuple[str, ...]) -> Ints:
    """A channel that cannot be placed may show the alpha rhythm, like one at the back or the centre."""
    names = [canonical(channel).upper() for channel in channels]
    return np.array(
        [
            OVER_THE_EYES
            if re.match(r"(FP|AF)[\dZ]", name)
            else ELSEWHERE
            if re.fullmatch(r"(F[\dZ]|FT\d|T[3478])\d?(-(F[\dZ]|FT\d|T[3478])\d?)?", name)
            else WITH_ALPHA
            for name in names
        ]
    )


@helper
def assess(
    measured: Floats,
    powers: Floats,
    rises: Floats,
    trust: Ints,
    places: Ints,
    least_rise: float,
    facts: Floats,
    odds: Floats,
) -> None:
    """Update each channel's ``facts`` from one step, and lower the ``odds`` of those that show blinks.

    ``rises`` are its bands' amplitudes over the usual ones.
    """
    blinking, alpha_is_normal = _survey(rises, trust, places, least_rise)
    for channel in range(len(trust)):
        fact, rise = facts[channel], rises[channel]
        fact[SCORE] = 0.0
        if trust[channel] == BLIND or max(rise[DELTA], rise[THETA], rise[ALPHA], rise[BETA]) < least_rise:
            fact[RUN] = 0
            continue
        regularity, frequency = measured[channel, _REGULARITY_AT], measured[channel, _FREQUENCY_AT]
        band = 0
        while band < BETA and frequency >= _TOPS[band]:
            band += 1
        rhythm = _ramp(regularity, *_REGULARITY) * _ramp(rise[band], least_rise, _FULL_RISE * least_rise)
        evolving = _follow(fact, frequency, rhythm > 0.5)
        if blinking and frequency < _BLINK_HZ and not evolving:
            odds[channel] -= _BLINK_ODDS
            continue
        if not evolving and band == ALPHA:
            rhythm *= 0.0 if alpha_is_normal else _ALSO_NORMAL
        elif not evolving and (frequency < _SLOW_HZ or band == BETA):
            rhythm *= _ALSO_NORMAL
        if trust[channel] == DOUBTFUL and regularity < _REGULARITY[1]:
            rhythm = 0.0
        irregular = 0.0
        if trust[channel] == GOOD and not blinking:
            irregular = _theta_activity(rise[THETA] / least_rise, powers[channel])
        if rhythm >= irregular:
            fact[SCORE], fact[BAND], fact[FREQUENCY], fact[RISE] = rhythm, band, frequency, rise[band]
        else:
            fact[SCORE], fact[BAND], fact[FREQUENCY], fact[RISE] = irregular, THETA, 0.0, rise[THETA]


@helper
def _survey(rises: Floats, trust: Ints, places: Ints, least_rise: float) -> tuple[bool, bool]:
    """Whether slow waves are led by the eyes, and whether an alpha rhythm is where closed eyes would put it."""
    slow_over_eyes = slow_elsewhere = 0.0
    shows_alpha = can_show_alpha = False
    for channel in range(len(trust)):
        can_show_alpha |= places[channel] == WITH_ALPHA
        if trust[channel] == BLIND:
            continue
        if places[channel] == OVER_THE_EYES:
            slow_over_eyes = max(slow_over_eyes, rises[channel, DELTA])
        else:
            slow_elsewhere = max(slow_elsewhere, rises[channel, DELTA])
            shows_alpha |= places[channel] == WITH_ALPHA and rises[channel, ALPHA] > least_rise
    blinking = slow_elsewhere > 0 and slow_over_eyes > max(_EYES_LEAD * slow_elsewhere, least_rise)
    return blinking, shows_alpha or not can_show_alpha


@helper
def _theta_activity(rise: float, power: Floats) -> float:
    """The score of activity with no rhythm. ``rise`` is the theta band's, over the least that counts."""
    if power[THETA] < max(_OVER_BETA * power[BETA], _OVER_ALPHA * power[ALPHA]):
        return 0.0
    share = power[THETA] / (power[DELTA] + power[THETA] + power[ALPHA] + power[BETA])
    theta_led = _ramp(share, *_THETA_SHARE) * _ramp(rise, 1.0, _FULL_RISE)
    return max(_IRREGULAR * _ramp(rise, *_IRREGULAR_RISE), theta_led)


@helper
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@helper
def _follow(fact: Floats, frequency: float, rhythmic: bool) -> bool:
    """Whether an unbroken rhythm has glided a fifth, and at least 1 Hz, from where it first settled."""
    if not rhythmic:
        fact[RUN] = 0
        return False
    if fact[RUN] == 0 or abs(frequency - fact[SMOOTH_FREQUENCY]) > 0.25 * frequency:
        fact[RUN], fact[SMOOTH_FREQUENCY] = 0, frequency
    fact[RUN] += 1
    fact[SMOOTH_FREQUENCY] += (frequency - fact[SMOOTH_FREQUENCY]) / 3
    if fact[RUN] <= 4:
        fact[FIRST_FREQUENCY] = fact[SMOOTH_FREQUENCY]
    return bool(abs(fact[SMOOTH_FREQUENCY] - fact[FIRST_FREQUENCY]) > max(1.0, 0.2 * fact[FIRST_FREQUENCY]))
