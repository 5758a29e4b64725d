"""Measures the speed and memory of a replay, as a command and from Python, on synthetic files of 19 channels at 256 Hz.

It writes 1.3 GB of temporary files.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from _edf import write_repeated
from _report import best_seconds, table

from streammoped import Monitor
from streammoped.simulate import eeg

SIGNAL = eeg.background(600)
WAYS = {
    "command": ["-m", "streammoped", "replay", "--rate", "256"],
    "replay(path)": ["-c", "import sys, streammoped; streammoped.replay(sys.argv[1])"],
    "replay(raw)": ["-c", "import sys, mne, streammoped; streammoped.replay(mne.io.read_raw(sys.argv[1]))"],
}


def write_edf(path, repeats):
    write_repeated(path, SIGNAL, repeats)


def write_csv(path, repeats):
    np.savetxt(path, SIGNAL, "%.2f", ",")
    path.write_text(",".join(eeg.CHANNELS) + "\n" + path.read_text() * repeats)


def replay(way, path, repeats):
    """Replay a file that repeats the ten minutes of SIGNAL, and return a table row."""
    began, megabytes = time.perf_counter(), []
    process = psutil.Popen(
        [sys.executable, *WAYS[way], path],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        megabytes.append(process.memory_info().rss >> 20)
        time.sleep(0.1)
    seconds = time.perf_counter() - began
    assert process.returncode == 0
    return (
        way,
        path.suffix,
        repeats / 6,
        f"{seconds:.1f}",
        f"{600 * repeats / seconds:.0f}",
        megabytes[len(megabytes) // 2],
        max(megabytes),
    )


if __name__ == "__main__":
    seconds = best_seconds(lambda: Monitor(eeg.CHANNELS, 256).push(SIGNAL[: 60 * 256]), 3)
    print(f"The default calibration: {seconds:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        rows = []
        for name, write, repeats, ways in (
            ("x.edf", write_edf, 144, WAYS),
            ("x.csv", write_csv, 3, ["command"]),
            ("x.csv", write_csv, 30, ["command"]),
        ):
            write(path := Path(folder, name), repeats)
            rows += [replay(way, path, repeats) for way in ways]
        header = ["way", "format", "hours", "seconds", "times real time", "MB half-way", "MB at most"]
        table("A replay, start-up included", header, rows)
