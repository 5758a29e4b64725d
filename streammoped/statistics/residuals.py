"""Standardised residuals: each sample's error of prediction from the samples before it, over that error's local size.

The prediction is an autoregression on the differences between samples. It has no fixed level, so a drift that
begins after the fit is removed too. A residual depends only on the last ``ORDER + length + 1`` samples, to the
last digit, where ``length`` is that of the local scale.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import Floats
from .._jit import kernel
from ..lanes.memory import get, load, put, store
from ..lanes.vector import LANES, multiply_add, splat

#: The lags of the autoregression.
ORDER = 16
#: The weights that predict a sample by the mean of the ``ORDER + 1`` before it. They suit independent samples.
MOVING_MEAN = np.arange(ORDER + 1, 0, -1) / (ORDER + 1)
_SCALE_SECONDS, _SCALE_SAMPLES = 0.5, 32
#: The local scale is at least this share of a channel's mean difference, so that rounding errors are not magnified.
_LEAST_SCALE = 1e-4
#: The fit is drawn towards ``MOVING_MEAN`` with the weight of this many samples, which steadies it on short data.
_PRIOR_SAMPLES = 2.0
_MOST_FITTED, _MOST_NAMES = 200_000, 5


def scale_length(rate: float | None, bandwidth: int) -> int:
    """The samples in the local scale: half a second, but at most a quarter of MOPED's window, and at least 32."""
    return max(_SCALE_SAMPLES, min(round(_SCALE_SECONDS * (rate or 0.0)), bandwidth // 4))


def describe_channels(names: Sequence[str], total: int) -> str:
    """A few words for those of ``total`` channels that are standardised."""
    if len(names) == total:
        return "every channel"
    return ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} of {total} channels"


def fit_weights(samples: Floats) -> Floats:
    """A column for each channel: the weights of its last differences, newest first, in the error of prediction."""
    return np.column_stack([_fit_series(series) for series in samples.T])


def _fit_series(series: Floats) -> Floats:
    differences = np.diff(series[:_MOST_FITTED])
    if len(differences) <= 2 * ORDER or not differences.any():
        return MOVING_MEAN
    rows = sliding_window_view(differences / np.abs(differences).max(), ORDER + 1)[:, ::-1]
    # Each row counts by its shape and not by its size, so that a few artefacts do not decide the fit.
    sizes = np.abs(rows).mean(axis=1, keepdims=True)
    rows = rows / (sizes + _LEAST_SCALE * sizes.mean())
    products = rows.T @ rows
    prior = _PRIOR_SAMPLES * products[0, 0] / len(rows)
    fitted = np.linalg.solve(products[1:, 1:] + prior * np.eye(ORDER), prior * MOVING_MEAN[1:] - products[1:, 0])
    return np.r_[1.0, fitted]


def least_scales(samples: Floats) -> Floats:
    """For each channel, the floor of its local scale. It is above 0."""
    return np.maximum(_LEAST_SCALE * np.abs(np.diff(samples, axis=0)).mean(axis=0), 1e-300)


def standardised_residuals(samples: Floats, weights: Floats, floors: Floats, length: int, skip: int = 0) -> Floats:
    """Those of all but the first ``skip`` samples. ``weights`` has a column for each channel.

    The first sample stands in for any that are missing before it.
    """
    out = np.empty((len(samples) - skip, samples.shape[1]))
    _standardise(samples, weights, floors, length, out)
    return out


@kernel()
def _standardise(samples: Floats, weights: Floats, floors: Floats, length: int, out: Floats) -> None:
    # Entry i of ``errors`` and ``sums`` is of sample ``first + i``, and that of ``steps`` is ORDER samples earlier.
    # Each local scale is summed in the same order wherever the samples begin, so a running sum would not do.
    count, skip = len(out), len(samples) - len(out)
    first, needed = skip - length + 1, count + length - 1
    steps, errors = np.empty((needed + ORDER, LANES)), np.empty((needed, LANES))
    sums, totals, taps = np.empty((needed, LANES)), np.empty((count, LANES)), np.empty((ORDER + 1, LANES))
    for channel in range(0, samples.shape[1], LANES):
        for lag in range(ORDER + 1):
            put(taps, lag, load(weights, lag, channel))
        last = load(samples, max(first - ORDER - 1, 0), channel)
        for i in range(needed + ORDER):
            value = load(samples, max(first - ORDER + i, 0), channel)
            put(steps, i, value - last)
            last = value
        for i in range(needed):
            error = splat(0.0)
            for lag in range(ORDER + 1):
                error = multiply_add(get(taps, lag), get(steps, i + ORDER - lag), error)
            put(errors, i, error)
            put(sums, i, abs(error))
        # ``sums`` holds the sums of ``run`` sizes from each entry on. The binary digits of ``length`` choose the runs.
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
