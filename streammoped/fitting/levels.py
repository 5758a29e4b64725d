"""Choosing a model's levels from the evidence that it gathers on the background of people it has not seen."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import theilslopes

from .._arrays import Floats
from ..eeg.evidence.baseline import baseline_odds
from ..eeg.evidence.model import Levels, Model
from ..eeg.evidence.sizes import STEP_SECONDS
from ..eeg.scoring import DAY_SECONDS, RAW_AFTER, Span
from ..monitor import Monitor
from ..monitoring.status import Trace
from ..stream import Chunk, Gap, StreamInfo
from .clips import CLEAR_AFTER, CLEAR_BEFORE

FALSE_ALARMS_PER_DAY, FALSE_WARNINGS_PER_DAY = 1.2, 14.0
#: The share of baselines without a seizure that may be reported as looking like one. Each person counts alike, since
#: one whose usual EEG is rhythmic may have many recordings.
DOUBTED_SHARE = 0.02
#: While a model is tried, its levels are so high that hardly any warning or alarm opens and resets its evidence.
_TRIAL_LEVELS = Levels(warning=200.0, alarm=200.0, baseline=100.0)
#: A burst of evidence lasts while it is over this level, and through pauses up to so many seconds.
_BURST_LEVEL, _PAUSE_SECONDS = 1.0, 5.0
#: A level that few bursts reach is uncertain, so it comes from an exponential tail fitted to so many of the highest.
#: The fit is by medians, since one burst can be a seizure that nobody marked.
_TAIL_BURSTS = 12
#: However quiet the background, an event needs this much evidence.
_LEAST_WARNING, _LEAST_ALARM = 1.5, 5.0
#: The baseline of a trial, in seconds. It is shortened where a seizure comes early.
_SHORTEST_BASELINE, _BASELINE = 25.0, 60.0


@dataclass(frozen=True)
class Trial:
    """The result of replaying one recording with a model that was fitted without its person."""

    person: str
    #: The length of its background, and the highest evidence in each burst there.
    seconds: float
    peaks: Floats
    #: The first baseline's log-odds by shape. None if there was no baseline, or a seizure may be in it.
    baseline: float | None
    #: The highest evidence during each seizure that began while the monitor was watching.
    seizure_peaks: tuple[float, ...] = ()


def save_for_trials(model: Model, path: Path) -> None:
    replace(model, levels=_TRIAL_LEVELS).save(path)


def run_trial(
    info: StreamInfo, items: Iterable[Chunk | Gap], seizures: Sequence[Span], person: str, model: Path
) -> Trial:
    """Replay a recording with the default settings, and a ``model`` from ``save_for_trials``."""
    before_seizure = seizures[0][0] - CLEAR_BEFORE if seizures else np.inf
    seconds = _BASELINE if before_seizure < _SHORTEST_BASELINE else min(_BASELINE, before_seizure)
    monitor, baseline = Monitor(info.channels, info.rate, baseline=seconds, model=str(model)), None
    traces = [np.empty((2, 0))]

    def note(trace: Trace) -> None:
        if "evidence" in trace.statistics:
            traces.append(np.array(trace.statistics["evidence"]))

    monitor.observers.append(note)
    for item in items:
        ready = next((event for event in monitor.feed(item) if event.type == "ready"), None)
        if ready and monitor.calibration and baseline is None and ready.time <= before_seizure + STEP_SECONDS:
            baseline = baseline_odds(monitor.calibration.learnt)[0]
    times, shares = np.hstack(traces)
    evidence, is_background, seizure_peaks = shares * _TRIAL_LEVELS.alarm, np.isfinite(shares), []
    for onset, end in seizures:
        is_background &= (times < onset - CLEAR_BEFORE) | (times > end + CLEAR_AFTER)
        if len(times) and times[0] <= onset + CLEAR_BEFORE:
            during = evidence[(times >= onset) & (times <= end + RAW_AFTER)]
            seizure_peaks.append(float(np.nan_to_num(during).max(initial=0)))
    peaks = burst_peaks(times[is_background], evidence[is_background])
    return Trial(person, float(is_background.sum() * STEP_SECONDS), peaks, baseline, tuple(seizure_peaks))


def burst_peaks(times: Floats, evidence: Floats) -> Floats:
    """The highest evidence in each burst."""
    over = evidence > _BURST_LEVEL
    starts = np.flatnonzero(np.diff(times[over], prepend=-np.inf) > _PAUSE_SECONDS)
    return np.maximum.reduceat(evidence[over], starts)


def background_days(trials: Sequence[Trial]) -> float:
    return sum(trial.seconds for trial in trials) / DAY_SECONDS


def choose_levels(
    trials: Sequence[Trial],
    alarms_per_day: float = FALSE_ALARMS_PER_DAY,
    warnings_per_day: float = FALSE_WARNINGS_PER_DAY,
) -> Levels:
    """The levels that give these rates of false events in the trials.

    Where the background is too short to expect even one such event, a level stays between the default and twice that.
    """
    days, default = background_days(trials), Levels()
    peaks = np.concatenate([np.empty(0), *(trial.peaks for trial in trials)])

    def level(per_day: float, least: float, usual: float) -> float:
        found = level_reached(peaks, per_day * days)
        return max(found, least) if per_day * days >= 1 else min(max(found, usual), 2 * usual)

    alarm = level(alarms_per_day, _LEAST_ALARM, default.alarm)
    warning = min(level(warnings_per_day, _LEAST_WARNING, default.warning), alarm)
    return Levels(round(warning, 2), round(alarm, 2), round(_baseline_level(trials, default.baseline), 2))


def _baseline_level(trials: Sequence[Trial], default: float) -> float:
    ranked = sorted(((one.baseline, one.person) for one in trials if one.baseline is not None), reverse=True)
    odds, recordings = [baseline for baseline, _ in ranked], Counter(person for _, person in ranked)
    if (allowed := DOUBTED_SHARE * len(recordings)) < 1:
        return default
    weights = np.array([1 / recordings[person] for _, person in ranked])
    return float(np.interp(allowed, np.cumsum(weights) - weights / 2, odds))


def level_reached(peaks: Floats, count: float) -> float:
    """The level that ``count`` of the ``peaks`` are expected to reach. The count need not be a whole number."""
    highest = np.append(np.sort(peaks)[::-1], _BURST_LEVEL)
    counts = np.arange(len(highest)) + 0.5
    if count >= min(_TAIL_BURSTS, len(peaks)):
        return float(np.interp(count, counts, highest))
    line = theilslopes(highest[:_TAIL_BURSTS], np.log(counts[:_TAIL_BURSTS]), method="joint")
    return float(line.intercept + line.slope * np.log(max(count, 1e-6)))


def seizures_reaching(level: float, trials: Sequence[Trial]) -> tuple[int, int]:
    """How many of the trials' seizures have evidence that reaches the level, and how many there are."""
    peaks = [peak for trial in trials for peak in trial.seizure_peaks]
    return sum(peak >= level for peak in peaks), len(peaks)


def describe(levels: Levels, trials: Sequence[Trial]) -> str:
    """What the trials give at these levels, for people."""
    hours, (caught, seizures) = 24 * background_days(trials), seizures_reaching(levels.alarm, trials)
    alarms, warnings = (
        sum(int((trial.peaks >= level).sum()) for trial in trials) for level in (levels.alarm, levels.warning)
    )
    return (
        f"It alarms at {levels.alarm:g} and warns at {levels.warning:g}. "
        f"On the people left out to choose these levels, that gives alarms for {caught} of {seizures} seizure(s), "
        f"and {alarms} false alarm(s) and {warnings} false warning(s) in {hours:.1f} h."
    )
