"""The default pipeline's speed and memory on synthetic files of 19 channels at 256 Hz. It writes 1.3 GB of scratch."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
import psutil
from _report import best_seconds, table

from streammoped import Monitor
from streammoped.simulate import eeg

X = eeg.background(600)


def write_edf(path, repeats):
    signals = [edfio.EdfSignal(column, 256, label=name) for name, column in zip(eeg.CHANNELS, X.T, strict=True)]
    whole, start = edfio.Edf(signals).to_bytes(), 256 * 20
    with path.open("wb") as file:
        file.write(whole[:236] + f"{600 * repeats:<8}".encode() + whole[244:start])
        file.writelines([whole[start:]] * repeats)


def write_csv(path, repeats):
    np.savetxt(path, X, "%.2f", ",")
    path.write_text(",".join(eeg.CHANNELS) + "\n" + path.read_text() * repeats)


def replay(path, write, repeats):
    write(path, repeats)
    began, memory = time.perf_counter(), []
    process = psutil.Popen(
        [sys.executable, "-m", "streammoped", "replay", path, "--rate", "256"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        memory.append(process.memory_info().rss >> 20)
        time.sleep(0.1)
    seconds = time.perf_counter() - began
    assert process.returncode == 0
    return (
        path.suffix,
        repeats / 6,
        f"{seconds:.1f}",
        f"{600 * repeats / seconds:.0f}",
        memory[len(memory) // 2],
        max(memory),
    )


if __name__ == "__main__":
    print(f"The default calibration: {best_seconds(lambda: Monitor(eeg.CHANNELS, 256).push(X[: 60 * 256]), 3):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        cases = [("x.edf", write_edf, 144), ("x.csv", write_csv, 3), ("x.csv", write_csv, 30)]
        header = ["format", "hours", "seconds", "times real time", "MB half-way", "MB at most"]
        table(
            "streammoped replay, start-up included",
            header,
            (replay(Path(folder, name), *rest) for name, *rest in cases),
        )
