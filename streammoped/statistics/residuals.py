"""Standardised residuals: each sample's prediction error, divided by the recent mean size of that error.

The prediction is an autoregression on the differences between samples. It has no fixed level, so it also removes a
drift that begins after the fit. The divisor, called the *local scale*, is the mean absolute error over the last
``length`` samples. A residual depends only on the last ``ORDER + length + 1`` samples, bit for bit.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import Floats
from .._jit import kernel
from ..lanes.memory import get, load, put, store
from ..lanes.vector import LANES, multiply_add, splat

#: The number of lags in the autoregression.
ORDER = 16
#: The weights that predict a sample by the mean of the ``ORDER + 1`` before it. They suit independent samples.
MOVING_MEAN = np.arange(ORDER + 1, 0, -1) / (ORDER + 1)
#: The preferred length of the local scale's window.
_SCALE_SECONDS = 0.5
#: The shortest length of that window.
_MIN_SCALE_SAMPLES = 32
#: The floor of the local scale, as a fraction of the mean absolute difference, so that rounding is not magnified.
_SCALE_FLOOR = 1e-4
#: The fit is shrunk towards ``MOVING_MEAN`` with the weight of this many samples, which stabilises it on short data.
_PRIOR_SAMPLES = 2.0
#: The fit uses at most this many samples.
_MAX_FITTED_SAMPLES = 200_000
#: ``describe_channels`` names at most this many channels.
_MAX_NAMES = 5


def scale_length(rate: float | None, bandwidth: int) -> int:
    """Return the local scale's window in samples: half a second, but at most ``bandwidth`` / 4, and at least 32."""
    return max(_MIN_SCALE_SAMPLES, min(round(_SCALE_SECONDS * (rate or 0.0)), bandwidth // 4))


def describe_channels(names: Sequence[str], total: int) -> str:
    """Describe a subset of ``total`` channels: as "every channel", by their names, or by a count if they are many."""
    if len(names) == total:
        return "every channel"
    return ", ".join(names) if len(names) <= _MAX_NAMES else f"{len(names)} of {total} channels"


def fit_weights(samples: Floats) -> Floats:
    """Fit each channel's autoregression, and return the weights with one column per channel.

    The prediction error is the weighted sum of the last ``ORDER + 1`` differences, newest first.
    """
    return np.column_stack([_fit_series(series) for series in samples.T])


def _fit_series(series: Floats) -> Floats:
    differences = np.diff(series[:_MAX_FITTED_SAMPLES])
    if len(differences) <= 2 * ORDER or not differences.any():
        return MOVING_MEAN
    rows = sliding_window_view(differences / np.abs(differences).max(), ORDER + 1)[:, ::-1]
    # Normalise each row, so that a few large artefacts do not dominate the fit.
    sizes = np.abs(rows).mean(axis=1, keepdims=True)
    rows = rows / (sizes + _SCALE_FLOOR * sizes.mean())
    products = rows.T @ rows
    prior = _PRIOR_SAMPLES * products[0, 0] / len(rows)
    fitted = np.linalg.solve(products[1:, 1:] + prior * np.eye(ORDER), prior * MOVING_MEAN[1:] - products[1:, 0])
    return np.r_[1.0, fitted]


def scale_floors(samples: Floats) -> Floats:
    """Return a small positive value for each channel, which is added to its local scale."""
    return np.maximum(_SCALE_FLOOR * np.abs(np.diff(samples, axis=0)).mean(axis=0), 1e-300)


def standardised_residuals(samples: Floats, weights: Floats, floors: Floats, length: int, skip: int = 0) -> Floats:
    """Return the standardised residuals of all but the first ``skip`` samples.

    ``weights`` and ``floors`` come from ``fit_weights`` and ``scale_floors``. Where a residual needs samples from
    before the first one, the first one is repeated.
    """
    out = np.empty((len(samples) - skip, samples.shape[1]))
    _standardise(samples, weights, floors, length, out)
    return out


@kernel()
def _standardise(samples: Floats, weights: Floats, floors: Floats, length: int, out: Floats) -> None:
    # Entry i of ``errors`` and ``sums`` belongs to sample ``first + i``; that of ``differences`` is ORDER samples
    # earlier. Each local scale must be summed in the same order wherever the chunk begins, which rules out a running
    # sum.
    count, skip = len(out), len(samples) - len(out)
    first, needed = skip - length + 1, count + length - 1
    differences, errors = np.empty((needed + ORDER, LANES)), np.empty((needed, LANES))
    sums, totals, taps = np.empty((needed, LANES)), np.empty((count, LANES)), np.empty((ORDER + 1, LANES))
    for channel in range(0, samples.shape[1], LANES):
        for lag in range(ORDER + 1):
            put(taps, lag, load(weights, lag, channel))
        last = load(samples, max(first - ORDER - 1, 0), channel)
        for i in range(needed + ORDER):
            value = load(samples, max(first - ORDER + i, 0), channel)
            put(differences, i, value - last)
            last = value
        for i in range(needed):
            error = splat(0.0)
            for lag in range(ORDER + 1):
                error = multiply_add(get(taps, lag), get(differences, i + ORDER - lag), error)
            put(errors, i, error)
            put(sums, i, abs(error))
        # Entry i of ``sums`` is the sum of ``run`` absolute errors from i on, and ``run`` doubles at each pass. The
        # window is built from one run for each binary digit of ``length`` that is set.
        totals[:] = 0.0
        run, taken = 1, 0
        while taken < length:
            if length & run:
                for i in range(count):
                    put(totals, i, get(totals, i) + get(sums, i + taken))
                taken += run
            for i in range(needed - 2 * run + 1):
                put(sums, i, get(sums, i) + get(sums, i + run))
            run *= 2
        floor = load(floors, 0, channel)
        for i in range(count):
            scale = get(totals, i) * (1 / min(max(skip + i, 1), length)) + floor
            store(out, i, channel, get(errors, i + length - 1) / scale)
