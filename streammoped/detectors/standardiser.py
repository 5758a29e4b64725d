"""Standardised residuals on a stream, for the channels that need them.

A channel with memory, drift or changing spread in the baseline is always replaced by its residuals. Any other is
replaced only while its recent samples clearly lie elsewhere than the baseline's, or spread differently.
"""

from typing import Any

import numpy as np
from scipy.stats import betabinom

from .._arrays import Bools, Floats, Ints
from .._jit import kernel
from ..lanes.memory import get, load, put, store
from ..lanes.vector import LANES, splat, where
from ..statistics.residuals import MOVING_MEAN, ORDER, fit_weights, least_scales, scale_length, standardised_residuals
from ..statistics.serial import predictable_channels
from .base import Preprocessor, Reference, WorkingSignal

#: The reference's entry that says which channels are always replaced. A reference without it is not standardised.
ALWAYS = "standardised"
#: Two counts are taken over so many recent samples, or over G if that is less: of the samples above the baseline's
#: median, and of those outside its central 80%. Independent samples pass each bound with this chance.
_COUNTED, _CHANCE = (16, 64, 256), 1e-6
_LIMITS = (0.1, 0.5, 0.9)
_LOW, _MEDIAN, _HIGH = range(3)
#: The rows of the bounds for each length.
_FEWEST_ABOVE, _MOST_ABOVE, _FEWEST_OUTSIDE, _MOST_OUTSIDE, _BOUNDS = range(5)


def most_lead_in(signal: WorkingSignal) -> int:
    return max(_scale_length(signal) + ORDER, _counted(signal)[-1])


def fit_standardiser(baseline: Floats, signal: WorkingSignal) -> Reference:
    """The entries of a reference that ``Standardiser`` needs."""
    # A channel without a baseline is never scanned, so it is spared the counting.
    always = predictable_channels(baseline) | ~baseline.any(axis=0)
    weights = np.where(always, fit_weights(baseline), MOVING_MEAN[:, None])
    low, median, high = limits = np.quantile(baseline, _LIMITS, axis=0)
    bounds = []
    for length in _counted(signal):
        for count in ((baseline > median).sum(axis=0), ((baseline < low) | (baseline > high)).sum(axis=0)):
            # The beta-binomial law allows for the error of the baseline's own share.
            law = betabinom.pmf(np.arange(length + 1)[:, None], length, count + 1, len(baseline) - count + 1)
            below = np.cumsum(law, axis=0)
            bounds += [(below < _CHANCE).sum(axis=0), (below < 1 - _CHANCE).sum(axis=0)]
    centres = baseline.mean(axis=0)
    return {
        ALWAYS: always.astype(float),
        "weights": weights,
        "floors": least_scales(baseline),
        "units": np.array([centres, np.abs(baseline - centres).mean(axis=0)]),
        "limits": limits,
        "bounds": np.array(bounds, float),
    }


class Standardiser(Preprocessor):
    """The preprocessor that replaces channels by their standardised residuals, as ``fit_standardiser`` chose."""

    def __init__(self, reference: Reference, signal: WorkingSignal) -> None:
        self.always: Bools = reference[ALWAYS] > 0
        self._reference = reference
        self._length, self._counted = _scale_length(signal), np.array(_counted(signal))
        self._replaces_all = bool(self.always.all())
        self.lead_in = self._length + ORDER if self._replaces_all else most_lead_in(signal)

    def __call__(self, samples: Floats, lead_in: int) -> Floats:
        out, reference = self._residuals(samples, lead_in), self._reference
        if not self._replaces_all:
            units, limits, bounds = reference["units"], reference["limits"], reference["bounds"]
            _keep_unmoved(samples, self._counted, reference[ALWAYS], units, limits, bounds, out)
        return out

    def explain(self, altered: list[str]) -> dict[str, Any]:
        return {"standardised": altered} if altered else {}

    def of_baseline(self, baseline: Floats) -> Floats:
        """The samples that margins and thresholds are to be learnt from."""
        return np.where(self.always, self._residuals(np.ascontiguousarray(baseline), 0), baseline)

    def _residuals(self, samples: Floats, lead_in: int) -> Floats:
        reference = self._reference
        return standardised_residuals(samples, reference["weights"], reference["floors"], self._length, lead_in)


def _scale_length(signal: WorkingSignal) -> int:
    return scale_length(signal.rate, signal.bandwidths[0])


def _counted(signal: WorkingSignal) -> list[int]:
    return sorted({min(length, max(signal.bandwidths[0], _COUNTED[0])) for length in _COUNTED})


@kernel()
def _keep_unmoved(
    samples: Floats, counted: Ints, always: Floats, units: Floats, limits: Floats, bounds: Floats, out: Floats
) -> None:
    # ``out`` holds residuals. Where a channel is not always replaced, each becomes the sample itself, or if a count
    # is out of bounds, the residual in the baseline's units. Counts are whole numbers, so their running sums are exact.
    above, outside = np.zeros((len(samples) + 1, LANES)), np.zeros((len(samples) + 1, LANES))
    skip = len(samples) - len(out)
    for channel in range(0, samples.shape[1], LANES):
        low, median, high = load(limits, _LOW, channel), load(limits, _MEDIAN, channel), load(limits, _HIGH, channel)
        for i in range(len(samples)):
            value = load(samples, i, channel)
            put(above, i + 1, get(above, i) + where(value > median, 1.0, 0.0))
            put(outside, i + 1, get(outside, i) + where((value < low) | (value > high), 1.0, 0.0))
        for i in range(skip, len(samples)):
            # The first samples after a gap are too few to count, and the channel may have moved during it.
            moved = splat(i + 1) < counted[0]
            for index, length in enumerate(counted):
                start, row = max(i + 1 - length, 0), index * _BOUNDS
                missing = length - (i + 1 - start)
                count = get(above, i + 1) - get(above, start)
                moved |= count + missing < load(bounds, row + _FEWEST_ABOVE, channel)
                moved |= count > load(bounds, row + _MOST_ABOVE, channel)
                count = get(outside, i + 1) - get(outside, start)
                moved |= count + missing < load(bounds, row + _FEWEST_OUTSIDE, channel)
                moved |= count > load(bounds, row + _MOST_OUTSIDE, channel)
            residual = load(out, i - skip, channel)
            in_units = load(units, 0, channel) + load(units, 1, channel) * residual
            kept = where(moved, in_units, load(samples, i, channel))
            store(out, i - skip, channel, where(load(always, 0, channel) > 0, residual, kept))
