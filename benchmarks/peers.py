"""Compares MOPED with other detectors at an equal false alarm rate, on synthetic data. See requirements.txt.

Each detector gives a score at each sample. Its threshold is the 90% quantile of the highest score on runs with no
change, so all have a 10% chance of a false alarm in a run. The other detectors get data with normal margins. Those that
take one series are tried in two ways: on each channel, and on the mean product of pairs of channels, which is how a
user would look for a change in dependence.
"""

import time
from itertools import chain

import numpy as np
import ruptures
from _report import table
from changepoint_online import Focus, Gaussian
from river import drift
from scipy.special import ndtr, ndtri

from streammoped import Monitor, MopedEngine
from streammoped.simulate.moped import scenario1, scenario2

SAMPLES = 3000
#: The number of samples before the change.
CHANGE = 1500
CHANNELS = 4
#: The length of each detector's window, in samples.
WINDOW = 500
RUNS = 40
#: At 1 Hz, three detectors with this rate each have a 10% chance of a false alert in a run.
PRESET = {"preset": "sensors", "bandwidth": WINDOW, "false_alerts_per_hour": 0.04}


def pad_start(values):
    return np.r_[np.zeros(SAMPLES - len(values)), values]


def moped(z):
    return pad_start(MopedEngine(CHANNELS, WINDOW, WINDOW // 10).update(ndtr(-z) ** -0.5))


def focus(series):
    detector = Focus(Gaussian())
    return [detector.update(value) or detector.statistic() for value in series.tolist()]


def page_hinkley(series):
    """Score each sample by the highest of 16 thresholds that has fired so far, since river gives only a flag."""
    scores, values = np.zeros(len(series)), series.tolist()
    for threshold in 20 * 1.2 ** np.arange(16):
        detector = drift.PageHinkley(threshold=threshold)
        first = next((i for i, value in enumerate(values) if detector.update(value) or detector.drift_detected), None)
        if first is None:
            break
        scores[first:] = threshold
    return scores


def window(model):
    return lambda z: pad_start(np.repeat(ruptures.Window(width=2 * WINDOW, model=model, jump=10).fit(z).score, 10))


def on_each_channel(detector):
    return lambda z: np.max([detector(column) for column in z.T], axis=0)


def on_pair_products(detector):
    return lambda z: detector((z.sum(axis=1) ** 2 - (z**2).sum(axis=1)) / np.sqrt(2 * CHANNELS * (CHANNELS - 1)))


DETECTORS = {
    "MOPED": moped,
    "FOCuS, each channel": on_each_channel(focus),
    "FOCuS, products": on_pair_products(focus),
    "river Page-Hinkley, each channel": on_each_channel(page_hinkley),
    "river Page-Hinkley, products": on_pair_products(page_hinkley),
    "ruptures window, l2": window("l2"),
    "ruptures window, normal": window("normal"),
}


def runs(seed):
    """Return a pair of runs for each scenario: one with the change and one without."""
    noise = np.random.default_rng(seed).normal(size=(SAMPLES, CHANNELS))
    first = (scenario1(SAMPLES, CHANNELS, 0.3, 1, seed), scenario1(SAMPLES, CHANNELS, 0.0, 0, seed))
    second = (scenario2(SAMPLES, CHANNELS, changes, seed) for changes in (1, 0))
    normal = [[-ndtri(run.data**-2) for run in pair] for pair in (first, second)]
    return [*normal, (noise + 0.3 * (np.arange(SAMPLES) >= CHANGE)[:, None], noise)]


def cell(changed, unchanged):
    """Return the share of changes detected and the median delay, as text."""
    above = changed > np.quantile(unchanged.max(axis=1), 0.9)
    delays = [first - CHANGE for first in above.argmax(axis=1) if first >= CHANGE]
    return f"{len(delays) / RUNS:.0%}" + (f", {np.median(delays):.0f}" if delays else "")


def calibrated(baseline):
    monitor = Monitor(CHANNELS, 1.0, baseline=len(baseline), **PRESET)
    monitor.push(baseline)
    return monitor.calibration


def ratios(z, calibration):
    """Return each detector's statistic over its threshold, read every 10 samples, shaped (samples, detectors)."""
    monitor, readings = Monitor(CHANNELS, 1.0, calibration=calibration), []
    for chunk in np.split(z, SAMPLES // 10):
        monitor.push(chunk)
        readings.append(
            [(state.statistic or 0) / (state.threshold or 1) for state in monitor.status().detectors.values()]
        )
    return np.repeat([np.zeros(3), *readings], 10, axis=0)[1 : SAMPLES + 1]


def preset_rows(data):
    """Yield the rows of the ``sensors`` preset, which has to learn the margins that the other detectors are given.

    It learns them from a separate baseline for each pair of runs.
    """
    scores = []
    for seed, scenarios in enumerate(data):
        calibrations = [calibrated(unchanged) for _, unchanged in runs(RUNS + seed)]
        scores.append(
            [[ratios(z, calibration) for z in pair] for pair, calibration in zip(scenarios, calibrations, strict=True)]
        )
    by_scenario, quiet = np.moveaxis(scores, 0, 2), np.concatenate([scenarios[2][1] for scenarios in data])
    began = time.process_time()
    Monitor(CHANNELS, 1.0, calibration=calibrations[2]).push(quiet)
    rate = len(quiet) / (time.process_time() - began)
    yield "`--preset sensors`", f"{rate:,.0f}", *(cell(*pair.max(axis=-1)) for pair in by_scenario)
    yield "its `level` alone", "", *(cell(*pair[..., 0]) for pair in by_scenario)


def row(name, detector, data):
    cells, began = [], time.process_time()
    for pairs in zip(*data, strict=True):
        cells.append(cell(*(np.array([detector(z) for z in side]) for side in zip(*pairs, strict=True))))
    rate = 6 * RUNS * SAMPLES / (time.process_time() - began)
    if "river" in name:  # A user would run one detector per series, not 16, so time only that.
        _, unchanged = data[0][-1]
        noise = unchanged[:, 0]
        detectors, began = [drift.PageHinkley() for _ in range(CHANNELS if "each" in name else 1)], time.process_time()
        for peer in detectors:
            for value in noise.tolist() * 10:
                peer.update(value)
        rate = 10 * SAMPLES / (time.process_time() - began)
    return name, f"{rate:,.0f}", *cells


if __name__ == "__main__":
    everything = [runs(seed) for seed in range(RUNS)]
    moped(everything[0][0][0])
    header = ["", "samples a second", "scenario 1, rho 0.3", "scenario 2", "mean + 0.3"]
    table(
        f"Detected, and median delay in samples; {RUNS} runs",
        header,
        chain(preset_rows(everything), (row(name, detector, everything) for name, detector in DETECTORS.items())),
    )
