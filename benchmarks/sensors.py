"""The preset `sensors` on SKAB's runs, and its false alerts and alarms on synthetic streams with no change."""

import numpy as np
from _report import DATA, table
from scipy.signal import lfilter
from streammoped_adapters.files.recording import RecordingFile

from streammoped import Monitor
from streammoped.stream import Gap

# SKAB's standard scoring profile.
WINDOW_SECONDS = 60  # A detection counts within this time after a change.
MISS_WEIGHT = -1.0
FALSE_WEIGHT = -0.11
STREAMS = {
    "white noise": lambda rng, n: rng.normal(size=(n, 4)),
    "AR(0.8)": lambda rng, n: lfilter([1], [1, -0.8], rng.normal(size=(n, 4)), axis=0),
    "correlated, 0.86": lambda rng, n: 0.4 * rng.normal(size=(n, 4)) + rng.normal(size=(n, 1)),
    "rounded": lambda rng, n: (0.6 * rng.normal(size=(n, 4))).round(),
    "t3": lambda rng, n: rng.standard_t(3, (n, 4)),
    "a random walk in noise": lambda rng, n: rng.normal(size=(n, 4)) + 0.1 * rng.normal(size=(n, 4)).cumsum(axis=0),
    "a drift of 0.01 a sample": lambda rng, n: rng.normal(size=(n, 4)) + 0.01 * np.arange(n)[:, None],
}


def points(detections, changes):
    """Return SKAB's points, the number of changes, and the number of false detections.

    The first detection in a change's window scores by its lateness. A window that overlaps the previous one starts
    later.
    """
    total, within = 0.0, np.zeros(len(detections), bool)
    for index, change in enumerate(changes):
        start = max(change, changes[index - 1] + WINDOW_SECONDS) if index else change
        within |= (inside := (detections >= start) & (detections <= change + WINDOW_SECONDS))
        late = (detections[inside][0] - start) / max(change + WINDOW_SECONDS - start, 1) if inside.any() else None
        if late is None:
            total += MISS_WEIGHT
        else:
            sigmoid = np.tanh(np.pi * (late - 0.5)) / np.tanh(np.pi / 2)
            total += (1 + FALSE_WEIGHT) / 2 - (1 - FALSE_WEIGHT) / 2 * sigmoid
    return total + FALSE_WEIGHT * (~within).sum(), len(changes), (~within).sum()


def replayed(path, **options):
    """Yield each event with the row at which it was detected, as `replay --baseline 400` gives them."""
    recording, rows = RecordingFile(path), 0
    monitor = Monitor(recording.info.channels, recording.info.rate, baseline=400, **options)
    for item in recording.chunks():
        for sample in [] if isinstance(item, Gap) else item.samples:
            yield from ((rows, event) for event in monitor.push(sample[None]))
            rows += 1
        if isinstance(item, Gap):
            monitor.feed(item)


def skab(name, kind, **options):
    scores = []
    for path in sorted((DATA / "sensors").glob("*.csv")):
        cells = np.loadtxt(path, str, delimiter=";", skiprows=1)
        timestamps, *_, is_change = cells.T
        times = timestamps.astype("datetime64[s]").astype(int)
        rows = [row for row, event in replayed(path, **options) if event.type == kind]
        scores.append(points(times[rows], times[is_change.astype(float) > 0]))
    total, changes, false = np.sum(scores, axis=0)
    return name, f"{100 * (total + changes) / (2 * changes):.1f}", f"{false / len(scores):.1f}"


def false_events(name, make, runs=8, hours=3):
    cells = []
    for baseline in (400, 3000):
        events = []
        for seed in range(runs):
            x = make(np.random.default_rng(seed), baseline + 3600 * hours)
            events += Monitor(4, 1.0, preset="sensors", baseline=baseline).push(x)
        sources = [event["detector"] if event.type == "alert" else event.type for event in events]
        cells += [
            " / ".join(f"{sources.count(detector) / runs / hours:.1f}" for detector in ("level", "moped", "fresped"))
        ]
        cells += [sources.count("alarm")]
    return name, *cells


if __name__ == "__main__":
    table(
        "SKAB, standard profile",
        ["", "score", "false a run"],
        [
            skab("`sensors`, its alerts", "alert", preset="sensors"),
            skab("`level` alone", "alert", preset="sensors", detectors="level"),
            skab("`sensors`, its alarms", "alarm", preset="sensors"),
            skab("`unfiltered`, its alerts", "alert", preset="unfiltered"),
        ],
    )
    header = ["24 h at 1 Hz", "400 s of baseline: alerts an hour", "alarms", "3000 s: alerts an hour", "alarms"]
    table("With no change: level / moped / fresped", header, (false_events(*stream) for stream in STREAMS.items()))
