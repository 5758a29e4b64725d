"""Measures how often each offline test reports a change where there is none, and its power when there is one.

Each is run with its defaults and as in its paper. All data are synthetic. Usage: levels.py [METHOD ...]
"""

import sys
from typing import NamedTuple

import numpy as np
from _report import table
from scipy import stats
from scipy.signal import lfilter

from streammoped import segment
from streammoped.offline.standardising import residuals_of
from streammoped.statistics.residuals import scale_length

KINDS = ("independent", "AR(0.8)", "correlated, 0.7", "rounded", "t3", "all four", "GARCH")


class Experiment(NamedTuple):
    """How one method is measured."""

    alpha: float | str
    shape: tuple[int, int]
    runs: int
    #: The options that select the paper's test.
    paper_options: dict


PAPER = {"null": "paper"}
METHODS = {
    "moped": Experiment(0.1, (2000, 4), 200, {"block": 1}),
    "gpd-lrt": Experiment(0.05, (365, 50), 200, PAPER),
    "kim-lee": Experiment(0.05, (365, 50), 200, PAPER),
    "quantile": Experiment(0.05, (365, 50), 200, PAPER),
    "multi-quantile": Experiment(0.05, (365, 50), 200, PAPER),
    "gpd-kl": Experiment(0.05, (2000, 4), 200, PAPER),
    "vccp": Experiment(0.05, (150, 5), 60, PAPER),
    "fresped": Experiment("none", (20_000, 4), 200, {"scale": "paper"}),
}


def data(kind, shape, seed, change=None):
    """Return noise of one of the KINDS, with an optional ``change`` in its second half.

    A change of "scale" multiplies it by 1.25. A change of "correlation" moves the correlation 60% of the way to 1.
    """
    rng, all_four = np.random.default_rng(seed), kind == "all four"
    later = (np.arange(shape[0]) >= shape[0] // 2)[:, None]
    shared = 0.7 * (all_four or kind.startswith("corr"))
    shared = shared + 0.6 * (1 - shared) * later * (change == "correlation")
    x = np.sqrt(1 - shared) * rng.normal(size=shape) + np.sqrt(shared) * rng.normal(size=(shape[0], 1))
    if all_four or kind.startswith("AR"):
        x = lfilter([0.6], [1, -0.8], x, axis=0, zi=0.8 * x[-1:])[0]
    if kind == "GARCH":  # Volatility clustering, as in asset prices.
        variance = np.ones(shape[1])
        for row in x:
            row *= np.sqrt(variance)
            variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    if all_four or kind == "t3":
        x = stats.t(3).ppf(stats.norm.cdf(x))
    x = x * (1 + 0.25 * later * (change == "scale"))
    return (2 * x).round() / 2 if all_four or kind == "rounded" else x


def residuals(x):
    return residuals_of(x, scale_length(None, len(x)))


def share(method, kind, change, options, prepare=None):
    """Return the percentage of runs that report a change. If there is a true change, the report must be near it."""
    shape, runs = METHODS[method].shape, METHODS[method].runs
    runs //= 4 if change or prepare else 1
    series = (data(kind, shape, seed, change) for seed in range(runs))
    found = [segment(prepare(x) if prepare else x, method, seed=seed, **options) for seed, x in enumerate(series)]
    middle, tolerance = shape[0] / 2, shape[0] / 10
    hits = [any(not change or abs(at - middle) <= tolerance for at in result.change_points) for result in found]
    return f"{100 * np.mean(hits):.0f}"


def rows(methods, with_change):
    for method in methods:
        change = ("correlation" if method in ("moped", "vccp") else "scale") if with_change else None
        paper = METHODS[method].paper_options
        cells = (f"{share(method, kind, change, {})} ({share(method, kind, change, paper)})" for kind in KINDS)
        yield method, change or METHODS[method].alpha, *cells


def rows_on_residuals(methods):
    """Yield the results of the methods that test for scale, when they are given MOPED's standardised residuals."""
    for method in methods:
        if method not in ("moped", "vccp"):
            yield method, *(share(method, "GARCH", change, {}, residuals) for change in (None, "scale"))


if __name__ == "__main__":
    chosen = sys.argv[1:] or METHODS
    table("No change: % of runs with one (the paper's test)", ["", "level", *KINDS], rows(chosen, False))
    table("One change: % found within a tenth of the length", ["", "change of", *KINDS], rows(chosen, True))
    table("GARCH, on standardised residuals: % of runs", ["", "no change", "change found"], rows_on_residuals(chosen))
