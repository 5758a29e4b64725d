"""Warnings, alarms and suspect baselines on real recordings, each run with a model that has not seen its person."""

import numpy as np
from _corpus import (
    BACKGROUND,
    CORPUS,
    MICHIGAN,
    SEIZURES,
    SIENA,
    by_person,
    by_study,
    fit_models,
    load,
    model_path,
    parallel_map,
    replay,
)
from _report import table
from scipy.signal import butter, sosfilt

from streammoped import Monitor
from streammoped.eeg.scoring import Score, score_events

FIGURES = ["caught", "median delay (s)", "false a day (95% interval)", "of the background's time"]


def scored(job):
    entry, left_out, options = job
    events, seconds = replay(entry, left_out, **options)
    return score_events(events, entry.seizures, seconds)


def scores(entries, choose=by_person, **options):
    return dict(zip(entries, parallel_map(scored, [(entry, choose(entry), options) for entry in entries]), strict=True))


def figures(results, tier, keep):
    every = sum((score for entry, score in results.items() if keep(entry)), Score()).figures()
    return every if tier == "alarm" else every | every["warnings"]


def caught(results, tier, keep=lambda entry: entry.seizures):
    found = figures(results, tier, keep)
    return f"{found['raw_caught']} of {found['raw_seizures']}"


def false_a_day(results, tier, keep=lambda entry: entry.is_background):
    found = figures(results, tier, keep)
    low, high = found["raw_false_alarms_per_day_ci"]
    return f"{found['raw_false_alarms_per_day']:.1f} ({low:.1f} to {high:.1f})"


def row(results, tier):
    """Return a row of FIGURES. The delay is of the seizures that are not spliced."""
    delay = figures(results, tier, lambda entry: entry.group == "onsets")["raw_median_delay"]
    share = figures(results, tier, lambda entry: entry.is_background)["share_in_alarm"]
    return [caught(results, tier), f"{delay:.1f}", false_a_day(results, tier), f"{share:.3%}"]


def by_background(own, unseen):
    for group in dict.fromkeys(entry.group for entry in BACKGROUND):

        def keep(entry, group=group):
            return entry.group == group

        found = [figures(results, tier, keep) for tier in ("alarm", "warning") for results in (own, unseen)]
        yield [group, f"{found[0]['watched_seconds'] / 3600:.1f}", *(cell["raw_false_alarms"] for cell in found)]


def by_seizures(own, unseen):
    for study in ("CHB-MIT", "Siena"):

        def keep(entry, study=study):
            return entry.study == study

        for tier in ("alarm", "warning"):
            cells = [
                f"{caught(results, tier, keep)}, {figures(results, tier, keep)['raw_median_delay']:.1f} s"
                for results in (own, unseen)
            ]
            yield [study, tier, *cells]


def is_suspect(job):
    """Return whether a baseline of ``seconds`` from ``start`` is suspect, or None if too little signal is good."""
    entry, start, seconds = job
    info, samples = load(entry)
    part = samples[int(start * info.rate) :][: int((seconds + 10) * info.rate)]
    events, _ = replay(entry, by_person(entry), part, baseline=seconds, detectors="tails")
    ready = any(event.type == "ready" for event in events)
    return any(event.get("kind") == "baseline" for event in events) if ready else None


def suspect_baselines():
    infants = [entry for entry in CORPUS if entry.group == "neonatal"]
    long_enough = [entry for entry in CORPUS if entry.seizures and entry.seizure_seconds >= 40]
    groups = {
        "30 s from 10 s into a seizure": [(entry, entry.onset + 10, 30) for entry in long_enough],
        "30 s before a seizure": [(entry, 0, 30) for entry in SEIZURES],
        "30 s of background": [(entry, 0, 30) for entry in BACKGROUND],
        "60 s of background": [(entry, 0, 60) for entry in BACKGROUND],
        "30 s of a neonate in a seizure": [(entry, 0, 30) for entry in infants if entry.seizures],
        "30 s of a neonate with none": [(entry, 0, 30) for entry in infants if not entry.seizures],
    }
    for name, jobs in groups.items():
        verdicts = [verdict for verdict in parallel_map(is_suspect, jobs) if verdict is not None]
        yield [name, f"{sum(verdicts)} of {len(verdicts)}"]


