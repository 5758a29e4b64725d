"""The generalized Pareto distribution: fits on both sides of every split, and the divergence of two fits."""

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel

#: Below this shape the likelihood is irregular, and at -1 it has no maximum.
LEAST_SHAPE = -0.5
#: The values of theta = shape / scale that are tried, in units of one over the median excess: 5% apart.
_THETAS = np.concatenate([-np.geomspace(30, 0.005, 180), np.geomspace(0.005, 300, 226)])
# A tanh-sinh rule on (0, 1), which copes with the logarithms at the ends of a quantile function.
_T = np.linspace(-3.0, 3.0, 31)
_NODES = 1 / (1 + np.exp(np.pi * np.sinh(_T)))
_LOG_NODES = np.log(_NODES)
_WEIGHTS = np.cosh(_T) / np.cosh(np.pi / 2 * np.sinh(_T)) ** 2
_WEIGHTS /= _WEIGHTS.sum()


class RunningFits:
    """Maximum likelihood fits to every leading part of the excesses, taken in any order.

    For a given theta the best shape is the mean of log(1 + theta y), so running sums over a grid of theta
    give all of the fits in linear time, with no optimiser that could fail to converge.
    """

    def __init__(self, excesses: Floats) -> None:
        self._thetas = _THETAS / np.median(excesses[excesses > 0])
        with np.errstate(divide="ignore"):  # Past the end point of a theta below 0, the sum is -inf.
            self._logs = np.log1p(np.maximum(np.outer(excesses, self._thetas), -1.0))

    def splits(self, order: Ints) -> tuple[Floats, Floats, Floats]:
        """For each count from 0 to all of ``order``: twice the log-likelihood that a split there gains, and
        the (scale, shape) before and after it."""
        before = _leading_fits(self._logs, self._thetas, np.ascontiguousarray(order))
        after = _leading_fits(self._logs, self._thetas, order[::-1].copy())[::-1]
        return 2 * (before[:, 0] + after[:, 0] - before[-1, 0]), before[:, 1:], after[:, 1:]


@kernel()
def _likelihood(total: float, count: int, theta: float) -> tuple[float, float]:
    if total == -np.inf or total == 0:
        return -np.inf, 0.0
    shape = max(total / count, LEAST_SHAPE)
    return -count * np.log(shape / theta) - (1 + 1 / shape) * total, shape


@kernel()
def _leading_fits(logs: Floats, thetas: Floats, order: Ints) -> Floats:
    # Rows of (log-likelihood, scale, shape). One more excess moves the best theta little, so the search
    # looks near the last one; it covers the whole grid for short parts, and now and then.
    fits = np.zeros((len(order) + 1, 3))
    totals = np.zeros(len(thetas))
    best = 0
    for count in range(1, len(order) + 1):
        totals += logs[order[count - 1]]
        reach = len(thetas) if count < 8 or count % 64 == 0 or totals[best] == -np.inf else 3
        top, centre = -np.inf, -1
        while centre != best:
            centre = best
            for index in range(max(0, centre - reach), min(len(thetas), centre + reach + 1)):
                value, shape = _likelihood(totals[index], count, thetas[index])
                if value > top:
                    top, best = value, index
                    fits[count] = value, shape / thetas[index], shape
            reach = 3
    return fits


@kernel()
def divergences(first: Floats, second: Floats) -> Floats:
    """The symmetric Kullback-Leibler divergence between rows of (scale, shape).

    It is E1[log f1 - log f2] - E2[log f1 - log f2]. Where supports differ that is infinite, so both laws are
    conditioned on the shorter support, whose constants cancel in the difference.
    """
    out = np.zeros(len(first))
    for row in range(len(first)):
        laws = (first[row, 0], _off_zero(first[row, 1])), (second[row, 0], _off_zero(second[row, 1]))
        end = np.inf
        for scale, shape in laws:
            end = min(end, -scale / shape) if shape < 0 else end
        for side in range(2):
            scale, shape = laws[side]
            beyond = max(1 + shape * end / scale, 0.0) ** (-1 / shape) if end < np.inf else 0.0
            other_scale, other_shape = laws[1 - side]
            log_scales = np.log(other_scale / scale)
            for node in range(len(_NODES)):
                log_tail = np.log(beyond + (1 - beyond) * _NODES[node]) if beyond else _LOG_NODES[node]
                y = scale * np.expm1(-shape * log_tail) / shape
                other = (1 + 1 / other_shape) * np.log1p(max(other_shape * y / other_scale, 1e-15 - 1))
                out[row] += _WEIGHTS[node] * (log_scales + (1 + shape) * log_tail + other)
        out[row] = 0.0 if out[row] < 0 else out[row]
    return out


@kernel()
def _off_zero(shape: float) -> float:
    return shape if abs(shape) > 1e-9 else 1e-9
