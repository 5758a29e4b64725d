"""Reproduces Tables 2 to 11 of the FreSpeD paper, on synthetic data. Usage: fresped_tables.py [CHANNELS ...]"""

import sys
from functools import partial

import numpy as np
from _report import table

from streammoped import segment
from streammoped.simulate.fresped import autoregression, moving_average

PROCESSES = {f"VAR({order})": partial(autoregression, order) for order in (2, 6, 10)} | {"VARMA": moving_average}
#: By (channels, block, changes): the paper's percentage of runs with the right number of changes, for each of
#: PROCESSES. It is averaged over the paper's cases for how many channels change.
PAPER = {
    (2, 200, 1): (100, 99, 96, 100), (2, 200, 5): (100, 98, 89, 38),
    (20, 200, 1): (100, 99, 96, 100), (20, 200, 5): (100, 99, 88, 41),
    (128, 200, 1): (99, 97, 77, 98), (128, 200, 5): (83, 82, 33, 31),
    (2, 60, 1): (100, 100, 88, 100), (2, 60, 5): (100, 100, 87, 77),
    (2, 100, 1): (100, 100, 98, 100), (2, 100, 5): (100, 100, 96, 70),
    (2, 400, 1): (100, 100, 100, 100), (2, 400, 5): (97, 98, 97, 19),
    (2, 600, 1): (100, 100, 100, 100), (2, 600, 5): (74, 82, 91, 7),
    (20, 60, 1): (100, 100, 89, 100), (20, 60, 5): (100, 100, 90, 77),
    (20, 100, 1): (100, 100, 97, 100), (20, 100, 5): (100, 100, 95, 69),
    (20, 400, 1): (100, 100, 100, 100), (20, 400, 5): (98, 98, 97, 22),
    (20, 600, 1): (100, 100, 100, 100), (20, 600, 5): (75, 83, 90, 7),
}  # fmt: skip
#: By number of channels: how many runs to make at the default block length, and at the others.
RUNS = {2: (200, 50), 20: (30, 6), 128: (3, 0)}


def row(channels, block, changes):
    """Yield one row of the table. Successive runs change one channel, half of them, and all of them."""
    runs, changing = RUNS[channels][block != 200], sorted({1, channels // 2, channels})
    yield from (channels, block, changes, runs)
    for make, paper in zip(PROCESSES.values(), PAPER[channels, block, changes], strict=True):
        made = (make(channels, changing[seed % len(changing)], changes, seed=seed) for seed in range(runs))
        found = np.array([len(segment(run.data, "fresped", block=block).changes) for run in made])
        yield f"{100 * np.mean(found == changes):.0f} ({paper})"


def stationary(name, runs, make):
    found = (
        [bool(segment(make(seed), "fresped", scale=scale).changes) for seed in range(runs)]
        for scale in ("robust", "paper")
    )
    return name, runs, *(f"{np.mean(has_change):.0%}" for has_change in found)


if __name__ == "__main__":
    chosen = [int(word) for word in sys.argv[1:]] or RUNS
    header = ["channels", "block", "changes", "runs", *PROCESSES]
    rows = (row(channels, block, changes) for channels, block, changes in PAPER if channels in chosen)
    table("% with the right number of changes (paper)", header, rows)
    no_change = [
        ("VAR(10), 2 channels", 200, lambda seed: autoregression(10, changes=0, seed=seed).data),
        ("t3 noise, 19 channels", 40, lambda seed: np.random.default_rng(seed).standard_t(3, (50_000, 19))),
    ]
    if 2 in chosen:
        table(
            "No change: runs with one",
            ["", "runs", "robust", "paper's scale"],
            (stationary(*case) for case in no_change),
        )
