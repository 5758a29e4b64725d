"""Pareto(2) margins from the past alone: the baseline's quantiles, continued by a fitted tail.

An empirical distribution ends at the baseline's maximum and would tie every larger value. Above the 95%
quantile a generalized Pareto fit takes over, with a shape of at least 0 so that it has no end point.
"""

import numpy as np

from .._arrays import Floats
from .._jit import kernel
from .base import Reference

_TAIL_SHARE = 0.05
#: The Pareto(2) values at the knots, and the probabilities that they stand for.
_LEVELS = np.linspace(1.0, _TAIL_SHARE**-0.5, 33)
_LAST, _HALVES = 32, (16, 8, 4, 2, 1)
_PROBABILITIES = 1.0 - _LEVELS**-2
_SHAPES = (0.05, 1.0)


def fit_margins(baseline: Floats) -> Reference:
    knots = np.ascontiguousarray(np.quantile(baseline, _PROBABILITIES, axis=0).T)
    tails = [_fit_tail(column, start) for column, start in zip(baseline.T, knots[:, -1], strict=True)]
    return {"knots": knots, "tails": np.array(tails)}


def to_pareto(samples: Floats, margins: Reference) -> Floats:
    out = np.empty(samples.shape)
    _to_pareto(np.ascontiguousarray(samples), margins["knots"], margins["tails"], out)
    return out


def _fit_tail(column: Floats, start: float) -> tuple[float, float]:
    """Scale and shape by probability-weighted moments. The fit keeps the mean excess where it is finite."""
    excess = np.sort(column[column > start] - start)
    if len(excess) < 2:
        return float(np.ptp(column)) or 1.0, _SHAPES[0]
    mean = excess.mean()
    weighted = np.mean(excess * np.linspace(1.0, 0.0, len(excess)))
    shape = float(np.clip(2.0 - mean / max(mean - 2.0 * weighted, 1e-9 * mean), *_SHAPES))
    return float(mean * max(1.0 - shape, 0.1)), shape


@kernel(_nrt=False)
def _to_pareto(samples: Floats, knots: Floats, tails: Floats, out: Floats) -> None:
    # Non-decreasing in each sample, from 1 up to a cap whose square is far from overflow.
    # Values are placed among the knots with no branch, since half of those would be mispredicted.
    for channel in range(samples.shape[1]):
        edges, scale, shape = knots[channel], tails[channel, 0], tails[channel, 1]
        for i in range(len(samples)):
            value, below = samples[i, channel], np.uint64(0)
            for half in _HALVES:
                below += np.uint64(half) * np.uint64(edges[below + np.uint64(half)] < value)
            above = below + np.uint64(1)
            part = (value - edges[below]) / (edges[above] - edges[below])
            out[i, channel] = _LEVELS[below] + part * (_LEVELS[above] - _LEVELS[below])
        for i in range(len(samples)):
            value = samples[i, channel]
            if value > edges[_LAST]:
                growth = (1.0 + shape * (value - edges[_LAST]) / scale) ** (0.5 / shape)
                out[i, channel] = _LEVELS[_LAST] * min(growth, 1e50)
            elif value <= edges[0]:
                out[i, channel] = _LEVELS[0]
