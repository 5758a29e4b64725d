"""Each channel's excesses over a quantile of its baseline amplitude, for the ``tails`` and ``gpd-kl`` detectors.

The *amplitude* is the distance from the baseline's median, and the *level* is the chosen quantile of the amplitude.
"""

import numpy as np

from .._arrays import Floats
from .._jit import kernel
from ..lanes.memory import stack
from ..lanes.vector import LANES
from .base import Reference

# The sums over the samples of a hop whose amplitude exceeds the level. The ratio is amplitude / level.
COUNT = 0  # The number of such samples.
LOG = 1  # The sum of log(ratio).
EXCESS = 2  # The sum of ratio - 1.
SQUARE = 3  # The sum of (ratio - 1) squared.
#: The size of the kernel's scratch buffer.
_BUFFER_VECTORS = 16
_BUFFER_SAMPLES = _BUFFER_VECTORS * LANES


def fit_amplitude_thresholds(baseline: Floats, quantile: float) -> Reference:
    """Return each channel's ``centre`` and ``level``, and ``usual``: the baseline's mean of each sum per sample."""
    centre = np.median(baseline, axis=0)
    amplitude = np.abs(baseline - centre)
    level = np.quantile(amplitude, quantile, axis=0)
    level = np.where(level > 0, level, amplitude.mean(axis=0))  # The quantile is 0 in a mostly constant signal.
    reference = {"centre": centre, "level": np.where(level > 0, level, 1.0)}
    usual = excess_sums(baseline, reference, len(baseline))[0] / len(baseline)
    return reference | {"usual": np.maximum(usual, 1e-3 / len(baseline))}


def excess_sums(samples: Floats, reference: Reference, hop: int) -> Floats:
    """Return the four sums for each ``hop`` samples, shaped (hops, 4, channels)."""
    sums = np.zeros((len(samples) // hop, 4, samples.shape[1]))
    _add_sums(np.ascontiguousarray(samples, float), reference["centre"], reference["level"], hop, sums)
    return sums


@kernel(_nrt=False)
def _add_sums(samples: Floats, centre: Floats, level: Floats, hop: int, sums: Floats) -> None:
    # The exceedances are collected first without branching, since a branch on each sample would be mispredicted.
    exceedances = stack(_BUFFER_VECTORS)
    for row in range(len(sums)):
        for channel in range(samples.shape[1]):
            threshold = level[channel] * (1 + 1e-9)  # Rounding must not turn a tie with the level into an exceedance.
            for start in range(row * hop, (row + 1) * hop, _BUFFER_SAMPLES):
                count = 0
                for i in range(start, min(start + _BUFFER_SAMPLES, (row + 1) * hop)):
                    exceedances[count] = amplitude = abs(samples[i, channel] - centre[channel])
                    count += amplitude > threshold
                for index in range(count):
                    ratio = min(exceedances[index] / level[channel], 1e30)
                    sums[row, COUNT, channel] += 1
                    sums[row, LOG, channel] += np.log(ratio)
                    sums[row, EXCESS, channel] += ratio - 1
                    sums[row, SQUARE, channel] += (ratio - 1) ** 2
