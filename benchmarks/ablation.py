"""What the network, the trees and each detector add to the alarm. Models have not seen the person.

Each recording is replayed once, and its frames are then given to the alarm policy again for each variant. Variants
are compared at equal false alarms: the evidence is cut at the levels that give 1 to 4, and the results are averaged.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from _corpus import BACKGROUND, CORPUS, SEIZURES, by_person, fit_models, load, model, spread
from _report import table

from streammoped import Monitor
from streammoped.eeg.episodes import Episodes
from streammoped.eeg.evidence.features import UNSCORED, Features, has_risen
from streammoped.eeg.evidence.model import Levels, load_model
from streammoped.eeg.evidence.reading import Evidence
from streammoped.eeg.evidence.rules import BLIND, GOOD, TRUST
from streammoped.eeg.evidence.steps import Stepper
from streammoped.eeg.evidence.trees import Trees
from streammoped.fitting.levels import burst_peaks

DETECTORS = ("moped", "tails", "fresped", "gpd-kl")
#: No warning or alarm opens at these, so the baseline moves alike in all variants.
NEVER = Levels(1000, 1000)


def network_alone(whole):
    return replace(whole, trees=Trees())


def trees_alone(whole):
    """The scorer takes the mean of both, so the network says 0 and the trees say twice what they did."""
    trees = whole.trees
    doubled = replace(trees, values=np.where(trees.inputs < 0, 2, 1) * trees.values, offset=2 * trees.offset)
    return replace(whole, onset=replace(whole.onset, output=0 * whole.onset.output, offset=np.zeros(1)), trees=doubled)


#: Each variant's detectors, and what it makes of the model.
VARIANTS = {
    "the default": (DETECTORS, replace),
    "without the trees": (DETECTORS, network_alone),
    "without the network": (DETECTORS, trees_alone),
    "without any detector": ((), replace),
    **{f"with {name} alone": ((name,), replace) for name in DETECTORS},
    "without moped": (DETECTORS[1:], replace),
}


def recorded(entry):
    """The monitor after a replay, and the frames and detectors' results that its alarm policy was given."""
    (info, samples), calls, advance = load(entry), [], Episodes.advance

    def record(self, frames, detectors):
        calls.append((frames, dict(detectors)))
        return advance(self, frames, detectors)

    with patch.object(Episodes, "advance", record):
        monitor = Monitor(info.channels, info.rate, baseline=entry.baseline, model=model(by_person(entry)))
        monitor._pipeline._renew = lambda baseline, *_: baseline.slide() or []  # One calibration throughout.
        monitor.push(samples)
    return monitor, calls


def measured(entry):
    """For each variant, the times and the evidence; and the scores away from a seizure."""
    (monitor, calls), whole, series = recorded(entry), load_model(model(by_person(entry))), {}
    signal, calibration = monitor._pipeline._spec.signal, monitor.calibration
    for name, (kept, change) in VARIANTS.items():
        rule = Episodes(signal, Evidence.begin(signal, calibration.learnt, change(whole)), calibration.usable, NEVER)
        noted = [np.empty((2, 0))]
        for frames, detectors in calls:
            advance = rule.advance(frames, {key: one for key, one in detectors.items() if key in kept})
            noted.append([frames.grid.seconds(np.array(advance.ends, float)), NEVER.alarm * advance.ratios])
        series[name] = np.hstack(noted)
    until = entry.seizures[0][0] - 3 if entry.seizures else np.inf
    return series, steps_over(signal, calibration, calls, whole, until)


def steps_over(signal, calibration, calls, whole, until):
    """The steps of all channels up to that time, and those of them that each scorer puts over log-odds of 0 and -2."""
    stepper, features = Stepper(len(signal.channels), signal.rate), Features.begin(calibration.learnt["normal"])
    seen, over = 0, np.zeros((3, 2))
    for frames, _ in calls:
        steps = stepper.advance(frames.samples, frames.start)
        ends = np.array(steps.ends, int)
        trust = TRUST[frames.problems[(ends - frames.start - 1) // frames.grid.frame]] * calibration.usable
        inputs = features.advance(steps.measures, trust != BLIND, trust == GOOD)
        inputs = inputs[(trust != BLIND) & (frames.grid.seconds(ends) < until)[:, None]]
        risen = has_risen(inputs)
        network, trees = whole.onset.score(inputs, risen), np.where(risen, whole.trees.score(inputs), UNSCORED)
        seen += len(inputs)
        over += [[(odds > level).sum() for level in (0, -2)] for odds in (network, trees, (network + trees) / 2)]
    return seen, over


def row(name, results):
    peaks = np.sort(np.concatenate([burst_peaks(*results[entry][0][name]) for entry in BACKGROUND]))[::-1]
    delays = np.array([[delay(entry, *results[entry][0][name], level) for entry in SEIZURES] for level in peaks[1:5]])
    unspliced = delays[:, [entry.group == "onsets" for entry in SEIZURES]]
    return [name, f"{np.isfinite(delays).sum(axis=1).mean():.1f}", f"{np.nanmedian(unspliced):.1f}"]


def delay(entry, times, values, level):
    onset, end = entry.seizures[0]
    return next((time - onset for time in times[values > level] if onset <= time <= end + 5), np.nan)


def before_onsets(results):
    def totals(entries):
        return (sum(results[entry][1][part] for entry in entries) for part in (0, 1))

    (steps, over), (usual_steps, usual) = totals([one for one in SEIZURES if one.group == "onsets"]), totals(BACKGROUND)
    yield ["minutes of one channel", *[f"{steps / 120:.0f}"] * 2]
    for name, counts, ratios in zip(
        ("network", "trees", "both"), over, over / steps / usual * usual_steps, strict=True
    ):
        yield [name, *(f"{ratio:.1f} ({count:.0f} steps)" for count, ratio in zip(counts, ratios, strict=True))]


if __name__ == "__main__":
    fit_models(map(by_person, CORPUS))
    entries = SEIZURES + BACKGROUND
    results = dict(zip(entries, spread(measured, entries), strict=True))
    header = ["", f"caught of {len(SEIZURES)}", "median delay (s)"]
    table("At equal false alarms", header, (row(name, results) for name in VARIANTS))
    table("How much more often before an onset than in background", ["", "over 0", "over -2"], before_onsets(results))
