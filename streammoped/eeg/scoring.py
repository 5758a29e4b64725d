"""A run's alarms and warnings against annotated seizures: by SzCORE's event rules (timescoring), and plainly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from math import floor
from statistics import median
from typing import Any, Self

from scipy.special import betaincinv, gammaincinv

from ..errors import require
from ..events import Event

#: Start and end, in seconds.
Span = tuple[float, float]
#: The types of event that scoring reads. A long run need keep no others.
SCORED_TYPES = ("ready", "gap", "alarm", "alarm_end", "warning", "warning_end")
#: SzCORE's tolerance before and after a seizure, and the length at which it splits an event, in seconds.
_BEFORE, _AFTER, _LONGEST = 30.0, 60.0, 300.0
#: The plain figures' tolerance after a seizure.
RAW_AFTER = 5.0
#: An empty span would never score, so each lasts this long at least.
_SHORTEST = 1.0
_MASK_HZ = 10
DAY_SECONDS = 86_400
#: The probability that a 95% interval leaves out on each side.
_TAIL = 0.025


def merge(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap or touch made one."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return merged


@dataclass(frozen=True)
class RunSpans:
    """A run as spans. Those of episode alarms and warnings start when they were raised."""

    seconds: float
    #: When watching began: at the first ``ready``, or else never, which is ``seconds``.
    ready: float
    gaps: list[Span]
    #: One for each technical alarm, from when the signal was lost until it was back.
    no_signal: list[Span]
    alarms: list[Span]
    warnings: list[Span]

    @classmethod
    def from_events(cls, events: Sequence[Event], seconds: float) -> Self:
        """``seconds`` is the run's length, gaps included. What the events leave open ends there."""
        ends = {one["alarm"]: one.time for one in events if one.type == "alarm_end"}
        ends |= {one["warning"]: one.time for one in events if one.type == "warning_end"}
        for one in events:
            if one.type == "alarm" and one.get("warning"):
                ends[one["warning"]] = ends.get(one.id, seconds)

        def having(type: str, kind: str) -> list[Event]:
            return [one for one in events if one.type == type and one["kind"] == kind]

        def raised(one: Event) -> Span:
            return one.detected_at, max(ends.get(one.id, seconds), one.detected_at + _SHORTEST)

        return cls(
            seconds=seconds,
            ready=next((one.time for one in events if one.type == "ready"), seconds),
            gaps=[(one.time, one.time + one["duration"]) for one in events if one.type == "gap" and one["duration"]],
            no_signal=[(one.time, ends.get(one.id, seconds)) for one in having("alarm", "technical")],
            alarms=[raised(one) for one in having("alarm", "episode")],
            warnings=[raised(one) for one in having("warning", "episode")],
        )

    @property
    def unwatched(self) -> list[Span]:
        baseline = [(0.0, self.ready)] if self.ready else []
        return merge([*baseline, *self.gaps, *self.no_signal])

    def cut_at_long_breaks(self, spans: Iterable[Span]) -> list[Span]:
        """Without the breaks that SzCORE would count as further events. A span inside one keeps its beginning."""
        breaks = [(start, end) for start, end in self.unwatched if end - start > _LONGEST]
        pieces = []
        for start, end in spans:
            pieces += _without([(start, end)], breaks) or [(start, min(end, start + _LONGEST))]
        return pieces


class _Summable:
    """For a dataclass whose fields all add up over recordings."""

    def __add__(self: Any, other: Any) -> Any:
        return type(self)(*(getattr(self, one.name) + getattr(other, one.name) for one in fields(self)))


@dataclass(frozen=True)
class TierScore(_Summable):
    """How the alarms did, or the warnings. The ``raw`` fields use none of SzCORE's rules."""

    caught: int = 0
    false_alarms: int = 0
    delays: tuple[float, ...] = ()
    raw_alarms: int = 0
    raw_caught: int = 0
    raw_false_alarms: int = 0
    raw_delays: tuple[float, ...] = ()
    #: Of the watched time.
    alarm_seconds: float = 0.0


@dataclass(frozen=True)
class Score(_Summable):
    """``seconds`` is the sum of the next four. ``seizures`` is counted after SzCORE's merging and splitting."""

    seconds: float = 0.0
    baseline_seconds: float = 0.0
    gap_seconds: float = 0.0
    no_signal_seconds: float = 0.0
    watched_seconds: float = 0.0
    seizures: int = 0
    raw_seizures: int = 0
    #: Those of ``raw_seizures`` that lie wholly in unwatched time. They count like any other.
    unwatched_seizures: int = 0
    technical_alarms: int = 0
    alarms: TierScore = field(default_factory=TierScore)
    warnings: TierScore = field(default_factory=TierScore)

    def figures(self) -> dict[str, Any]:
        """The counts and the alarms' figures, with the warnings' under ``warnings``. An undefined one is None."""
        counts = {name: value for name, value in vars(self).items() if not isinstance(value, TierScore)}
        return counts | self._figures_of(self.alarms) | {"warnings": self._figures_of(self.warnings)}

    def _figures_of(self, tier: TierScore) -> dict[str, Any]:
        watched = self.watched_seconds
        events = self.seizures + tier.caught + tier.false_alarms
        return {
            **vars(tier),
            **_proportion("sensitivity", tier.caught, self.seizures),
            **_daily_rate("false_alarms_per_day", tier.false_alarms, watched),
            "f1": 2 * tier.caught / events if events else None,
            "median_delay": median(tier.delays) if tier.delays else None,
            "share_in_alarm": tier.alarm_seconds / watched if watched else None,
            **_proportion("raw_sensitivity", tier.raw_caught, self.raw_seizures),
            **_daily_rate("raw_false_alarms_per_day", tier.raw_false_alarms, watched),
            "raw_median_delay": median(tier.raw_delays) if tier.raw_delays else None,
        }


