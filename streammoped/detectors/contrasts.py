"""Contrasts for the ``level`` detector: how a channel's newest window differs from earlier ones, ignoring drift.

A *step* is the absolute difference between consecutive samples. A *row* summarises ``hop`` samples of each channel, in
*units* learnt from the baseline: its median is the origin, and its mean step is 1.
"""

import numpy as np
from scipy.ndimage import median_filter

from .._arrays import Floats
from .._jit import kernel
from .base import Reference

# Indices into a row.
MEAN = 0  # The mean of the samples.
SPREAD = 1  # The logarithm of their mean step.
CONTRAST_NAMES = ("mean", "spread")
#: A contrast uses this many adjacent windows, including the newest.
CONTRAST_WINDOWS = 5
#: Added to the mean step before taking its logarithm, which would be infinite for a run of equal values.
_STEP_FLOOR = 0.5
#: The length of the running median from which spikes are measured, in samples.
_MEDIAN_SAMPLES = 9
#: The usual distance from the running median is the one that only this fraction of the samples exceed.
_SPIKE_SHARE = 0.02
#: A spike is more than this many times the usual distance from the running median.
_SPIKE_FACTOR = 6.0


def without_spikes(baseline: Floats) -> Floats:
    """Replace spikes by the running median. A single spike could inflate a channel's scale and hide later changes."""
    running_median = np.column_stack([median_filter(channel, _MEDIAN_SAMPLES, mode="mirror") for channel in baseline.T])
    distance = np.abs(baseline - running_median)
    limit = _SPIKE_FACTOR * np.quantile(distance, 1 - _SPIKE_SHARE, axis=0)
    return np.where((distance > limit) & (limit > 0), running_median, baseline)


def fit_normalisation(baseline: Floats) -> Reference:
    """Return each channel's units: its median (``centre``) and its mean step (``step``)."""
    step = np.abs(np.diff(baseline, axis=0)).mean(axis=0)
    return {"centre": np.median(baseline, axis=0), "step": np.where(step > 0, step, 1.0)}


def summarise(samples: Floats, hop: int, units: Reference) -> Floats:
    """Return one row for each complete ``hop`` samples, shaped (rows, 2, channels)."""
    scaled = (samples[: len(samples) // hop * hop] - units["centre"]) / units["step"]
    parts = np.clip(scaled, -1e100, 1e100).reshape(-1, hop, samples.shape[1])
    steps = np.abs(np.diff(parts, axis=1)).mean(axis=1)
    return np.stack([parts.mean(axis=1), np.log(steps + _STEP_FLOOR)], axis=1)


def mean_steps(rows: Floats) -> Floats:
    """Recover each row's mean step from its SPREAD."""
    return np.maximum(np.exp(rows[..., SPREAD, :]) - _STEP_FLOOR, 0.0)


def in_words(kind: int, before: Floats, after: Floats, channel: int, units: Reference) -> str:
    """Describe how a channel's mean or spread (``kind``) changed between two rows, for an event's message."""
    old, new = before[kind, channel], after[kind, channel]
    if kind == SPREAD:
        ratio = mean_steps(after)[channel] / max(mean_steps(before)[channel], 0.01)
        return f"{'rose' if new > old else 'fell'} to {ratio:.2g} times what it was"
    old, new = units["centre"][channel] + np.array([old, new]) * units["step"][channel]
    # Show enough decimals for two significant digits of the difference. Adding 0.0 turns -0.0 into 0.0.
    decimals = 1 - int(np.floor(np.log10(max(abs(new - old), 1e-300))))
    first, second = (f"{round(float(value), decimals) + 0.0:.10g}" for value in (old, new))
    return f"{'rose' if new > old else 'fell'} from {first} to {second}"


def window_means(rows: Floats, length: int) -> Floats:
    """Return the mean of every run of ``length`` consecutive rows."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), -1)
    return _window_means(flat, length).reshape(-1, *rows.shape[1:])


@kernel()
def _window_means(rows: Floats, length: int) -> Floats:
    # Each window is summed separately, so that its rounding does not depend on rows outside it.
    means = np.zeros((max(len(rows) - length + 1, 0), rows.shape[1]))
    for first in range(len(means)):
        for row in range(first, first + length):
            for column in range(rows.shape[1]):
                means[first, column] += rows[row, column]
    return means / length


def past_windows(means: Floats, length: int) -> list[Floats]:
    """Return the means of CONTRAST_WINDOWS adjacent windows, oldest first, at each row that has enough history."""
    count = max(len(means) - (CONTRAST_WINDOWS - 1) * length, 0)
    return [means[index * length :][:count] for index in range(CONTRAST_WINDOWS)]


def contrast(windows: list[Floats]) -> Floats:
    """Return the change in the newest window's mean, discounting a steady drift.

    Two differences are taken. The first, the newest window minus the previous one, returns to zero soonest after a
    level shift. The second also subtracts the slope of the earlier windows, so a steady drift cancels; it is scaled to
    have the first one's variance in white noise. The result is the smaller in size, or 0 if their signs differ.
    """
    oldest, _, older, old, new = windows
    plain, detrended = new - old, (new - old - (older - oldest) / 2) * np.sqrt(2 / 2.5)
    return np.where(plain * detrended > 0, np.where(np.abs(plain) < np.abs(detrended), plain, detrended), 0.0)
