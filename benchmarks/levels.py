"""How often each offline test reports a change where there is none, and what holding its level costs in power.

Usage: levels.py [METHOD ...]. All data are synthetic.
"""

import sys

import numpy as np
from _report import table
from scipy import stats
from scipy.signal import lfilter

from streammoped import segment
from streammoped.offline.standardising import residuals_of
from streammoped.statistics.residuals import scale_length

KINDS = ("independent", "AR(0.8)", "correlated, 0.7", "rounded", "t3", "all four", "GARCH")
#: Each method's level, the data's shape, the runs, and the options that give the paper's test.
PAPER = {"null": "paper"}
METHODS = {
    "moped": (0.1, (2000, 4), 200, {"block": 1}),
    "gpd-lrt": (0.05, (365, 50), 200, PAPER),
    "kim-lee": (0.05, (365, 50), 200, PAPER),
    "quantile": (0.05, (365, 50), 200, PAPER),
    "multi-quantile": (0.05, (365, 50), 200, PAPER),
    "gpd-kl": (0.05, (2000, 4), 200, PAPER),
    "vccp": (0.05, (150, 5), 60, PAPER),
    "fresped": ("none", (20_000, 4), 200, {"scale": "paper"}),
}


def data(kind, shape, seed, change=None):
    """``change`` is "scale", by a quarter, or "correlation", by 0.6 of what is left, in the second half."""
    rng, every = np.random.default_rng(seed), kind == "all four"
    later = (np.arange(shape[0]) >= shape[0] // 2)[:, None]
    shared = 0.7 * (every or kind.startswith("corr"))
    shared = shared + 0.6 * (1 - shared) * later * (change == "correlation")
    x = np.sqrt(1 - shared) * rng.normal(size=shape) + np.sqrt(shared) * rng.normal(size=(shape[0], 1))
    if every or kind.startswith("AR"):
        x = lfilter([0.6], [1, -0.8], x, axis=0, zi=0.8 * x[-1:])[0]
    if kind == "GARCH":  # Calm and wild times cluster, as in prices.
        variance = np.ones(shape[1])
        for row in x:
            row *= np.sqrt(variance)
            variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    if every or kind == "t3":
        x = stats.t(3).ppf(stats.norm.cdf(x))
    x = x * (1 + 0.25 * later * (change == "scale"))
    return (2 * x).round() / 2 if every or kind == "rounded" else x


def residuals(x):
    return residuals_of(x, scale_length(None, len(x)))


def share(method, kind, change, options, prepare=None):
    _, shape, runs, _ = METHODS[method]
    runs //= 4 if change or prepare else 1
    series = (data(kind, shape, seed, change) for seed in range(runs))
    found = [segment(prepare(x) if prepare else x, method, seed=seed, **options) for seed, x in enumerate(series)]
    near = [[abs(at - shape[0] / 2) <= shape[0] / 10 or not change for at in one.change_points] for one in found]
    return f"{100 * np.mean([any(one) for one in near]):.0f}"


def rows(methods, with_change):
    for method in methods:
        change = ("correlation" if method in ("moped", "vccp") else "scale") if with_change else None
        cells = (
            f"{share(method, kind, change, {})} ({share(method, kind, change, METHODS[method][3])})" for kind in KINDS
        )
        yield method, change or METHODS[method][0], *cells


def rows_on_residuals(methods):
    """What the tests of scale would do if they were given MOPED's standardised residuals."""
    for method in methods:
        if method not in ("moped", "vccp"):
            yield method, *(share(method, "GARCH", change, {}, residuals) for change in (None, "scale"))


if __name__ == "__main__":
    chosen = sys.argv[1:] or METHODS
    table("No change: % of runs with one (the paper's test)", ["", "level", *KINDS], rows(chosen, False))
    table("One change: % found within a tenth of the length", ["", "change of", *KINDS], rows(chosen, True))
    table("GARCH, on standardised residuals: % of runs", ["", "no change", "change found"], rows_on_residuals(chosen))
