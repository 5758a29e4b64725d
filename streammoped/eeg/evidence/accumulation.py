"""Summing the evidence step by step, until something is to be said of an episode."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper, kernel
from .baseline import second_weight, weigh_strongest
from .model import Levels
from .reading import Evidence, look, read, shape_odds
from .sizes import STEP_SECONDS

TIERS = ("", "warning", "alarm")
CALM, WARNING, ALARM = range(3)
#: Each second, a channel's sum gains the scorer's log-odds less _REFERENCE_ODDS, and loses at most _FADE: a CUSUM.
#: The reference is below even odds, so that weak evidence counts if it lasts.
_REFERENCE_ODDS, _FADE = -1.0, 4.0
#: The detectors' full agreement adds these log-odds.
_AGREEMENT_ODDS = 1.5
#: A sum is cut off at this many times the alarm's level, so that an alarm ends soon after its cause. One channel
#: among many must be able to reach twice that level.
_MOST_SUM = 2.5
#: For each tier: the log-odds over which a step is active, and the most seconds that the hold time can have. That time
#: counts up in active steps and down in others. An episode ends when it is 0 and the evidence is under the tier's
#: level. With no episode open, the last moment at which it was 0 gives the onset of the next.
HOLDS = ((-2.0, 3.0), (-2.0, 5.0), (-3.5, 12.0))
#: An episode ends when nothing has been seen for this long, for want of samples or of good channels.
BLIND_SECONDS = 60.0
#: The scorer's moving means show a change about this late.
_LAG_SECONDS = 2.0
#: The baseline stands still in an alarm while the shape alone, averaged over _SHAPE_SECONDS, has these log-odds
#: at these ages of the episode. So a lasting change that is no discharge becomes the new normal.
_SHAPE_SECONDS = 15.0
_SHAPE_AGES, _SHAPE_ODDS = (30.0, 60.0, 180.0, 1800.0, 3600.0), (-9.0, -3.5, -3.0, -3.0, -2.0)
#: The columns of what ``follow`` is told of each step.
TIME, FRAME, AGREEMENT = range(3)


class EpisodeProgress(NamedTuple):
    """Where the present episode stands, or the one that may be beginning. Times are the stream's seconds."""

    #: Its place in TIERS.
    level: int = CALM
    onset: float = 0.0
    last_active: float = 0.0
    hold: float = 0.0
    shape: float = 0.0
    #: Whether the baseline moves although an alarm is open.
    absorbed: bool = False
    ended: float = 0.0
    evidence: float = 0.0
    #: For how long nothing has been seen.
    blind: float = 0.0

    @property
    def tier(self) -> str:
        return TIERS[self.level]


class Sums(NamedTuple):
    """Each channel's summed evidence, and the levels that it is held against."""

    calibrated: Bools
    by_channel: Floats
    #: Of the second strongest channel, which decides together with the strongest.
    second_weight: float
    warning_level: float
    alarm_level: float

    @classmethod
    def begin(cls, calibrated: Bools, levels: Levels, caution: float) -> "Sums":
        weight, factor = second_weight(calibrated), 2.0**caution
        return cls(calibrated, np.zeros(len(calibrated)), weight, factor * levels.warning, factor * levels.alarm)


@kernel(_nrt=False)
def follow(
    course: EpisodeProgress,
    first: int,
    sums: Sums,
    evidence: Evidence,
    measures: Floats,
    powers: Floats,
    problems: Ints,
    about: Floats,
    strengths: Floats,
) -> tuple[EpisodeProgress, int]:
    """Take the steps from ``first`` on, up to one after which the tier is to change. Returns that, or their count.

    ``about`` holds, for each step: its time, its row of ``problems``, and the detectors' agreement, from 0 to 1.
    ``strengths`` receives each step's evidence over the alarm's level.
    """
    level, onset, last_active, hold, shape, absorbed, ended, strength, blind = course
    least_odds, longest_hold = HOLDS[level]
    step = first
    while step < len(about):
        now = about[step, TIME]
        if not look(evidence, problems[int(about[step, FRAME])], sums.calibrated):
            blind += STEP_SECONDS  # With nothing to see, no evidence is gained or lost.
            strengths[step] = np.nan
            if level != CALM and blind >= BLIND_SECONDS:
                break
            step += 1
            continue
        blind = 0.0
        read(evidence, measures[step], powers[step], level != ALARM or absorbed)
        gathered = _gather(sums, evidence, about[step, AGREEMENT])
        strengths[step] = strength = gathered / sums.alarm_level

        if level == CALM and not hold:
            onset = max(now - STEP_SECONDS - _LAG_SECONDS, ended)
        active = weigh_strongest(evidence.odds, sums.second_weight) > least_odds
        hold = min(max(hold + (STEP_SECONDS if active else -STEP_SECONDS), 0.0), longest_hold)
        if active:
            last_active = max(last_active, now - _LAG_SECONDS)
        if level == ALARM:
            shape += (shape_odds(evidence, sums.second_weight) - shape) * STEP_SECONDS / _SHAPE_SECONDS
            absorbed = shape < _least_shape(now - onset)

        warns, alarms = gathered >= sums.warning_level, strength >= 1
        rises = (level == CALM and warns) or (level == WARNING and alarms)
        is_under_level = (level == WARNING and not warns) or (level == ALARM and not alarms)
        if rises or (is_under_level and not hold):
            break
        step += 1
    return EpisodeProgress(level, onset, last_active, hold, shape, absorbed, ended, strength, blind), step


@helper
def _gather(sums: Sums, evidence: Evidence, agreement: float) -> float:
    """Add one step to each channel's sum, and return the evidence of all channels together."""
    most = _MOST_SUM * sums.alarm_level
    for channel in range(len(sums.by_channel)):
        gain = max(evidence.odds[channel] + (_AGREEMENT_ODDS * agreement - _REFERENCE_ODDS), -_FADE)
        sums.by_channel[channel] = min(max(sums.by_channel[channel] + gain * STEP_SECONDS, 0.0), most)
    return weigh_strongest(sums.by_channel, sums.second_weight)


@helper
def _least_shape(age: float) -> float:
    odds = _SHAPE_ODDS[0]
    for knot in range(len(_SHAPE_AGES) - 1):
        part = (age - _SHAPE_AGES[knot]) / (_SHAPE_AGES[knot + 1] - _SHAPE_AGES[knot])
        odds += min(max(part, 0.0), 1.0) * (_SHAPE_ODDS[knot + 1] - _SHAPE_ODDS[knot])
    return odds
