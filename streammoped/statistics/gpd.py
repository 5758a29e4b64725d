"""The generalized Pareto distribution (GPD): fits on both sides of every split, and the divergence of two fits."""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel

#: Below this shape the likelihood is irregular, and at -1 it has no maximum.
_MIN_SHAPE = -0.5
#: The grid of theta = shape / scale to search, in units of 1 / (median excess). Neighbouring values are 5% apart.
_THETAS = np.concatenate([-np.geomspace(30, 0.005, 180), np.geomspace(0.005, 300, 226)])
# Tanh-sinh quadrature on (0, 1), which handles the logarithmic singularities at the ends of a quantile function.
_T = np.linspace(-3.0, 3.0, 31)
_NODES = 1 / (1 + np.exp(np.pi * np.sinh(_T)))
_LOG_NODES = np.log(_NODES)
_WEIGHTS = np.cosh(_T) / np.cosh(np.pi / 2 * np.sinh(_T)) ** 2
_WEIGHTS /= _WEIGHTS.sum()


# The columns of the array that ``_leading_fits`` returns.
_LOG_LIKELIHOOD = 0
_PARAMETERS = slice(1, 3)  # Scale and shape.


class SplitFits(NamedTuple):
    """GPD fits on both sides of every split. Row i is for the split after i excesses."""

    #: Twice the log-likelihood that two separate fits gain over one common fit.
    gain: Floats
    #: The (scale, shape) of the excesses before the split.
    before: Floats
    #: The (scale, shape) of the excesses after the split.
    after: Floats


class RunningFits:
    """Maximum likelihood GPD fits to every prefix of a set of excesses, taken in any order.

    For a given theta the best shape is the mean of log(1 + theta y). Running sums over a grid of theta therefore give
    all of the fits in linear time, with no optimiser that could fail to converge.
    """

    def __init__(self, excesses: Floats) -> None:
        self._thetas = _THETAS / np.median(excesses[excesses > 0])
        with np.errstate(divide="ignore"):  # A negative theta sets an upper end point. Beyond it the log is -inf.
            self._logs = np.log1p(np.maximum(np.outer(excesses, self._thetas), -1.0))

    def splits(self, order: Ints) -> SplitFits:
        """Fit both sides of every split of the excesses whose indices are listed in ``order``."""
        before = _leading_fits(self._logs, self._thetas, np.ascontiguousarray(order))
        after = _leading_fits(self._logs, self._thetas, order[::-1].copy())[::-1]
        gain = 2 * (before[:, _LOG_LIKELIHOOD] + after[:, _LOG_LIKELIHOOD] - before[-1, _LOG_LIKELIHOOD])
        return SplitFits(gain, before[:, _PARAMETERS], after[:, _PARAMETERS])


@kernel()
def _likelihood(total: float, count: int, theta: float) -> tuple[float, float]:
    """Return the best log-likelihood for ``theta``, and its shape. ``total`` is the sum of log(1 + theta y)."""
    if total == -np.inf or total == 0:
        return -np.inf, 0.0
    shape = max(total / count, _MIN_SHAPE)
    return -count * np.log(shape / theta) - (1 + 1 / shape) * total, shape


@kernel()
def _leading_fits(logs: Floats, thetas: Floats, order: Ints) -> Floats:
    # Row i is the (log-likelihood, scale, shape) of the first i excesses. One more excess changes the best theta
    # little, so the search climbs from the previous one. It covers the whole grid for short prefixes, at every 64th
    # excess, and when the previous theta has become impossible.
    fits = np.zeros((len(order) + 1, 3))
    totals = np.zeros(len(thetas))
    best = 0
    for count in range(1, len(order) + 1):
        totals += logs[order[count - 1]]
        radius = len(thetas) if count < 8 or count % 64 == 0 or totals[best] == -np.inf else 3
        highest, centre = -np.inf, -1
        while centre != best:
            centre = best
            for index in range(max(0, centre - radius), min(len(thetas), centre + radius + 1)):
                value, shape = _likelihood(totals[index], count, thetas[index])
                if value > highest:
                    highest, best = value, index
                    fits[count] = value, shape / thetas[index], shape
            radius = 3
    return fits


@kernel()
def divergences(first: Floats, second: Floats) -> Floats:
    """Return the symmetric Kullback-Leibler divergence between the GPDs in matching rows of (scale, shape).

    It is E1[log f1 - log f2] - E2[log f1 - log f2]. That is infinite if the supports differ, so both distributions are
    conditioned on the shorter support. The normalising constants cancel in the difference.
    """
    out = np.zeros(len(first))
    for row in range(len(first)):
        distributions = (first[row, 0], _nonzero(first[row, 1])), (second[row, 0], _nonzero(second[row, 1]))
        end = np.inf
        for scale, shape in distributions:
            end = min(end, -scale / shape) if shape < 0 else end
        for side in range(2):
            scale, shape = distributions[side]
            beyond = max(1 + shape * end / scale, 0.0) ** (-1 / shape) if end < np.inf else 0.0
            other_scale, other_shape = distributions[1 - side]
            log_scales = np.log(other_scale / scale)
            for node in range(len(_NODES)):
                log_tail = np.log(beyond + (1 - beyond) * _NODES[node]) if beyond else _LOG_NODES[node]
                y = scale * np.expm1(-shape * log_tail) / shape
                other = (1 + 1 / other_shape) * np.log1p(max(other_shape * y / other_scale, 1e-15 - 1))
                out[row] += _WEIGHTS[node] * (log_scales + (1 + shape) * log_tail + other)
        out[row] = 0.0 if out[row] < 0 else out[row]
    return out


@kernel()
def _nonzero(shape: float) -> float:
    return shape if abs(shape) > 1e-9 else 1e-9
