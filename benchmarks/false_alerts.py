"""False alerts on stationary synthetic streams, over the rate that was asked for, with fixed thresholds."""

from collections import Counter

import numpy as np
from _report import table
from scipy.signal import lfilter

from streammoped import Monitor

RATE, CHANNELS = 64.0, 4
QUICK = ["moped", "tails", "fresped", "gpd-kl"]


def row(phi, baseline, asked, hours, detectors, streams):
    alerts = Counter()
    for seed in range(streams):
        rng, memory = np.random.default_rng(seed), np.zeros((1, CHANNELS))
        monitor = Monitor(
            CHANNELS, RATE, baseline=baseline, false_alerts_per_hour=asked, detectors=detectors, seed=seed, adapt=0
        )
        for seconds in (baseline, *[3600] * (hours // streams)):
            noise = rng.normal(size=(int(seconds * RATE), CHANNELS)) + 0.5 * rng.normal(size=(int(seconds * RATE), 1))
            chunk, memory = lfilter([1], [1, -phi], noise, axis=0, zi=memory)
            alerts.update(event.detector for event in monitor.push(chunk) if event.type == "alert")
    ratios = [f"{alerts[name] / hours / asked:.2f}" if name in detectors else "" for name in (*QUICK, "vccp")]
    return phi, baseline, asked, hours, *ratios


if __name__ == "__main__":
    cases = [
        (baseline, asked, hours, QUICK, 6) for baseline, asked, hours in ((1800, 1, 60), (1800, 6, 12), (60, 1, 60))
    ]
    rows = (row(phi, *case) for case in (*cases, (1800, 10, 6, ["vccp"], 2)) for phi in (0.0, 0.6))
    table(
        "Alerts found over alerts asked for",
        ["AR", "baseline (s)", "asked an hour", "hours", *QUICK, "vccp"],
        rows,
    )
