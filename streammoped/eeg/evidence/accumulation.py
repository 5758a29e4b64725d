"""Accumulates the scorer's log-odds step by step, until an episode must open, become an alarm or end.

Each channel keeps a cumulative sum (CUSUM) of its log-odds. The evidence is a weighted mean of the two largest sums.

A hold timer keeps an episode open through short pauses. It counts up in active steps (those with high enough log-odds)
and down in the others. An episode ends when the timer is 0 and the evidence is under its tier's level. While no episode
is open, the last moment at which the timer was 0 gives the onset of the next one.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper, kernel
from .baseline import second_weight, weigh_strongest
from .model import Levels
from .scorer import Scorer, score_step, shape_odds, update_trust
from .sizes import STEP_SECONDS

#: The tiers of an episode as kernels number them, and their names in events and checkpoints.
CALM, WARNING, ALARM = range(3)
TIER_NAMES = ("", "warning", "alarm")
#: By tier: a step is active if its log-odds are above this.
_ACTIVE_ODDS = (-2.0, -2.0, -3.5)
#: By tier: the hold timer counts up to this limit.
MAX_HOLD_SECONDS = (3.0, 5.0, 12.0)
#: Each second, a channel's sum gains its log-odds minus this. It is negative, so weak evidence counts if it lasts.
_REFERENCE_ODDS = -1.0
#: A channel's sum falls by at most this much each second.
_MAX_FALL_PER_SECOND = 4.0
#: The detectors' full agreement adds these log-odds.
_AGREEMENT_ODDS = 1.5
#: A sum is capped at this many times the alarm level, so that an alarm ends soon after its cause. The cap must let one
#: channel among many reach twice that level, which it needs to raise an alarm alone.
_MAX_SUM_RATIO = 2.5
#: An episode ends after this long without samples, or without a usable channel.
MAX_BLIND_SECONDS = 60.0
#: The scorer's moving means show a change about this late.
_LAG_SECONDS = 2.0
#: The time constant of the moving mean ``EpisodeProgress.shape``.
_SHAPE_SECONDS = 15.0
#: The baseline is frozen during an alarm, and adapts again when the log-odds by shape alone fall below this curve.
#: Its points are (the episode's age in seconds, log-odds). It rises with age, so that a lasting change that is not a
#: discharge becomes the new normal.
_FREEZE_CURVE = ((30.0, -9.0), (60.0, -3.5), (180.0, -3.0), (1800.0, -3.0), (3600.0, -2.0))


class EpisodeProgress(NamedTuple):
    """The state of the open episode, or of the one that may be beginning. Times are in the stream's seconds.

    Checkpoints store the fields by these names, except that ``tier`` is stored in place of ``level``.
    """

    #: CALM, WARNING or ALARM.
    level: int = CALM
    onset: float = 0.0
    #: The time of the last active step. It becomes the episode's end.
    last_active: float = 0.0
    #: The hold timer, in seconds.
    hold: float = 0.0
    #: In an alarm, the moving mean of the log-odds by shape alone.
    shape: float = 0.0
    #: Whether the baseline adapts although an alarm is open.
    absorbed: bool = False
    #: When the previous episode ended.
    ended: float = 0.0
    #: The evidence divided by the alarm level.
    evidence: float = 0.0
    #: The seconds since there last was a usable channel.
    blind: float = 0.0

    @property
    def tier(self) -> str:
        return TIER_NAMES[self.level]


class EvidenceSums(NamedTuple):
    """Each channel's cumulative sum, and the levels at which the evidence raises a warning and an alarm."""

    #: Which channels have a baseline.
    calibrated: Bools
    by_channel: Floats
    #: The weight of the second largest sum in the evidence.
    second_weight: float
    warning_level: float
    alarm_level: float

    @classmethod
    def create(cls, calibrated: Bools, levels: Levels, caution: float) -> "EvidenceSums":
        factor = 2.0**caution
        return cls(
            calibrated=calibrated,
            by_channel=np.zeros(len(calibrated)),
            second_weight=second_weight(calibrated),
            warning_level=factor * levels.warning,
            alarm_level=factor * levels.alarm,
        )


