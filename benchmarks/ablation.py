"""What the network, the trees and each detector add to the alarm. Models have not seen the person.

Each recording is replayed once, and its frames are then given to the alarm policy again for each variant. Variants
are compared at equal false alarms: the evidence is cut at the levels that give 1 to 4, and the results are averaged.
"""

from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from _corpus import BACKGROUND, CORPUS, SEIZURES, by_person, fit_models, load, model_path, parallel_map
from _report import table

from streammoped import Monitor
from streammoped.eeg.episodes import EegEpisodeRule
from streammoped.eeg.evidence.features import UNSCORED, Features, has_risen
from streammoped.eeg.evidence.model import Levels, load_model
from streammoped.eeg.evidence.rules import GOOD, TRUST_BY_PROBLEM, UNUSABLE
from streammoped.eeg.evidence.scorer import Scorer
from streammoped.eeg.evidence.steps import Stepper
from streammoped.eeg.evidence.trees import Trees
from streammoped.fitting.levels import burst_peaks

DETECTORS = ("moped", "tails", "fresped", "gpd-kl")
#: No warning or alarm opens at these levels, so the baseline adapts in the same way in all variants.
UNREACHABLE_LEVELS = Levels(1000, 1000)


class RecordingResult(NamedTuple):
    """What is measured on one recording."""

    #: For each variant: the steps' times, and the evidence at each.
    series: dict
    #: The results of ``steps_over``, for the time before any seizure.
    steps: int
    over: np.ndarray


def network_alone(full_model):
    return replace(full_model, trees=Trees())


def trees_alone(full_model):
    """Make the network give 0 and double the trees' log-odds, since the scorer takes the mean of both."""
    trees = full_model.trees
    doubled = replace(trees, values=np.where(trees.inputs < 0, 2, 1) * trees.values, offset=2 * trees.offset)
    return replace(
        full_model,
        onset=replace(full_model.onset, output=0 * full_model.onset.output, offset=np.zeros(1)),
        trees=doubled,
    )


#: Each variant's detectors, and the function that derives its model.
VARIANTS = {
    "the default": (DETECTORS, replace),
    "without the trees": (DETECTORS, network_alone),
    "without the network": (DETECTORS, trees_alone),
    "without any detector": ((), replace),
    **{f"with {name} alone": ((name,), replace) for name in DETECTORS},
    "without moped": (DETECTORS[1:], replace),
}


def recorded(entry):
    """Replay an entry. Returns the monitor, and the frames and detector outputs that its episode rule was given."""
    info, samples = load(entry)
    calls, advance = [], EegEpisodeRule.advance

    def record(self, frames, detectors):
        calls.append((frames, dict(detectors)))
        return advance(self, frames, detectors)

    with patch.object(EegEpisodeRule, "advance", record):
        monitor = Monitor(info.channels, info.rate, baseline=entry.baseline, model=model_path(by_person(entry)))
        monitor._pipeline._renew = lambda baseline, *_: baseline.slide() or []  # One calibration throughout.
        monitor.push(samples)
    return monitor, calls


def measured(entry):
    monitor, calls = recorded(entry)
    full_model, series = load_model(model_path(by_person(entry))), {}
    signal, calibration = monitor._pipeline._spec.signal, monitor.calibration
    for name, (kept, change) in VARIANTS.items():
        scorer = Scorer.create(signal, calibration.learnt, change(full_model))
        rule = EegEpisodeRule(signal, scorer, calibration.usable, UNREACHABLE_LEVELS)
        parts = [np.empty((2, 0))]
        for frames, detectors in calls:
            result = rule.advance(frames, {key: output for key, output in detectors.items() if key in kept})
            times = frames.grid.seconds(np.array(result.ends, float))
            parts.append([times, UNREACHABLE_LEVELS.alarm * result.ratios])
        series[name] = np.hstack(parts)
    until = entry.onset - 3 if entry.seizures else np.inf
    return RecordingResult(series, *steps_over(signal, calibration, calls, full_model, until))


def steps_over(signal, calibration, calls, full_model, until):
    """Count the steps of all channels before ``until``, and those with log-odds over 0 and over -2.

    The second count has a row each for the network, the trees and their mean.
    """
    stepper, features = Stepper(len(signal.channels), signal.rate), Features.create(calibration.learnt["normal"])
    seen, over = 0, np.zeros((3, 2))
    for frames, _ in calls:
        steps = stepper.advance(frames.samples, frames.start)
        ends = np.array(steps.ends, int)
        trust = TRUST_BY_PROBLEM[frames.problems[(ends - frames.start - 1) // frames.grid.frame]] * calibration.usable
        batch = features.advance(steps.measures, trust != UNUSABLE, trust == GOOD)
        counted = (trust != UNUSABLE) & (frames.grid.seconds(ends) < until)[:, None]
        inputs, risen = batch.inputs[counted], has_risen(batch.log_rises[counted])
        network = full_model.onset.score(inputs, risen)
        trees = np.where(risen, full_model.trees.score(inputs), UNSCORED)
        seen += len(inputs)
        over += [[(odds > level).sum() for level in (0, -2)] for odds in (network, trees, (network + trees) / 2)]
    return seen, over


def row(name, results):
    peaks = np.sort(np.concatenate([burst_peaks(*results[entry].series[name]) for entry in BACKGROUND]))[::-1]
    delays = np.array(
        [[delay(entry, *results[entry].series[name], level) for entry in SEIZURES] for level in peaks[1:5]]
    )
    unspliced = delays[:, [entry.group == "onsets" for entry in SEIZURES]]
    return [name, f"{np.isfinite(delays).sum(axis=1).mean():.1f}", f"{np.nanmedian(unspliced):.1f}"]


def delay(entry, times, values, level):
    onset, end = entry.seizures[0]
    return next((time - onset for time in times[values > level] if onset <= time <= end + 5), np.nan)


def before_onsets(results):
    def totals(entries):
        return sum(results[entry].steps for entry in entries), sum(results[entry].over for entry in entries)

    steps, over = totals([entry for entry in SEIZURES if entry.group == "onsets"])
    usual_steps, usual = totals(BACKGROUND)
    yield ["minutes of one channel", *[f"{steps / 120:.0f}"] * 2]
    for name, counts, ratios in zip(
        ("network", "trees", "both"), over, over / steps / usual * usual_steps, strict=True
    ):
        yield [name, *(f"{ratio:.1f} ({count:.0f} steps)" for count, ratio in zip(counts, ratios, strict=True))]


if __name__ == "__main__":
    fit_models(map(by_person, CORPUS))
    entries = SEIZURES + BACKGROUND
    results = dict(zip(entries, parallel_map(measured, entries), strict=True))
    header = ["", f"caught of {len(SEIZURES)}", "median delay (s)"]
    table("At equal false alarms", header, (row(name, results) for name in VARIANTS))
    table("How much more often before an onset than in background", ["", "over 0", "over -2"], before_onsets(results))