def harder(job):
    """Score two channels of a seizure, chosen or changed so that it is faint.

    Of a spliced recording's channels, in order of how much they rise, ``how`` is the first of the two to take.
    Otherwise the seizure is weakened: it is mixed with the signal before it, played backwards and forwards.
    """
    entry, how = job
    info, samples = load(entry)
    onset, columns = int(entry.onset * info.rate), [0, 1]
    samples = samples - samples[:onset].mean(axis=0)
    if how == "weakened":
        before = samples[: onset - int(2 * info.rate)]
        samples = 0.6 * samples + 0.8 * np.resize(np.vstack([before[::-1], before]), samples.shape)
    else:
        sizes = np.abs(sosfilt(butter(2, (2, 20), "band", fs=info.rate, output="sos"), samples, axis=0))
        columns = np.argsort(np.median(sizes[onset:], axis=0) / np.median(sizes[:onset], axis=0))[how : how + 2]
    names = [info.channels[column] for column in columns]
    monitor = Monitor(names, info.rate, baseline=entry.baseline, model=model_path(by_person(entry)))
    events = monitor.push(samples[:, columns]) + monitor.finish()
    return score_events(events, entry.seizures, monitor.time)


def harder_tests():
    tests = {
        "spliced: the 2 channels of 17 that rise least": ("spliced", 0),
        "spliced: the 2 channels with a middling rise": ("spliced", 7),
        "2 channels, with the seizure mixed down to 0.6 of its size": ("onsets", "weakened"),
    }
    for name, (group, how) in tests.items():
        entries = [entry for entry in SEIZURES if entry.group == group]
        results = dict(zip(entries, parallel_map(harder, [(entry, how) for entry in entries]), strict=True))
        yield [name, caught(results, "alarm"), caught(results, "warning")]


def by_patient(*runs):
    for person in dict.fromkeys(entry.person for entry in SEIZURES):
        yield [
            person,
            *(caught(results, "alarm", lambda entry, person=person: entry.person == person) for results in runs),
        ]


def case(entry):
    events, _ = replay(entry, by_person(entry))
    times = [[event.detected_at for event in events if event.type == kind] for kind in ("warning", "alarm")]
    return [entry.study, entry.onset, *(np.round(tier_times, 1).tolist() for tier_times in times)]


if __name__ == "__main__":
    everything = SEIZURES + BACKGROUND
    fit_models([*map(by_person, CORPUS), *map(by_study, everything)])
    own, unseen = scores(everything), scores(everything, by_study)
    rows = (
        [tier, name, *row(results, tier)]
        for name, results in (("person", own), ("study", unseen))
        for tier in ("alarm", "warning")
    )
    table("Default settings", ["", "left out of the fit", *FIGURES], rows)
    header = ["background", "hours", "false alarms", "its study left out", "false warnings", "its study left out"]
    table("By kind of background", header, by_background(own, unseen))
    table("By study of seizures", ["", "", "caught, delay", "its study left out"], by_seizures(own, unseen))
    table("Alarms by patient", ["", "caught", "its study left out"], by_patient(own, unseen))
    table("Harder tests", ["", "alarms", "warnings"], harder_tests())
    table("Baselines", ["", "suspect"], suspect_baselines())
    table("Two long recordings", ["", "onset (s)", "warnings (s)", "alarms (s)"], parallel_map(case, [MICHIGAN, SIENA]))
    curve = ((level, scores(everything, sensitivity=level)) for level in (0, 0.25, 0.75, 1))
    rows = ([level, *row(results, "alarm")[:3], *row(results, "warning")[:3]] for level, results in curve)
    table("By sensitivity: alarms, then warnings", ["sensitivity", *FIGURES[:3], *FIGURES[:3]], rows)
