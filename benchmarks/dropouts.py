"""Alarms on the corpus when samples are cut out of it at regular times. No model has seen the person."""

from _corpus import BACKGROUND, CORPUS, SEIZURES, by_person, fit_models, load, model_path, parallel_map
from _report import table
from alarms import FIGURES, row

from streammoped import Monitor
from streammoped.eeg.scoring import score_events

#: Pairs of the seconds that are lost, and the period in seconds with which that happens.
LOSSES = [(0, 5), (0.05, 0.7), (0.3, 5), (0.95, 5), (0.3, 1.4)]


def scored(job):
    entry, lost, period = job
    info, samples = load(entry)
    monitor = Monitor(info.channels, info.rate, baseline=entry.baseline, model=model_path(by_person(entry)))
    size, missing, events = round(period * info.rate), round(lost * info.rate), []
    for start in range(0, len(samples), size):
        piece = samples[start : start + size]
        # Seizures follow their baselines closely, so nothing is cut until the monitor is calibrated.
        cut = missing if monitor.calibration and len(piece) == size else 0
        events += monitor.push(piece[: len(piece) - cut]) + (monitor.gap(cut) if cut else [])
    # Gaps stay in the time that is scored, so that the rows are comparable.
    events = [event for event in events + monitor.finish() if event.type != "gap" and event.get("cause") != "gaps"]
    return score_events(events, entry.seizures, monitor.status().time)


def figures(lost, period):
    entries = SEIZURES + BACKGROUND
    results = dict(zip(entries, parallel_map(scored, [(entry, lost, period) for entry in entries]), strict=True))
    return [f"{lost:g} s in {period:g} s", *row(results, "alarm")[:3], row(results, "warning")[0]]


if __name__ == "__main__":
    fit_models(map(by_person, CORPUS))
    table("Alarms with dropouts", ["lost", *FIGURES[:3], "warned"], (figures(*loss) for loss in LOSSES))
