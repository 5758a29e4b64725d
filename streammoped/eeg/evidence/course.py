"""Summing the evidence step by step, until something is to be said of an episode."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper, kernel
from . import rules
from .baseline import strongest_two
from .reading import Evidence, look, read, shape_odds
from .sizes import STEP_SECONDS

TIERS = ("", "warning", "alarm")
CALM, WARNING, ALARM = range(3)
#: Each channel sums the scorer's log-odds over this bar, for each second, and loses at most _FADE in one.
_BAR, _FADE = 0.25, 4.0
#: If all detectors agree, they add these log-odds.
_AGREEMENT_ODDS = 1.5
#: At the default sensitivity: the scorer's sums that warn and that alarm, and the rules' seconds that an alarm needs.
_WARNING_SUM, _ALARM_SUM, _RULE_SECONDS = 0.35, 6.0, 0.6
#: Of the rules' seconds, a channel loses this much in a second: always, and when it shows nothing.
#: It keeps no more than the last.
_RULE_LEAK, _RULE_FADE, _MOST_RULE_SECONDS = 0.07, 0.45, 5.0
#: By tier: an episode goes on while the log-odds are over the first value. It is over when they have been under it
#: for the second, in seconds, longer than over it. With no tier, this finds where a coming episode began.
HOLDS = ((-2.0, 3.0), (-2.0, 5.0), (-3.5, 12.0))
#: An episode ends when nothing has been seen for this long, for want of samples or of good channels.
BLIND_SECONDS = 60.0
#: The scorer's moving means show a change about this late.
_LAG_SECONDS = 2.0
#: The baseline stands still in an alarm while the shape alone, averaged over _SHAPE_SECONDS, has these log-odds
#: at these ages of the episode. So a lasting change that is no discharge becomes the new normal.
_SHAPE_SECONDS = 15.0
_SHAPE_AGES, _SHAPE_ODDS = (30.0, 60.0, 180.0, 1800.0, 3600.0), (-9.0, -2.5, -2.0, -2.0, -1.0)
#: What is noted of each step: the evidence for an alarm, and of that the scorer's and the rules'.
EVIDENCE, GATHERED, BORNE_OUT = range(3)


class Course(NamedTuple):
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
    """Each channel's evidence, by the scorer and by the rules, and what it is held against."""

    calibrated: Bools
    scorer: Floats
    rules: Floats
    bar: float
    warning_sum: float
    alarm_sum: float
    rule_seconds: float
    most_rule_seconds: float = _MOST_RULE_SECONDS

    @classmethod
    def begin(cls, calibrated: Bools, caution: float) -> "Sums":
        needs = (2.0**caution * need for need in (_WARNING_SUM, _ALARM_SUM, _RULE_SECONDS))
        return cls(calibrated, np.zeros(len(calibrated)), np.zeros(len(calibrated)), _BAR + caution, *needs)


@kernel(_nrt=False)
def follow(
    course: Course,
    first: int,
    sums: Sums,
    evidence: Evidence,
    measures: Floats,
    powers: Floats,
    problems: Ints,
    about: Floats,
    notes: Floats,
) -> tuple[Course, int]:
    """Take the steps from ``first`` on, up to one after which the tier is to change. Returns that, or their count.

    ``about`` holds, for each step: its time, its row of ``problems``, and the share of the detectors that agree.
    """
    level, onset, last_active, hold, shape, absorbed, ended, strength, blind = course
    least_odds, longest_hold = HOLDS[level]
    step = first
    while step < len(about):
        now = about[step, 0]
        if not look(evidence, problems[int(about[step, 1])], sums.calibrated):
            blind += STEP_SECONDS  # With nothing to see, no evidence is gained or lost.
            notes[EVIDENCE, step] = np.nan
            if level != CALM and blind >= BLIND_SECONDS:
                break
            step += 1
            continue
        blind = 0.0
        read(evidence, measures[step], powers[step], level != ALARM or absorbed)
        gathered, borne_out = _gather(sums, evidence, about[step, 2])
        strength = min(gathered / sums.alarm_sum, borne_out / sums.rule_seconds)
        notes[EVIDENCE, step], notes[GATHERED, step], notes[BORNE_OUT, step] = strength, gathered, borne_out

        if level == CALM and not hold:
            onset = max(now - STEP_SECONDS - _LAG_SECONDS, ended)
        active = strongest_two(evidence.odds) > least_odds
        hold = min(max(hold + (STEP_SECONDS if active else -STEP_SECONDS), 0.0), longest_hold)
        if active:
            last_active = max(last_active, now - _LAG_SECONDS)
        if level == ALARM:
            shape += (shape_odds(evidence) - shape) * STEP_SECONDS / _SHAPE_SECONDS
            absorbed = shape < _least_shape(now - onset)

        rises = gathered >= sums.warning_sum if level == CALM else level == WARNING and strength >= 1
        if rises or (level != CALM and not hold and strength < 1):
            break
        step += 1
    return Course(level, onset, last_active, hold, shape, absorbed, ended, strength, blind), step


@helper
def _gather(sums: Sums, evidence: Evidence, agreement: float) -> tuple[float, float]:
    """Add one step to each channel's sums. Returns the scorer's evidence, and the rules'."""
    for channel in range(len(sums.scorer)):
        gain = max(evidence.odds[channel] + (_AGREEMENT_ODDS * agreement - sums.bar), -_FADE)
        sums.scorer[channel] = min(max(sums.scorer[channel] + gain * STEP_SECONDS, 0.0), 3 * sums.alarm_sum)
        score = evidence.facts[channel, rules.SCORE]
        gain = score - _RULE_LEAK if score > 0 else -_RULE_FADE
        sums.rules[channel] = min(max(sums.rules[channel] + gain * STEP_SECONDS, 0.0), sums.most_rule_seconds)
    return strongest_two(sums.scorer), strongest_two(sums.rules)


@helper
def _least_shape(age: float) -> float:
    odds = _SHAPE_ODDS[0]
    for knot in range(len(_SHAPE_AGES) - 1):
        part = (age - _SHAPE_AGES[knot]) / (_SHAPE_AGES[knot + 1] - _SHAPE_AGES[knot])
        odds += min(max(part, 0.0), 1.0) * (_SHAPE_ODDS[knot + 1] - _SHAPE_ODDS[knot])
    return odds
