"""How a channel's newest window differs from its past, in a way that a steady drift does not show in."""

import numpy as np
from scipy.ndimage import median_filter

from .._arrays import Floats
from .._jit import kernel
from .base import Reference

#: What a row holds for each channel: the mean of its samples, and the logarithm of their mean step.
MEAN, SPREAD = 0, 1
CONTRAST_NAMES = ("mean", "spread")
#: A contrast reaches back over this many windows, the newest included.
REACH = 5
#: Added to the steps, in units of their usual size, so that a run of equal values has a logarithm.
_STEP_FLOOR = 0.5
#: A spike lies so many times further from the median around it than all but this share of the samples.
_SPIKE, _SPIKE_SHARE, _AROUND = 6.0, 0.02, 9


def without_spikes(baseline: Floats) -> Floats:
    """One wild sample would set a channel's scale, and hide all that comes after it."""
    around = np.column_stack([median_filter(channel, _AROUND, mode="mirror") for channel in baseline.T])
    distance = np.abs(baseline - around)
    reach = _SPIKE * np.quantile(distance, 1 - _SPIKE_SHARE, axis=0)
    return np.where((distance > reach) & (reach > 0), around, baseline)


def fit_units(baseline: Floats) -> Reference:
    step = np.abs(np.diff(baseline, axis=0)).mean(axis=0)
    return {"centre": np.median(baseline, axis=0), "step": np.where(step > 0, step, 1.0)}


def summarise(samples: Floats, hop: int, units: Reference) -> Floats:
    """A row for each whole ``hop`` samples, shaped (rows, 2, channels), in units of the usual step."""
    scaled = (samples[: len(samples) // hop * hop] - units["centre"]) / units["step"]
    parts = np.clip(scaled, -1e100, 1e100).reshape(-1, hop, samples.shape[1])
    steps = np.abs(np.diff(parts, axis=1)).mean(axis=1)
    return np.stack([parts.mean(axis=1), np.log(steps + _STEP_FLOOR)], axis=1)


def steps_of(rows: Floats) -> Floats:
    """Each row's mean step, from its spread."""
    return np.maximum(np.exp(rows[..., SPREAD, :]) - _STEP_FLOOR, 0.0)


def in_words(kind: int, before: Floats, after: Floats, channel: int, units: Reference) -> str:
    """How a channel's mean or spread differs between two rows."""
    old, new = before[kind, channel], after[kind, channel]
    if kind == SPREAD:
        ratio = steps_of(after)[channel] / max(steps_of(before)[channel], 0.01)
        return f"{'rose' if new > old else 'fell'} to {ratio:.2g} times what it was"
    old, new = units["centre"][channel] + np.array([old, new]) * units["step"][channel]
    decimals = 1 - int(np.floor(np.log10(max(abs(new - old), 1e-300))))  # Two digits of the difference.
    first, second = (f"{round(float(value), decimals) + 0.0:.10g}" for value in (old, new))
    return f"{'rose' if new > old else 'fell'} from {first} to {second}"


def window_means(rows: Floats, length: int) -> Floats:
    """Of each run of ``length`` rows."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), -1)
    return _window_means(flat, length).reshape(-1, *rows.shape[1:])


@kernel()
def _window_means(rows: Floats, length: int) -> Floats:
    # Each is summed on its own, so that it owes nothing to rows outside it.
    means = np.zeros((max(len(rows) - length + 1, 0), rows.shape[1]))
    for first in range(len(means)):
        for row in range(first, first + length):
            for column in range(rows.shape[1]):
                means[first, column] += rows[row, column]
    return means / length


def past_windows(means: Floats, length: int) -> list[Floats]:
    """For each row that has them all: the means of its ``REACH`` adjacent windows, the oldest first."""
    count = max(len(means) - (REACH - 1) * length, 0)
    return [means[index * length :][:count] for index in range(REACH)]


def contrast(windows: list[Floats]) -> Floats:
    """The newest window less the one before it, as far as the line through all four before it bears that out.

    The first difference forgets a step soonest, and the second is blind to a steady drift. It is weighted to have
    the first one's variance in white noise.
    """
    oldest, _, older, old, new = windows
    first, second = new - old, (new - old - (older - oldest) / 2) * np.sqrt(2 / 2.5)
    return np.where(first * second > 0, np.where(np.abs(first) < np.abs(second), first, second), 0.0)
