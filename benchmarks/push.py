"""Measures the time that ``Monitor.push`` takes after the baseline, and compares it with a plain band-pass filter.

The signal is 19 synthetic channels at 256 Hz. Warnings, the scorer and trends are on.
"""

import time

from _report import table
from scipy.signal import butter, sosfilt

from streammoped import Monitor
from streammoped.simulate import eeg

RATE = 256
SECONDS = 1200
ROUNDS = 7
SIGNAL = eeg.background(SECONDS + 60)
eeg.inject(SIGNAL, RATE, 600, eeg.discharge(30, RATE), 60 * eeg.field("T7", 0.6))
BASELINE, WATCHED = SIGNAL[: 60 * RATE], SIGNAL[60 * RATE :]
COLUMNS, SECTIONS = WATCHED.T.copy(), butter(4, (1, 25), "bandpass", fs=RATE, output="sos")


def time_band_pass():
    began = time.perf_counter()
    for column in COLUMNS:
        sosfilt(SECTIONS, column)
    return time.perf_counter() - began


def time_pushes(chunk_samples):
    monitor = Monitor.restore(CALIBRATED)
    trends, events = monitor.start_trends("uV"), []
    began = time.perf_counter()
    for start in range(0, len(WATCHED), chunk_samples):
        events += monitor.push(WATCHED[start : start + chunk_samples])
    seconds = time.perf_counter() - began
    assert len(trends.take()) == SECONDS // 10 and {"warning", "alarm"} <= {event.type for event in events}
    return seconds


if __name__ == "__main__":
    first = Monitor(eeg.CHANNELS, RATE)
    first.push(BASELINE)
    CALIBRATED = first.checkpoint()
    cases = {
        "`sosfilt`": time_band_pass,
        "a replay, in chunks of a minute": lambda: time_pushes(60 * RATE),
        "chunks of a second": lambda: time_pushes(RATE),
        "chunks of a quarter of a second": lambda: time_pushes(RATE // 4),
    }
    rounds = [[work() for work in cases.values()] for _ in range(ROUNDS + 1)][1:]  # The first round compiles.
    best = [min(column) for column in zip(*rounds, strict=True)]
    rows = [
        (name, f"{seconds / SECONDS / 4 * 1e6:.1f}", f"{seconds / best[0]:.1f}")
        for name, seconds in zip(cases, best, strict=True)
    ]
    table(f"The best of {ROUNDS} rounds", ["", "µs for a quarter of a second", "over `sosfilt`"], rows)
