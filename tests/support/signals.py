"""Generated recordings."""

import json

import numpy as np

from streammoped.simulate import eeg

RATE = 128.0
CHANNELS = ["T7", "P7", "C3", "O1"]
#: Settings that calibrate quickly.
QUICK = {"baseline": 30, "false_alerts_per_hour": 30}
QUICK_FLAGS = ["--baseline", 30, "--false-alerts-per-hour", 30]


def seizure(seconds=100, onset=60, length=15, rate=RATE, channels=4, strength=4, seed=0):
    """Whole numbers, so that every format holds them exactly."""
    x = eeg.background(seconds, rate, channels, seed)
    eeg.inject(x, rate, onset, eeg.discharge(length, rate), np.full(channels, strength * eeg.BACKGROUND_RMS))
    return (10 * x).round()


def garch(shape, seed):
    """GARCH(1, 1) with 0.08 and 0.90, independently in each column."""
    x, variance = np.random.default_rng(seed).normal(size=shape), 1.0
    for time in range(len(x)):
        x[time] *= variance**0.5
        variance = 0.02 + 0.08 * x[time] ** 2 + 0.9 * variance
    return x


def joining(samples, change, seed):
    """Five channels of independent samples. From ``change`` on, the first four have a correlation of 0.9."""
    noise = np.random.default_rng(seed).normal(size=(samples, 6))
    noise[change:, :4] = 0.1**0.5 * noise[change:, :4] + 0.9**0.5 * noise[change:, 5:]
    return noise[:, :5].copy()


def write_csv(path, x, channels=CHANNELS):
    np.savetxt(path, x, "%.10g", ",", header=",".join(channels), comments="")
    return path


def parse(text):
    return [json.loads(line) for line in text.splitlines()]


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def essence(events):
    """What must be equal however the samples arrived."""
    return [
        (one["type"], one.get("detector"), one["time"], one["detected_at"]) for one in events if one["type"] != "status"
    ]
