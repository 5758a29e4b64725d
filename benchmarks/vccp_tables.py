"""Runs the VCCP paper's ten simulations with NBS and the Vuong test, and prints the paper's figures beside them.

Usage: vccp_tables.py [RUNS]
"""

import sys
from functools import partial

import numpy as np
from _report import table

from streammoped import segment
from streammoped.simulate.vccp import cliques, tail_switches

#: The length and the change points of Simulations 1 to 4.
SWITCHES = {1: (140, []), 2: (140, [99]), 3: (210, [71, 141]), 4: (280, [71, 141, 211])}
#: The share of runs in which the paper finds each change.
PAPER = {
    2: [0.77],
    3: [0.38, 0.66],
    4: [0.73, 0.84, 0.66],
    5: [1, 0.99, 1, 0.98],
    6: [0.47, 0.81, 0.45, 0.83],
    7: [0.99, 0.98, 0.78, 0.57, 0.77, 1, 0.56],
    8: [0.98, 1, 0.95, 0.93],
    9: [0.30, 0.51, 0.58, 0.66],
    10: [0.93, 0.97, 0.82, 0.77, 0.91, 0.91, 0.68],
}
#: A change counts as found if an estimate is within this many samples of it.
NEAR = 10


def row(number, runs, name="", paper=None, **options):
    if number in SWITCHES:
        samples, changes = SWITCHES[number]
        make = partial(tail_switches, samples, 10, changes)
    else:
        make = partial(cliques, number)
    hits, false = [], 0
    for seed in range(runs):
        run = make(seed=seed)
        found = segment(run.data, "vccp", seed=seed, **options).change_points
        hits += [any(abs(estimate - true) <= NEAR for estimate in found) for true in run.change_points]
        false += sum(all(abs(estimate - true) > NEAR for true in run.change_points) for estimate in found)
    shares = f"{np.mean(hits):.0%} ({np.mean(paper or PAPER[number]):.0%})" if hits else ""
    return f"{number}{name}", runs, len(run.change_points), shares, f"{false / runs:.2f}"


def rows(runs):
    yield from (row(number, runs * (2 if number <= 5 else 1)) for number in range(1, 11))
    yield row(2, runs, ", Gaussian pairs only", [0.04], families=["gaussian"])
    yield row(5, runs // 2, ", `--no-independence`", independence=False)


if __name__ == "__main__":
    header = ["simulation", "runs", "changes", f"found within {NEAR} (paper)", "false a run"]
    table("VCCP", header, rows(int(sys.argv[1]) if sys.argv[1:] else 10))
