"""Measures live MOPED with a drifting channel, and on GARCH data, with and without standardised residuals.

All data are synthetic. Usage: drift.py [RUNS]
"""

import sys
from typing import NamedTuple

import numpy as np
from _report import table
from levels import data

from streammoped import Monitor

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 20


class Setup(NamedTuple):
    """The settings of one monitor."""

    preset: str
    rate_hz: int
    #: The bandwidth (G).
    window_samples: int
    baseline_seconds: int


MONITORS = [
    Setup("sensors", 1, 100, 400),
    Setup("sensors", 25, 250, 60),
    Setup("unfiltered", 100, 1000, 60),
    Setup("eeg", 64, 640, 60),
]
#: The change comes this many windows after the baseline. Until then every alert is false.
QUIET_WINDOWS = 20
#: The drift added to the last channel, in standard deviations of its noise. ``time`` counts windows from the start, and
#: ``after`` counts them from the end of the baseline.
DRIFTS = {
    "none": lambda time, after, noise: 0.0,
    "linear, 1 a window": lambda time, after, noise: time,
    "linear, 0.05 a window": lambda time, after, noise: 0.05 * time,
    "linear, 1 a window, after the baseline": lambda time, after, noise: after,
    "random walk, 1 a window": lambda time, after, noise: np.cumsum(noise * time[1] ** 0.5),
    "random walk, after the baseline": lambda time, after, noise: np.cumsum(noise * time[1] ** 0.5 * (after > 0)),
}


def alerts(x, preset, rate, window, baseline, standardise):
    """Return the times of MOPED's alerts, in windows since the end of the baseline."""
    options = {"preset": preset, "bandwidth": window, "baseline": baseline, "standardise": standardise}
    events = Monitor(x.shape[1], rate, detectors="moped", adapt=0, **options).push(x)
    return np.array([(event.detected_at - baseline) * rate / window for event in events if event.type == "alert"])


def count_alerts(monitor, drift, standardise):
    """Return the number of runs that found the change, and the number of false alerts.

    In the change, the correlation between four of the five channels goes from 0 to 0.9.
    """
    _, rate, window, baseline = monitor
    time = np.arange(baseline * rate + (QUIET_WINDOWS + 2) * window) / window
    after = np.maximum(time - baseline * rate / window, 0)
    shared = 0.9 * (after >= QUIET_WINDOWS)[:, None] * (np.arange(5) < 4)
    found = false = 0
    for seed in range(RUNS):
        noise = np.random.default_rng(seed).normal(size=(len(time), 7))
        x = np.sqrt(1 - shared) * noise[:, :5] + np.sqrt(shared) * noise[:, 5:6]
        x[:, -1] += drift(time, after, noise[:, 6])
        times = alerts(x, *monitor, standardise)
        found, false = found + (times >= QUIET_WINDOWS).any(), false + (times < QUIET_WINDOWS).sum()
    return found, false


def drift_rows(monitor):
    expected_false = RUNS * QUIET_WINDOWS * monitor.window_samples / monitor.rate_hz / 3600
    cells = [[count_alerts(monitor, drift, on) for on in (True, False)] for drift in DRIFTS.values()]
    for kind, title in enumerate(("found", f"false, of {expected_false:.1f} asked")):
        yield "`{}`, {} Hz, G = {}".format(*monitor), title, *(f"{on[kind]} ({off[kind]})" for on, off in cells)


def garch_row(preset, rate, window, baseline, hours):
    streams = [data("GARCH", ((baseline + 3600 * hours) * rate, 4), seed) for seed in range(RUNS)]
    counts = [sum(len(alerts(x, preset, rate, window, baseline, on)) for x in streams) for on in (True, False)]
    return f"`{preset}`, {rate} Hz", baseline, RUNS * hours, *(f"{count / RUNS / hours:.1f}" for count in counts)


if __name__ == "__main__":
    rows = (row for monitor in MONITORS for row in drift_rows(monitor))
    table(f"Of {RUNS} runs (with --no-standardise)", ["", "", *DRIFTS], rows)
    cases = [("sensors", 1, 100, baseline, 3) for baseline in (400, 3000)]
    cases += [(preset, 64, 640, 60, 1) for preset in ("unfiltered", "eeg")]
    header = ["", "baseline (s)", "hours", "alerts an hour", "with --no-standardise"]
    table("GARCH, with one alert an hour asked for", header, (garch_row(*case) for case in cases))