class StepBatch(NamedTuple):
    """Consecutive steps for ``accumulate``. Every array but ``problems`` has one row for each step."""

    #: ``Steps.measures`` and ``Steps.powers``.
    measures: Floats
    powers: Floats
    #: Each channel's ``Problem`` in each frame, and the row of the frame in which each step ends.
    problems: Ints
    frame_rows: Ints
    #: When each step is known, in the stream's seconds.
    times: Floats
    #: How far the detectors agree that something has changed, from 0 to 1.
    agreement: Floats
    #: The output: the evidence divided by the alarm level, or NaN where no channel is usable.
    ratios: Floats


@kernel(_nrt=False)
def accumulate(
    progress: EpisodeProgress, sums: EvidenceSums, scorer: Scorer, batch: StepBatch, first_step: int
) -> tuple[EpisodeProgress, int]:
    """Score and sum the steps from ``first_step`` on, and stop after one that must change the tier.

    Returns the new progress and the index of that step, or the number of steps if there is no such step.
    The tier is constant within a call: the caller changes it, since that makes events.
    """
    level, onset, last_active, hold, shape, absorbed, ended, ratio, blind = progress
    active_odds, max_hold = _ACTIVE_ODDS[level], MAX_HOLD_SECONDS[level]
    step = first_step
    while step < len(batch.times):
        now = batch.times[step]
        if not update_trust(scorer, batch.problems[batch.frame_rows[step]], sums.calibrated):
            blind += STEP_SECONDS  # With no usable channel, evidence is neither gained nor lost.
            batch.ratios[step] = np.nan
            if level != CALM and blind >= MAX_BLIND_SECONDS:
                break
            step += 1
            continue
        blind = 0.0
        may_adapt = level != ALARM or absorbed
        score_step(scorer, batch.measures[step], batch.powers[step], may_adapt)
        evidence = _add_to_sums(sums, scorer.odds, batch.agreement[step])
        batch.ratios[step] = ratio = evidence / sums.alarm_level

        if level == CALM and not hold:
            onset = max(now - STEP_SECONDS - _LAG_SECONDS, ended)
        active = weigh_strongest(scorer.odds, sums.second_weight) > active_odds
        hold = min(max(hold + (STEP_SECONDS if active else -STEP_SECONDS), 0.0), max_hold)
        if active:
            last_active = max(last_active, now - _LAG_SECONDS)
        if level == ALARM:
            shape += (shape_odds(scorer, sums.second_weight) - shape) * STEP_SECONDS / _SHAPE_SECONDS
            absorbed = shape < _odds_to_stay_frozen(now - onset)

        warns, alarms = evidence >= sums.warning_level, ratio >= 1
        escalates = (level == CALM and warns) or (level == WARNING and alarms)
        is_under_level = (level == WARNING and not warns) or (level == ALARM and not alarms)
        if escalates or (is_under_level and not hold):
            break
        step += 1
    return EpisodeProgress(level, onset, last_active, hold, shape, absorbed, ended, ratio, blind), step


@helper
def _add_to_sums(sums: EvidenceSums, odds: Floats, agreement: float) -> float:
    """Add one step to each channel's sum, and return the evidence of all channels together."""
    cap = _MAX_SUM_RATIO * sums.alarm_level
    for channel in range(len(sums.by_channel)):
        gain = max(odds[channel] + (_AGREEMENT_ODDS * agreement - _REFERENCE_ODDS), -_MAX_FALL_PER_SECOND)
        sums.by_channel[channel] = min(max(sums.by_channel[channel] + gain * STEP_SECONDS, 0.0), cap)
    return weigh_strongest(sums.by_channel, sums.second_weight)


@helper
def _odds_to_stay_frozen(age_seconds: float) -> float:
    """Interpolate ``_FREEZE_CURVE`` linearly. It is constant beyond its ends."""
    _, odds = _FREEZE_CURVE[0]
    for knot in range(len(_FREEZE_CURVE) - 1):
        start_age, start_odds = _FREEZE_CURVE[knot]
        end_age, end_odds = _FREEZE_CURVE[knot + 1]
        fraction = (age_seconds - start_age) / (end_age - start_age)
        odds += min(max(fraction, 0.0), 1.0) * (end_odds - start_odds)
    return odds