def score_events(events: Sequence[Event], seizures: Iterable[Span], seconds: float) -> Score:
    """Score one run of ``seconds``, gaps included. The scores of several runs add up with ``+``."""
    timeline = RunSpans.from_events(events, seconds)
    seizures = merge((max(start, 0.0), min(end, seconds)) for start, end in seizures)
    after_baseline = [(timeline.ready, seconds)]
    recorded = total_length(_without(after_baseline, merge(timeline.gaps)))
    unwatched = timeline.unwatched
    watched = total_length(_without(after_baseline, unwatched))
    reference = timeline.cut_at_long_breaks(seizures)
    return Score(
        seconds=seconds,
        baseline_seconds=timeline.ready,
        gap_seconds=round(total_length(after_baseline) - recorded, 6),
        no_signal_seconds=round(recorded - watched, 6),
        watched_seconds=watched,
        seizures=int(_by_szcore(reference, []).refTrue),
        raw_seizures=len(seizures),
        unwatched_seizures=sum(not _without([one], unwatched) for one in seizures),
        technical_alarms=len(timeline.no_signal),
        alarms=_score_tier(timeline.alarms, seizures, timeline),
        warnings=_score_tier(timeline.warnings, seizures, timeline),
    )


def _score_tier(alarms: list[Span], seizures: list[Span], timeline: RunSpans) -> TierScore:
    pieces = timeline.cut_at_long_breaks(alarms)
    result = _by_szcore(timeline.cut_at_long_breaks(seizures), pieces)
    delays, raw_delays, timely = [], [], set()
    for onset, end in seizures:
        if near := [at for at, until in pieces if until >= onset - _BEFORE and at <= end + _AFTER]:
            delays.append(round(min(near) - onset, 3))
        if during := [at for at, _ in alarms if onset <= at <= end + RAW_AFTER]:
            raw_delays.append(round(min(during) - onset, 3))
            timely.update(during)
    within_run = merge((start, min(end, timeline.seconds)) for start, end in alarms)
    return TierScore(
        caught=int(result.tp),
        false_alarms=int(result.fp),
        delays=tuple(delays),
        raw_alarms=len(alarms),
        raw_caught=len(raw_delays),
        raw_false_alarms=sum(at not in timely for at, _ in alarms),
        raw_delays=tuple(raw_delays),
        alarm_seconds=total_length(_without(within_run, timeline.unwatched)),
    )


def _by_szcore(seizures: list[Span], alarms: list[Span]) -> Any:
    """timescoring makes a mask of the whole run, so idle stretches are first shortened to where no rule sees it."""
    tagged = [(*span, True) for span in seizures] + [(*span, False) for span in alarms]
    reference: list[Span] = []
    found: list[Span] = []
    busy_until, skipped = 0.0, 0
    for start, end, is_seizure in sorted(tagged):
        end = max(end, start + _SHORTEST)
        skipped += max(0, floor(start - busy_until - _LONGEST))
        busy_until = max(busy_until, end)
        (reference if is_seizure else found).append((start - skipped, end - skipped))
    size = round(_MASK_HZ * (busy_until - skipped + _LONGEST))
    annotation = require("timescoring.annotations", "evaluate").Annotation
    scoring = require("timescoring.scoring", "evaluate").EventScoring
    return scoring(annotation(merge(reference), _MASK_HZ, size), annotation(merge(found), _MASK_HZ, size))


def _without(spans: Iterable[Span], holes: list[Span]) -> list[Span]:
    """What is left of the spans. ``holes`` are merged."""
    left = []
    for start, end in spans:
        for hole_start, hole_end in holes:
            if hole_end <= start or hole_start > end:
                continue
            if start < hole_start:
                left.append((start, hole_start))
            start = hole_end
            if start >= end:
                break
        else:
            left.append((start, end))
    return left


def total_length(spans: Iterable[Span]) -> float:
    """The sum of their lengths. Spans that overlap must be merged first."""
    return round(sum((end - start for start, end in spans), 0.0), 6)


def _proportion(name: str, count: int, total: int) -> dict[str, Any]:
    """With its Clopper-Pearson interval."""
    if not total:
        return {name: None, f"{name}_ci": None}
    low = betaincinv(count, total - count + 1, _TAIL) if count else 0
    high = betaincinv(count + 1, total - count, 1 - _TAIL) if count < total else 1
    return {name: count / total, f"{name}_ci": (float(low), float(high))}


def _daily_rate(name: str, count: int, seconds: float) -> dict[str, Any]:
    """With its exact Poisson interval."""
    if not seconds:
        return {name: None, f"{name}_ci": None}
    low = gammaincinv(count, _TAIL) if count else 0
    high = gammaincinv(count + 1, 1 - _TAIL)
    per_day = DAY_SECONDS / seconds
    return {name: count * per_day, f"{name}_ci": (float(low) * per_day, float(high) * per_day)}
