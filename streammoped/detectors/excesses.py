"""Each channel's excesses over a level of its baseline's amplitude, which two detectors are built on."""

import numpy as np

from .._arrays import Floats
from .._jit import kernel
from ..lanes.memory import stack
from ..lanes.vector import LANES
from .base import Reference

#: Summed over each hop: exceedances, log(amplitude / level), and (amplitude / level - 1) and its square.
COUNT, LOG, EXCESS, SQUARE = range(4)
_LISTED_VECTORS = 16
_LISTED = _LISTED_VECTORS * LANES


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
    sums = np.zeros((len(samples) // hop, 4, samples.shape[1]))
    _sums(np.ascontiguousarray(samples, float), reference["centre"], reference["level"], hop, sums)
    return sums


@kernel(_nrt=False)
def _sums(samples: Floats, centre: Floats, level: Floats, hop: int, sums: Floats) -> None:
    # Those that exceed are listed first, with no branch to mispredict.
    found = stack(_LISTED_VECTORS)
    for row in range(len(sums)):
        for channel in range(samples.shape[1]):
            least = level[channel] * (1 + 1e-9)  # Ties with the level stay ties in any unit.
            for start in range(row * hop, (row + 1) * hop, _LISTED):
                count = 0
                for i in range(start, min(start + _LISTED, (row + 1) * hop)):
                    found[count] = amplitude = abs(samples[i, channel] - centre[channel])
                    count += amplitude > least
                for index in range(count):
                    ratio = min(found[index] / level[channel], 1e30)
                    sums[row, COUNT, channel] += 1
                    sums[row, LOG, channel] += np.log(ratio)
                    sums[row, EXCESS, channel] += ratio - 1
                    sums[row, SQUARE, channel] += (ratio - 1) ** 2
