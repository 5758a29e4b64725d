"""Scores a run's alarms and warnings against annotated seizures.

There are two sets of figures. One follows SzCORE's event rules, through the package timescoring. The other, called raw,
counts every event and seizure as it is.
"""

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
#: SzCORE's tolerance before a seizure.
_BEFORE_SECONDS = 30.0
#: SzCORE's tolerance after a seizure.
_AFTER_SECONDS = 60.0
#: SzCORE splits an event that is longer than this.
_MAX_EVENT_SECONDS = 300.0
#: The raw figures' tolerance after a seizure.
RAW_AFTER_SECONDS = 5.0
#: An empty span would never score, so each is made at least this long.
_MIN_SPAN_SECONDS = 1.0
#: The resolution at which timescoring compares spans.
_MASK_HZ = 10
DAY_SECONDS = 86_400
#: The probability that a 95% interval leaves out on each side.
_TAIL = 0.025


def merge(spans: Iterable[Span]) -> list[Span]:
    """Sort the spans, and join those that overlap or touch."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            last_start, last_end = merged.pop()
            merged.append((last_start, max(last_end, end)))
        else:
            merged.append((start, end))
    return merged


@dataclass(frozen=True)
class RunSpans:
    """The time spans of one run. The span of an episode's alarm or warning starts when it was raised."""

    seconds: float
    #: The time of the first ``ready`` event. It equals ``seconds`` if there was none.
    ready: float
    gaps: list[Span]
    #: One for each technical alarm, from when the signal was lost until it was back.
    no_signal: list[Span]
    alarms: list[Span]
    warnings: list[Span]

    @classmethod
    def from_events(cls, events: Sequence[Event], seconds: float) -> Self:
        """Find the spans in a run's events. ``seconds`` is its length with gaps, and any open span ends there."""
        ends = {event["alarm"]: event.time for event in events if event.type == "alarm_end"}
        ends |= {event["warning"]: event.time for event in events if event.type == "warning_end"}
        for event in events:
            if event.type == "alarm" and event.get("warning"):  # A warning lasts until the alarm that it became ends.
                ends[event["warning"]] = ends.get(event.id, seconds)

        def of_kind(type: str, kind: str) -> list[Event]:
            return [event for event in events if event.type == type and event["kind"] == kind]

        def raised(event: Event) -> Span:
            return event.detected_at, max(ends.get(event.id, seconds), event.detected_at + _MIN_SPAN_SECONDS)

        return cls(
            seconds=seconds,
            ready=next((event.time for event in events if event.type == "ready"), seconds),
            gaps=[
                (event.time, event.time + event["duration"])
                for event in events
                if event.type == "gap" and event["duration"]
            ],
            no_signal=[(event.time, ends.get(event.id, seconds)) for event in of_kind("alarm", "technical")],
            alarms=[raised(event) for event in of_kind("alarm", "episode")],
            warnings=[raised(event) for event in of_kind("warning", "episode")],
        )

    @property
    def unwatched(self) -> list[Span]:
        baseline = [(0.0, self.ready)] if self.ready else []
        return merge([*baseline, *self.gaps, *self.no_signal])

    def cut_at_long_breaks(self, spans: Iterable[Span]) -> list[Span]:
        """Remove long unwatched periods from the spans, since SzCORE would count each as further events.

        A span that lies wholly inside such a period keeps its beginning.
        """
        breaks = [(start, end) for start, end in self.unwatched if end - start > _MAX_EVENT_SECONDS]
        pieces = []
        for start, end in spans:
            pieces += _subtract([(start, end)], breaks) or [(start, min(end, start + _MAX_EVENT_SECONDS))]
        return pieces


class _Summable:
    """A mixin that gives ``+`` to a dataclass whose fields all add up over recordings."""

    def __add__(self: Any, other: Any) -> Any:
        return type(self)(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))


@dataclass(frozen=True)
class TierScore(_Summable):
    """The score of the alarms, or of the warnings. The ``raw`` fields use none of SzCORE's rules."""

    caught: int = 0
    false_alarms: int = 0
    delays: tuple[float, ...] = ()
    raw_alarms: int = 0
    raw_caught: int = 0
    raw_false_alarms: int = 0
    raw_delays: tuple[float, ...] = ()
    #: The watched time during which an event of this tier was open.
    alarm_seconds: float = 0.0


