"""Warnings, alarms and doubted baselines on real recordings, each run with a model that has not seen its person."""

from collections import defaultdict

import numpy as np
from _corpus import BACKGROUND, CORPUS, MICHIGAN, SEIZURES, SIENA, by_person, by_study, fit_models, load, spread, watch
from _report import table

from streammoped.eeg.scoring import Score, score_events

FIGURES = ["caught", "median delay (s)", "false a day (95% interval)", "of the background's time"]


def scored(job):
    entry, left_out, options = job
    events, seconds = watch(entry, left_out, **options)
    return score_events(events, entry.seizures, seconds)


def scores(entries, choose=by_person, **options):
    return dict(zip(entries, spread(scored, [(one, choose(one), options) for one in entries]), strict=True))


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
    """Delays are of the seizures that are not spliced."""
    delay = figures(results, tier, lambda entry: entry.group == "onsets")["raw_median_delay"]
    share = figures(results, tier, lambda entry: entry.is_background)["share_in_alarm"]
    return [caught(results, tier), f"{delay:.1f}", false_a_day(results, tier), f"{share:.3%}"]


def by_background(own, unseen):
    for group in dict.fromkeys(entry.group for entry in BACKGROUND):

        def keep(entry, group=group):
            return entry.group == group

        found = [figures(results, tier, keep) for tier in ("alarm", "warning") for results in (own, unseen)]
        yield [group, f"{found[0]['watched_seconds'] / 3600:.1f}", *(one["raw_false_alarms"] for one in found)]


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


def doubted(entry):
    """Whether its first 30 s are doubted; None if it has no 30 s of good signal at its start."""
    info, samples = load(entry)
    events, _ = watch(entry, by_person(entry), samples[: int(40 * info.rate)], baseline=30, detectors="tails")
    ready = any(event.type == "ready" for event in events)
    return any(event.get("kind") == "baseline" for event in events) if ready else None


def doubts():
    groups = defaultdict(list)
    for entry, verdict in zip(CORPUS, spread(doubted, CORPUS), strict=True):
        inside = bool(entry.seizures) and entry.seizures[0][0] == 0
        if verdict is not None:
            groups["neonates" if entry.group == "neonatal" else "others", inside].append(verdict)
    for who in ("others", "neonates"):
        yield [who, *(f"{sum(groups[who, inside])} of {len(groups[who, inside])}" for inside in (True, False))]


def case(entry):
    events, _ = watch(entry, by_person(entry))
    times = [[event.detected_at for event in events if event.type == kind] for kind in ("warning", "alarm")]
    return [entry.study, entry.seizures[0][0], *(np.round(one, 1).tolist() for one in times)]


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
    table("Doubted baselines of 30 s", ["", "inside a seizure", "other"], doubts())
    table("Two long recordings", ["", "onset (s)", "warnings (s)", "alarms (s)"], spread(case, [MICHIGAN, SIENA]))
    curve = ((level, scores(everything, sensitivity=level)) for level in (0, 0.25, 0.75, 1))
    rows = ([level, *row(results, "alarm")[:3], *row(results, "warning")[:3]] for level, results in curve)
    table("By sensitivity: alarms, then warnings", ["sensitivity", *FIGURES[:3], *FIGURES[:3]], rows)
