"""`evaluate` on the corpus's background, start-up included: on one core and on two, with the curve and without."""

import subprocess
import sys
import time

from _report import DATA, table


def evaluate(*flags):
    words = [sys.executable, "-m", "streammoped", "evaluate", DATA / "corpus/background", "--seizure-free", *flags]
    began = time.perf_counter()
    output = subprocess.run(words, capture_output=True, text=True).stdout
    assert "all, at --sensitivity" in output
    return time.perf_counter() - began, output


if __name__ == "__main__":
    subprocess.run([sys.executable, "-m", "streammoped", "compile"], check=True)
    runs = {flags: evaluate(*flags.split()) for flags in ("--jobs 1", "--jobs 2", "--jobs 1 --no-curve")}
    assert runs["--jobs 1"][1] == runs["--jobs 2"][1]
    rows = [(f"`{flags}`", f"{took:.1f}", f"{runs['--jobs 1'][0] / took:.2f}") for flags, (took, _) in runs.items()]
    table("streammoped evaluate", ["", "seconds", "times as fast"], rows)
