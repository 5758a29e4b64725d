"""What a sample costs in the monitor, over a plain band-pass filter. 19 synthetic channels at 256 Hz, with
warnings, the scorer and trends on, after the baseline."""

import time

from _report import table
from scipy.signal import butter, sosfilt

from streammoped import Monitor
from streammoped.simulate import eeg

RATE, SECONDS, ROUNDS = 256, 1200, 7
X = eeg.background(SECONDS + 60)
eeg.inject(X, RATE, 600, eeg.discharge(30, RATE), 60 * eeg.field("T7", 0.6))
BASELINE, WATCHED = X[: 60 * RATE], X[60 * RATE :]
COLUMNS, SECTIONS = WATCHED.T.copy(), butter(4, (1, 25), "bandpass", fs=RATE, output="sos")


def band_pass():
    began = time.perf_counter()
    for column in COLUMNS:
        sosfilt(SECTIONS, column)
    return time.perf_counter() - began


def pushes(size):
    monitor = Monitor.restore(CALIBRATED)
    trends, events = monitor.start_trends("uV"), []
    began = time.perf_counter()
    for start in range(0, len(WATCHED), size):
        events += monitor.push(WATCHED[start : start + size])
    seconds = time.perf_counter() - began
    assert len(trends.take()) == SECONDS // 10 and {"warning", "alarm"} <= {event.type for event in events}
    return seconds


if __name__ == "__main__":
    (first := Monitor(eeg.CHANNELS, RATE)).push(BASELINE)
    CALIBRATED = first.checkpoint()
    cases = {
        "`sosfilt`": band_pass,
        "a replay, in chunks of a minute": lambda: pushes(60 * RATE),
        "chunks of a second": lambda: pushes(RATE),
        "chunks of a quarter of a second": lambda: pushes(RATE // 4),
    }
    rounds = [[work() for work in cases.values()] for _ in range(ROUNDS + 1)][1:]  # The first compiles.
    best = [min(column) for column in zip(*rounds, strict=True)]
    rows = [
        (name, f"{one / SECONDS / 4 * 1e6:.1f}", f"{one / best[0]:.1f}") for name, one in zip(cases, best, strict=True)
    ]
    table(f"The best of {ROUNDS} rounds", ["", "µs for a quarter of a second", "over `sosfilt`"], rows)
