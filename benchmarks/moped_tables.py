"""Reproduces Tables 1 to 3 of the MOPED paper, and measures false changes with and without two remedies.

The remedies are the joint threshold over several scales, and residuals with block resampling on Table 15's data. All
data are synthetic. Usage: moped_tables.py [RUNS]
"""

import sys
from itertools import pairwise, product

import numpy as np
from _report import table

from streammoped import segment
from streammoped.simulate.moped import scenario1, scenario3

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
#: By (channels, rho), for 0, 1 and 2 changes: the paper's share of runs with the right number, and its covering metric.
PAPER = {
    (2, 0.2): [(0.897, 0), (0.565, 0.729), (0.291, 0.604)],
    (2, 0.6): [(0.889, 0), (0.993, 0.973), (1.000, 0.963)],
    (8, 0.2): [(0.881, 0), (0.772, 0.847), (0.562, 0.762)],
    (8, 0.6): [(0.901, 0), (1.000, 0.991), (1.000, 0.982)],
    (15, 0.2): [(0.908, 0), (0.874, 0.898), (0.796, 0.865)],
    (15, 0.6): [(0.891, 0), (1.000, 0.992), (1.000, 0.986)],
}


def covering(truth, found, n=5000):
    """Return the covering metric: each true segment's best Jaccard overlap, averaged with its length as weight."""

    def overlap(start, stop, other_start, other_stop):
        common = max(0, min(stop, other_stop) - max(start, other_start))
        return common / (max(stop, other_stop) - min(start, other_start))

    estimated = list(pairwise([0, *found, n]))
    covered = [
        (stop - start) * max(overlap(start, stop, *other) for other in estimated)
        for start, stop in pairwise([0, *truth, n])
    ]
    return sum(covered) / n


def scenario1_rows():
    for (channels, rho), changes in product(PAPER, range(3)):
        right, cover = [], []
        for seed in range(RUNS):
            run = scenario1(5000, channels, rho, changes, seed)
            found = segment(run.data, bandwidth=1500, rank=150, block=1, seed=seed).change_points
            right.append(len(found) == changes)
            cover.append(covering(run.change_points, found))
        share, (paper_share, paper_cover) = np.mean(right), PAPER[channels, rho][changes]
        pooled = (share * RUNS + paper_share * 1000) / (RUNS + 1000)
        error = np.sqrt(max(pooled * (1 - pooled), 1e-9) * (1 / RUNS + 1 / 1000))
        covers = (f"{np.mean(cover):.3f}", f"{paper_cover:.3f}") if changes else ("", "")
        yield (
            channels,
            rho,
            changes,
            f"{share:.3f}",
            f"{paper_share:.3f}",
            f"{(share - paper_share) / error:+.1f}",
            *covers,
        )


def false_share(make, **options):
    return f"{np.mean([bool(segment(make(seed).data, seed=seed, **options).changes) for seed in range(RUNS)]):.1%}"


def false_change_rows():
    for rho, paper in ((0.2, "72.3%"), (0.6, "79.1%")):
        shares = (false_share(lambda seed, rho=rho: scenario3(5000, 8, rho, 0, 0.6, seed), block=b) for b in (0, 1))
        yield f"AR(0.6), d = 8, rho = {rho}: residuals and blocks", *shares, paper
    scales = {"bandwidth": [500, 1000, 1500], "rank": [0.05, 0.1, 0.2]}
    for channels, paper in ((2, "42.9%"), (8, "46.6%")):
        shares = (
            false_share(lambda seed, d=channels: scenario1(5000, d, 0.6, 0, seed), joint=j, block=1, **scales)
            for j in (True, False)
        )
        yield f"9 scales, d = {channels}, rho = 0.6: joint threshold", *shares, paper


if __name__ == "__main__":
    table(
        f"Scenario 1, {RUNS} runs",
        ["d", "rho", "q", "right number", "paper", "z", "covering", "paper"],
        scenario1_rows(),
    )
    table("False changes at alpha = 0.1", ["data: remedy", "with it", "without", "paper"], false_change_rows())
