"""Reproduces the tables of the two papers on extremes, runs methods on the papers' real data, and times them.

Usage: companion_tables.py [real] [extremes] [gpd_kl] [speed]
"""

import sys
import time
from itertools import product

import numpy as np
from _report import DATA, best_seconds, table

from streammoped import segment
from streammoped.simulate.extremes import gpd_excesses, seasonal_panel
from streammoped.simulate.fresped import autoregression
from streammoped.simulate.vccp import tail_switch

#: Each method, its options, and the paper's true positive rates: GP, Beta and t with one change, then with two.
EXTREMES = [
    ("gpd-lrt", {}, (51.4, 0, 81.0, 17.6, 0, 61.8)),
    ("bernoulli", {}, (61.4, 24.6, 65.8, 35.0, 3.6, 41.2)),
    ("multinomial", {}, (70.6, 22.4, 83.4, 50.6, 1.6, 70.2)),
    ("quantile", {"quantile": 0.95}, (60.0, 25.6, 69.4, 44.2, 2.0, 47.2)),
    ("quantile", {"quantile": 0.98}, (62.4, 10.4, 79.0, 44.2, 1.0, 64.4)),
    ("quantile", {"quantile": 0.99}, (60.8, 5.0, 74.8, 38.2, 0, 63.2)),
    ("multi-quantile", {}, (62.6, 27.2, 72.2, 42.8, 2.2, 52.0)),
    ("kim-lee", {}, (74.2, 15.6, 82.6, 61.2, 0.4, 72.8)),
]
#: By (samples, change position): the paper's mean estimate and mean squared error, for a final shape of 0.2.
GPD_KL = {(500, 150): (167, 3126), (500, 250): (234, 8324), (1000, 250): (171, 50276),
          (1000, 500): (428, 50963), (2000, 500): (310, 171739), (2000, 1000): (821, 176083)}  # fmt: skip


def extremes(runs=500):
    cases = list(product((1, 2), ("gp", "beta", "t")))
    panels = [[seasonal_panel(law, changes, seed=seed) for seed in range(runs)] for changes, law in cases]

    def row(method, options, papers):
        yield f"{method} {options.get('quantile', '')}"
        options = options | {"pool": "raw"} | ({} if method in ("bernoulli", "multinomial") else {"null": "paper"})
        for runs_of_case, paper in zip(panels, papers, strict=True):
            found = [(segment(run.data, method, **options).change_points, run.change_points) for run in runs_of_case]
            hit = [all(any(abs(a - b) < 5 for a in estimates) for b in truth) for estimates, truth in found]
            yield f"{100 * np.mean(hit):.1f} ({paper})"

    header = ["method", *(f"{law}, {changes}" for changes, law in cases)]
    table(f"Extremes, {runs} runs: % found under 5 days off (paper)", header, (row(*case) for case in EXTREMES))


def gpd_kl(runs=300):
    def row(samples, change, mean, error):
        results = [
            segment(gpd_excesses(samples, change, seed=seed).data, "gpd-kl", permutations=19) for seed in range(runs)
        ]
        by_divergence = np.array([result.positions[result.divergence.argmax()] for result in results])
        default_error = np.mean([(result.estimate.position - change) ** 2 for result in results])
        squared = f"{np.mean((by_divergence - change) ** 2):.0f} ({error})"
        return (
            samples,
            change,
            f"{by_divergence.mean():.0f} ({mean})",
            squared,
            f"{default_error:.0f}",
            f"{error / default_error:.0f}",
        )

    header = [
        "n",
        "tau",
        "divergence: mean (paper)",
        "its squared error (paper)",
        "default's",
        "paper over default",
    ]
    table(f"gpd-kl, {runs} runs", header, (row(*sizes, *paper) for sizes, paper in GPD_KL.items()))


def real():
    fort = np.loadtxt(DATA / "climate" / "Fort.csv", delimiter=",", skiprows=1)
    for estimator in ("likelihood", "divergence"):
        best = segment(fort[:, 5], "gpd-kl", threshold=0.4, estimator=estimator, permutations=999).estimate
        print(f"Fort Collins, {estimator}: {best.summary}; on {fort[best.position - 1, 2:5]}; p = {best.p_value}")
    for least in (40, 41, 46, 47):
        best = segment(fort[:, 5], "gpd-kl", threshold=0.4, estimator="divergence", min_excesses=least).estimate
        print(f"Fort Collins, divergence, {least} excesses a side: after excess {best.details['excess']}")
    path = DATA / "seizure" / "michigan_19ch_100hz.csv"
    names = path.read_text().partition("\n")[0].split(",")
    x = np.loadtxt(path, delimiter=",", skiprows=1)
    for blocks in (7, 10):
        result = segment(x, "fresped", rate=100, channels=names, min_blocks=blocks)
        counts = (row.values() for row in result.tables()["by time"])
        rows = ((position / 100, *rest) for position, *rest in counts if position <= 37_000)
        table(f"Michigan up to 370 s, min_blocks {blocks}", ["s", "spectra", "coherences"], rows)


def speed():
    inputs = {
        "fresped": autoregression(2, 20, 10),
        **dict.fromkeys((method for method, _, _ in EXTREMES), seasonal_panel()),
    }
    rows = [
        (name, run.data.shape, best_seconds(lambda n=name, r=run: segment(r.data, n), 2))
        for name, run in inputs.items()
    ]
    started = time.perf_counter()
    segment(tail_switch().data, "vccp")
    rows.append(("vccp", (140, 10), time.perf_counter() - started))
    table("Time", ["method", "shape", "s"], ((name, shape, f"{seconds:.3f}") for name, shape, seconds in rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, extremes, gpd_kl, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
