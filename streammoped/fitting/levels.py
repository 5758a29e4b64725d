"""Chooses a model's levels from the evidence that it gives on the background of people who were left out of its fit."""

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
from ..eeg.scoring import DAY_SECONDS, RAW_AFTER_SECONDS, Span
from ..monitor import Monitor
from ..monitoring.status import Trace
from ..stream import Chunk, Gap, StreamInfo
from .clips import MARGIN_AFTER_SECONDS, MARGIN_BEFORE_SECONDS

#: The default rates that the levels are chosen for.
FALSE_ALARMS_PER_DAY = 1.2
FALSE_WARNINGS_PER_DAY = 14.0
#: The share of baselines without a seizure that may be reported as suspect. Each person counts equally, since a person
#: whose usual EEG is rhythmic may have many recordings.
_SUSPECT_SHARE = 0.02
#: The levels during a trial. They are so high that hardly any warning or alarm opens and resets the evidence.
_TRIAL_LEVELS = Levels(warning=200.0, alarm=200.0, baseline=100.0)
#: A burst of evidence lasts while the evidence is above this level.
_BURST_LEVEL = 1.0
#: A burst continues through pauses up to this long.
_PAUSE_SECONDS = 5.0
#: A level that few bursts reach is uncertain, so it comes from an exponential tail fitted to this many of the highest.
#: The fit uses medians, since one burst can be a seizure that nobody marked.
_TAIL_BURSTS = 12
#: The lowest levels that are chosen, however quiet the background is.
_MIN_WARNING_LEVEL = 1.5
_MIN_ALARM_LEVEL = 5.0
#: The length of a trial's baseline.
_BASELINE_SECONDS = 60.0
#: The baseline is shortened to end before an early seizure, if that leaves at least this much.
_MIN_BASELINE_SECONDS = 25.0


@dataclass(frozen=True)
class Trial:
    """The result of replaying one recording with a model that was fitted without its person."""

    person: str
    #: The length of the recording's background.
    seconds: float
    #: The highest evidence in each burst in that background.
    peaks: Floats
    #: The first baseline's log-odds by shape. None if there was no baseline, or a seizure may be in it.
    baseline: float | None
    #: The highest evidence during each seizure that began while the monitor was watching.
    seizure_peaks: tuple[float, ...] = ()


def save_for_trials(model: Model, path: Path) -> None:
    """Save a copy of the model with the very high levels that ``run_trial`` needs."""
    replace(model, levels=_TRIAL_LEVELS).save(path)


def run_trial(
    info: StreamInfo, items: Iterable[Chunk | Gap], seizures: Sequence[Span], person: str, model: Path
) -> Trial:
    """Replay a recording with the default settings, and a ``model`` from ``save_for_trials``."""
    first_onset, _ = seizures[0] if seizures else (np.inf, np.inf)
    before_seizure = first_onset - MARGIN_BEFORE_SECONDS
    seconds = _BASELINE_SECONDS if before_seizure < _MIN_BASELINE_SECONDS else min(_BASELINE_SECONDS, before_seizure)
    monitor, baseline = Monitor(info.channels, info.rate, baseline=seconds, model=str(model)), None
    traces = [np.empty((2, 0))]

    def record_evidence(trace: Trace) -> None:
        if "evidence" in trace.statistics:
            traces.append(np.array(trace.statistics["evidence"]))

    monitor.observers.append(record_evidence)
    for item in items:
        ready = next((event for event in monitor.feed(item) if event.type == "ready"), None)
        if ready and monitor.calibration and baseline is None and ready.time <= before_seizure + STEP_SECONDS:
            baseline, _ = baseline_odds(monitor.calibration.learnt)
    times, ratios = np.hstack(traces)
    evidence, is_background, seizure_peaks = ratios * _TRIAL_LEVELS.alarm, np.isfinite(ratios), []
    for onset, end in seizures:
        is_background &= (times < onset - MARGIN_BEFORE_SECONDS) | (times > end + MARGIN_AFTER_SECONDS)
        if len(times) and times[0] <= onset + MARGIN_BEFORE_SECONDS:
            during = evidence[(times >= onset) & (times <= end + RAW_AFTER_SECONDS)]
            seizure_peaks.append(float(np.nan_to_num(during).max(initial=0)))
    peaks = burst_peaks(times[is_background], evidence[is_background])
    return Trial(person, float(is_background.sum() * STEP_SECONDS), peaks, baseline, tuple(seizure_peaks))


def burst_peaks(times: Floats, evidence: Floats) -> Floats:
    """Return the highest evidence in each burst."""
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
    """Return the levels that give these rates of false events in the trials.

    Where the background is too short to expect even one such event, a level stays between the default and twice that.
    """
    days, default = background_days(trials), Levels()
    peaks = np.concatenate([np.empty(0), *(trial.peaks for trial in trials)])

    def level(per_day: float, lowest: float, usual: float) -> float:
        found = level_reached(peaks, per_day * days)
        return max(found, lowest) if per_day * days >= 1 else min(max(found, usual), 2 * usual)

    alarm = level(alarms_per_day, _MIN_ALARM_LEVEL, default.alarm)
    warning = min(level(warnings_per_day, _MIN_WARNING_LEVEL, default.warning), alarm)
    return Levels(round(warning, 2), round(alarm, 2), round(_baseline_level(trials, default.baseline), 2))


def _baseline_level(trials: Sequence[Trial], default: float) -> float:
    """Return the log-odds that ``_SUSPECT_SHARE`` of the baselines exceed. Too few people give the default."""
    ranked = sorted(((trial.baseline, trial.person) for trial in trials if trial.baseline is not None), reverse=True)
    odds, recordings = [baseline for baseline, _ in ranked], Counter(person for _, person in ranked)
    if (allowed := _SUSPECT_SHARE * len(recordings)) < 1:
        return default
    weights = np.array([1 / recordings[person] for _, person in ranked])
    return float(np.interp(allowed, np.cumsum(weights) - weights / 2, odds))


def level_reached(peaks: Floats, count: float) -> float:
    """Return the level that ``count`` of the ``peaks`` are expected to reach. The count may be fractional."""
    highest = np.append(np.sort(peaks)[::-1], _BURST_LEVEL)
    counts = np.arange(len(highest)) + 0.5
    if count >= min(_TAIL_BURSTS, len(peaks)):
        return float(np.interp(count, counts, highest))
    line = theilslopes(highest[:_TAIL_BURSTS], np.log(counts[:_TAIL_BURSTS]), method="joint")
    return float(line.intercept + line.slope * np.log(max(count, 1e-6)))


def seizures_reaching(level: float, trials: Sequence[Trial]) -> tuple[int, int]:
    """Return how many of the trials' seizures reach the level, and how many seizures there are."""
    peaks = [peak for trial in trials for peak in trial.seizure_peaks]
    return sum(peak >= level for peak in peaks), len(peaks)


def describe(levels: Levels, trials: Sequence[Trial]) -> str:
    """Describe for the user which alarms and warnings the trials give at these levels."""
    hours = 24 * background_days(trials)
    caught, seizures = seizures_reaching(levels.alarm, trials)
    alarms, warnings = (
        sum(int((trial.peaks >= level).sum()) for trial in trials) for level in (levels.alarm, levels.warning)
    )
    return (
        f"It alarms at {levels.alarm:g} and warns at {levels.warning:g}. "
        f"On the people left out to choose these levels, that gives alarms for {caught} of {seizures} seizure(s), "
        f"and {alarms} false alarm(s) and {warnings} false warning(s) in {hours:.1f} h."
    )
