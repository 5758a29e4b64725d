"""Transforms each channel to the Pareto(2) distribution that MOPED expects, using only the baseline.

Up to the baseline's 95% quantile, values are interpolated between its quantiles, the *knots*. Above that a generalized
Pareto fit is used, because the empirical distribution would give all values over the baseline's maximum the same rank.
The fitted shape is positive, so that the tail has no end point.
"""

import numpy as np

from .._arrays import Floats
from .._jit import kernel
from .base import Reference

#: The fraction of the baseline that lies in the fitted tail.
_TAIL_SHARE = 0.05
#: The index of the last knot.
_LAST_KNOT = 32
#: The strides of a binary search among the knots.
_SEARCH_STRIDES = (16, 8, 4, 2, 1)
#: The Pareto(2) value at each knot.
_LEVELS = np.linspace(1.0, _TAIL_SHARE**-0.5, _LAST_KNOT + 1)
#: The cumulative probability at each knot.
_PROBABILITIES = 1.0 - _LEVELS**-2
_MIN_SHAPE = 0.05
_MAX_SHAPE = 1.0


def fit_margins(baseline: Floats) -> Reference:
    """Return each channel's ``knots``, and the (scale, shape) of its tail in ``tails``."""
    knots = np.ascontiguousarray(np.quantile(baseline, _PROBABILITIES, axis=0).T)
    tails = [_fit_tail(column, start) for column, start in zip(baseline.T, knots[:, -1], strict=True)]
    return {"knots": knots, "tails": np.array(tails)}


def to_pareto(samples: Floats, margins: Reference) -> Floats:
    out = np.empty(samples.shape)
    _to_pareto(np.ascontiguousarray(samples), margins["knots"], margins["tails"], out)
    return out


def _fit_tail(column: Floats, start: float) -> tuple[float, float]:
    """Return the scale and shape of the excesses over ``start``, by probability-weighted moments.

    The fit has the same mean excess as the data, unless its shape is over 0.9.
    """
    excess = np.sort(column[column > start] - start)
    if len(excess) < 2:
        return float(np.ptp(column)) or 1.0, _MIN_SHAPE
    mean = excess.mean()
    weighted = np.mean(excess * np.linspace(1.0, 0.0, len(excess)))
    shape = float(np.clip(2.0 - mean / max(mean - 2.0 * weighted, 1e-9 * mean), _MIN_SHAPE, _MAX_SHAPE))
    return float(mean * max(1.0 - shape, 0.1)), shape


@kernel(_nrt=False)
def _to_pareto(samples: Floats, knots: Floats, tails: Floats, out: Floats) -> None:
    # The transform is non-decreasing, from 1 up to a cap that can be squared without overflow.
    # The binary search has no branches, since half of them would be mispredicted.
    for channel in range(samples.shape[1]):
        edges, scale, shape = knots[channel], tails[channel, 0], tails[channel, 1]
        for i in range(len(samples)):
            value, below = samples[i, channel], np.uint64(0)
            for stride in _SEARCH_STRIDES:
                below += np.uint64(stride) * np.uint64(edges[below + np.uint64(stride)] < value)
            above = below + np.uint64(1)
            fraction = (value - edges[below]) / (edges[above] - edges[below])
            out[i, channel] = _LEVELS[below] + fraction * (_LEVELS[above] - _LEVELS[below])
        for i in range(len(samples)):
            value = samples[i, channel]
            if value > edges[_LAST_KNOT]:
                growth = (1.0 + shape * (value - edges[_LAST_KNOT]) / scale) ** (0.5 / shape)
                out[i, channel] = _LEVELS[_LAST_KNOT] * min(growth, 1e50)
            elif value <= edges[0]:
                out[i, channel] = _LEVELS[0]
