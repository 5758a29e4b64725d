"""The preprocessor that replaces channels by their standardised residuals before MOPED sees them.

A channel with autocorrelation, drift or changing spread in the baseline is always replaced. Any other channel is
replaced only while its recent level or spread clearly differs from the baseline's. Two counts of recent samples decide
that: those above the baseline's median, and those outside its central 80%.
"""

from typing import Any

import numpy as np
from scipy.stats import betabinom

from .._arrays import Bools, Floats, Ints
from .._jit import kernel
from ..lanes.memory import get, load, put, store
from ..lanes.vector import LANES, splat, where
from ..statistics.residuals import MOVING_MEAN, ORDER, fit_weights, scale_floors, scale_length, standardised_residuals
from ..statistics.serial import predictable_channels
from .base import Preprocessor, Reference, WorkingSignal

#: The key in the reference of the mask of channels that are always replaced. Without it, nothing is standardised.
ALWAYS = "standardised"
#: The counts are taken over each of these numbers of recent samples, or over G samples if that is fewer.
_COUNT_LENGTHS = (16, 64, 256)
#: The probability that a count of independent samples crosses one of its bounds.
_BOUND_PROBABILITY = 1e-6
#: The baseline quantiles that the reference stores as ``limits``, and their rows there.
_QUANTILES = (0.1, 0.5, 0.9)
_LOW, _MEDIAN, _HIGH = range(3)
# The rows of the reference's ``units``.
_CENTRE = 0  # The baseline's mean.
_DEVIATION = 1  # Its mean absolute deviation.
# The reference's ``bounds`` has these rows for each count length.
_FEWEST_ABOVE, _MOST_ABOVE, _FEWEST_OUTSIDE, _MOST_OUTSIDE = range(4)
_BOUNDS_PER_LENGTH = 4


def max_lead_in(signal: WorkingSignal) -> int:
    """Return the most earlier samples that a ``Standardiser`` can need for one result."""
    return max(_scale_length(signal) + ORDER, _count_lengths(signal)[-1])


def fit_standardiser(baseline: Floats, signal: WorkingSignal) -> Reference:
    """Return the entries of a reference that ``Standardiser`` needs."""
    # A channel that was unusable in the baseline is all zeros and is never scanned. Marking it avoids the counting.
    always = predictable_channels(baseline) | ~baseline.any(axis=0)
    weights = np.where(always, fit_weights(baseline), MOVING_MEAN[:, None])
    low, median, high = limits = np.quantile(baseline, _QUANTILES, axis=0)
    bounds = []
    for length in _count_lengths(signal):
        for count in ((baseline > median).sum(axis=0), ((baseline < low) | (baseline > high)).sum(axis=0)):
            # The beta-binomial distribution allows for the sampling error of the baseline's own count.
            probabilities = betabinom.pmf(np.arange(length + 1)[:, None], length, count + 1, len(baseline) - count + 1)
            below = np.cumsum(probabilities, axis=0)
            bounds += [(below < _BOUND_PROBABILITY).sum(axis=0), (below < 1 - _BOUND_PROBABILITY).sum(axis=0)]
    centres = baseline.mean(axis=0)
    return {
        ALWAYS: always.astype(float),
        "weights": weights,
        "floors": scale_floors(baseline),
        "units": np.array([centres, np.abs(baseline - centres).mean(axis=0)]),
        "limits": limits,
        "bounds": np.array(bounds, float),
    }


class Standardiser(Preprocessor):
    """Replaces channels by their standardised residuals, using a reference from ``fit_standardiser``."""

    def __init__(self, reference: Reference, signal: WorkingSignal) -> None:
        self.always: Bools = reference[ALWAYS] > 0
        self._reference = reference
        self._length, self._count_lengths = _scale_length(signal), np.array(_count_lengths(signal))
        self._replaces_all = bool(self.always.all())
        self.lead_in = self._length + ORDER if self._replaces_all else max_lead_in(signal)

    def __call__(self, samples: Floats, lead_in: int) -> Floats:
        out, reference = self._residuals(samples, lead_in), self._reference
        if not self._replaces_all:
            units, limits, bounds = reference["units"], reference["limits"], reference["bounds"]
            _restore_unchanged_channels(samples, self._count_lengths, reference[ALWAYS], units, limits, bounds, out)
        return out

    def explain(self, altered: list[str]) -> dict[str, Any]:
        return {"standardised": altered} if altered else {}

    def standardise_baseline(self, baseline: Floats) -> Floats:
        """Return the baseline with the always-replaced channels standardised, for learning margins and thresholds."""
        return np.where(self.always, self._residuals(np.ascontiguousarray(baseline), 0), baseline)

    def _residuals(self, samples: Floats, lead_in: int) -> Floats:
        reference = self._reference
        return standardised_residuals(samples, reference["weights"], reference["floors"], self._length, lead_in)


def _scale_length(signal: WorkingSignal) -> int:
    return scale_length(signal.rate, signal.bandwidths[0])


def _count_lengths(signal: WorkingSignal) -> list[int]:
    return sorted({min(length, max(signal.bandwidths[0], _COUNT_LENGTHS[0])) for length in _COUNT_LENGTHS})


@kernel()
def _restore_unchanged_channels(
    samples: Floats, lengths: Ints, always: Floats, units: Floats, limits: Floats, bounds: Floats, out: Floats
) -> None:
    # On entry ``out`` holds residuals. In a channel that is not always replaced, each becomes the original sample, or
    # the residual in the baseline's units while a count is out of bounds. Counts are whole numbers, so their running
    # sums are exact and do not depend on where the chunk begins.
    above, outside = np.zeros((len(samples) + 1, LANES)), np.zeros((len(samples) + 1, LANES))
    skip = len(samples) - len(out)
    for channel in range(0, samples.shape[1], LANES):
        low, median, high = load(limits, _LOW, channel), load(limits, _MEDIAN, channel), load(limits, _HIGH, channel)
        for i in range(len(samples)):
            value = load(samples, i, channel)
            put(above, i + 1, get(above, i) + where(value > median, 1.0, 0.0))
            put(outside, i + 1, get(outside, i) + where((value < low) | (value > high), 1.0, 0.0))
        for i in range(skip, len(samples)):
            # Just after a gap there are too few samples to count. The channel may have changed, so assume it has.
            changed = splat(i + 1) < lengths[0]
            for index, length in enumerate(lengths):
                start, row = max(i + 1 - length, 0), index * _BOUNDS_PER_LENGTH
                missing = length - (i + 1 - start)
                count = get(above, i + 1) - get(above, start)
                changed |= count + missing < load(bounds, row + _FEWEST_ABOVE, channel)
                changed |= count > load(bounds, row + _MOST_ABOVE, channel)
                count = get(outside, i + 1) - get(outside, start)
                changed |= count + missing < load(bounds, row + _FEWEST_OUTSIDE, channel)
                changed |= count > load(bounds, row + _MOST_OUTSIDE, channel)
            residual = load(out, i - skip, channel)
            in_units = load(units, _CENTRE, channel) + load(units, _DEVIATION, channel) * residual
            kept = where(changed, in_units, load(samples, i, channel))
            store(out, i - skip, channel, where(load(always, 0, channel) > 0, residual, kept))
