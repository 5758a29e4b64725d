"""Measures the ratio of false alerts to the requested rate, on stationary synthetic streams with fixed thresholds."""

from collections import Counter

import numpy as np
from _report import table
from scipy.signal import lfilter

from streammoped import Monitor

RATE, CHANNELS = 64.0, 4
FAST_DETECTORS = ["moped", "tails", "fresped", "gpd-kl"]


def row(phi, baseline, asked, hours, detectors, streams):
    """Return a table row for ``hours`` of AR(1) noise with coefficient ``phi``, split over several streams."""
    alerts = Counter()
    for seed in range(streams):
        rng, filter_state = np.random.default_rng(seed), np.zeros((1, CHANNELS))
        monitor = Monitor(
            CHANNELS, RATE, baseline=baseline, false_alerts_per_hour=asked, detectors=detectors, seed=seed, adapt=0
        )
        for seconds in (baseline, *[3600] * (hours // streams)):
            noise = rng.normal(size=(int(seconds * RATE), CHANNELS)) + 0.5 * rng.normal(size=(int(seconds * RATE), 1))
            chunk, filter_state = lfilter([1], [1, -phi], noise, axis=0, zi=filter_state)
            alerts.update(event.detector for event in monitor.push(chunk) if event.type == "alert")
    ratios = [f"{alerts[name] / hours / asked:.2f}" if name in detectors else "" for name in (*FAST_DETECTORS, "vccp")]
    return phi, baseline, asked, hours, *ratios


if __name__ == "__main__":
    cases = [
        dict(baseline=1800, asked=1, hours=60, detectors=FAST_DETECTORS, streams=6),
        dict(baseline=1800, asked=6, hours=12, detectors=FAST_DETECTORS, streams=6),
        dict(baseline=60, asked=1, hours=60, detectors=FAST_DETECTORS, streams=6),
        dict(baseline=1800, asked=10, hours=6, detectors=["vccp"], streams=2),
    ]
    rows = (row(phi, **case) for case in cases for phi in (0.0, 0.6))
    table(
        "Alerts found over alerts asked for",
        ["AR", "baseline (s)", "asked an hour", "hours", *FAST_DETECTORS, "vccp"],
        rows,
    )