@dataclass(frozen=True)
class Score(_Summable):
    """The score of one run or more. The scores of several runs add up with ``+``."""

    #: The whole length, which is the sum of the next four fields.
    seconds: float = 0.0
    baseline_seconds: float = 0.0
    gap_seconds: float = 0.0
    no_signal_seconds: float = 0.0
    watched_seconds: float = 0.0
    #: Counted after SzCORE's merging and splitting.
    seizures: int = 0
    raw_seizures: int = 0
    #: Those of ``raw_seizures`` that lie wholly in unwatched time. They count like any other.
    unwatched_seizures: int = 0
    technical_alarms: int = 0
    alarms: TierScore = field(default_factory=TierScore)
    warnings: TierScore = field(default_factory=TierScore)

    def figures(self) -> dict[str, Any]:
        """Return the counts and the alarms' figures, with the warnings' under ``warnings``. Undefined ones are None."""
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
    """Score one run that lasted ``seconds``, gaps included."""
    run = RunSpans.from_events(events, seconds)
    seizures = merge((max(start, 0.0), min(end, seconds)) for start, end in seizures)
    after_baseline = [(run.ready, seconds)]
    recorded = total_length(_subtract(after_baseline, merge(run.gaps)))
    unwatched = run.unwatched
    watched = total_length(_subtract(after_baseline, unwatched))
    reference = run.cut_at_long_breaks(seizures)
    return Score(
        seconds=seconds,
        baseline_seconds=run.ready,
        gap_seconds=round(total_length(after_baseline) - recorded, 6),
        no_signal_seconds=round(recorded - watched, 6),
        watched_seconds=watched,
        seizures=int(_by_szcore(reference, []).refTrue),
        raw_seizures=len(seizures),
        unwatched_seizures=sum(not _subtract([seizure], unwatched) for seizure in seizures),
        technical_alarms=len(run.no_signal),
        alarms=_score_tier(run.alarms, seizures, run),
        warnings=_score_tier(run.warnings, seizures, run),
    )


def _score_tier(alarms: list[Span], seizures: list[Span], run: RunSpans) -> TierScore:
    pieces = run.cut_at_long_breaks(alarms)
    result = _by_szcore(run.cut_at_long_breaks(seizures), pieces)
    delays, raw_delays, timely = [], [], set()
    for onset, end in seizures:
        if near := [at for at, until in pieces if until >= onset - _BEFORE_SECONDS and at <= end + _AFTER_SECONDS]:
            delays.append(round(min(near) - onset, 3))
        if during := [at for at, _ in alarms if onset <= at <= end + RAW_AFTER_SECONDS]:
            raw_delays.append(round(min(during) - onset, 3))
            timely.update(during)
    within_run = merge((start, min(end, run.seconds)) for start, end in alarms)
    return TierScore(
        caught=int(result.tp),
        false_alarms=int(result.fp),
        delays=tuple(delays),
        raw_alarms=len(alarms),
        raw_caught=len(raw_delays),
        raw_false_alarms=sum(at not in timely for at, _ in alarms),
        raw_delays=tuple(raw_delays),
        alarm_seconds=total_length(_subtract(within_run, run.unwatched)),
    )


def _by_szcore(seizures: list[Span], alarms: list[Span]) -> Any:
    """Score with timescoring. It makes a mask of the whole run, so long idle stretches are first shortened.

    They stay longer than any of SzCORE's tolerances, so the result does not change.
    """
    tagged = [(*span, True) for span in seizures] + [(*span, False) for span in alarms]
    reference: list[Span] = []
    found: list[Span] = []
    busy_until, skipped = 0.0, 0
    for start, end, is_seizure in sorted(tagged):
        end = max(end, start + _MIN_SPAN_SECONDS)
        skipped += max(0, floor(start - busy_until - _MAX_EVENT_SECONDS))
        busy_until = max(busy_until, end)
        (reference if is_seizure else found).append((start - skipped, end - skipped))
    size = round(_MASK_HZ * (busy_until - skipped + _MAX_EVENT_SECONDS))
    annotation = require("timescoring.annotations", "evaluate").Annotation
    scoring = require("timescoring.scoring", "evaluate").EventScoring
    return scoring(annotation(merge(reference), _MASK_HZ, size), annotation(merge(found), _MASK_HZ, size))


def _subtract(spans: Iterable[Span], holes: list[Span]) -> list[Span]:
    """Return the parts of the spans outside the ``holes``, which must be merged."""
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
    """Return the sum of the spans' lengths. Spans that overlap must be merged first."""
    return round(sum((end - start for start, end in spans), 0.0), 6)


def _proportion(name: str, count: int, total: int) -> dict[str, Any]:
    """Return a proportion with its Clopper-Pearson interval."""
    if not total:
        return {name: None, f"{name}_ci": None}
    low = betaincinv(count, total - count + 1, _TAIL) if count else 0
    high = betaincinv(count + 1, total - count, 1 - _TAIL) if count < total else 1
    return {name: count / total, f"{name}_ci": (float(low), float(high))}


def _daily_rate(name: str, count: int, seconds: float) -> dict[str, Any]:
    """Return a rate per day with its exact Poisson interval."""
    if not seconds:
        return {name: None, f"{name}_ci": None}
    low = gammaincinv(count, _TAIL) if count else 0
    high = gammaincinv(count + 1, 1 - _TAIL)
    per_day = DAY_SECONDS / seconds
    return {name: count * per_day, f"{name}_ci": (float(low) * per_day, float(high) * per_day)}
