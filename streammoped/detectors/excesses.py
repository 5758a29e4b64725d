"""Each channel's excesses over a level of its baseline's amplitude, which two detectors are built on."""

import numpy as np

from .._arrays import Floats
from .._jit import kernel
from .base import Reference

#: Summed over each hop: exceedances, log(amplitude / level), and (amplitude / level - 1) and its square.
COUNT, LOG, EXCESS, SQUARE = range(4)


def fit_levels(baseline: Floats, quantile: float) -> Reference:
    """Amplitude is the distance from the median. ``usual`` holds the mean of each sum over one sample."""
    centre = np.median(baseline, axis=0)
    amplitude = np.abs(baseline - centre)
    level = np.quantile(amplitude, quantile, axis=0)
    level = np.where(level > 0, level, amplitude.mean(axis=0))  # A signal that is mostly at rest.
    reference = {"centre": centre, "level": np.where(level > 0, level, 1.0)}
    usual = excess_sums(baseline, reference, len(baseline))[0] / len(baseline)
    return reference | {"usual": np.maximum(usual, 1e-3 / len(baseline))}


def excess_sums(samples: Floats, reference: Reference, hop: int) -> Floats:
    """Shaped (hops, sums, channels)."""
    return _sums(np.ascontiguousarray(samples), reference["centre"], reference["level"], hop)


@kernel()
def _sums(samples: Floats, centre: Floats, level: Floats, hop: int) -> Floats:
    sums = np.zeros((len(samples) // hop, 4, samples.shape[1]))
    for i in range(len(sums) * hop):
        for channel in range(samples.shape[1]):
            amplitude = abs(samples[i, channel] - centre[channel])
            if amplitude > level[channel] * (1 + 1e-9):  # Ties with the level stay ties in any unit.
                ratio, row = min(amplitude / level[channel], 1e30), i // hop
                sums[row, COUNT, channel] += 1
                sums[row, LOG, channel] += np.log(ratio)
                sums[row, EXCESS, channel] += ratio - 1
                sums[row, SQUARE, channel] += (ratio - 1) ** 2
    return sums


@kernel()
def moving_sums(rows: Floats, length: int) -> Floats:
    """Each is summed on its own, so that it owes nothing to rows outside it."""
    flat = rows.reshape(len(rows), -1)
    sums = np.zeros((len(rows) - length + 1, flat.shape[1]))
    for first in range(len(sums)):
        for row in range(first, first + length):
            for column in range(flat.shape[1]):
                sums[first, column] += flat[row, column]
    return sums.reshape((len(sums), *rows.shape[1:]))
