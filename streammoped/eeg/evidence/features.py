"""The model's inputs: each channel's measures in the last seconds, compared with their normal values.

A measure's normal values are its median and its upper quantile in the minute that ended 14 s ago.

The inputs hold no sampling rate, channel count, absolute amplitude or time since the start. Seizures and background
often come from different studies, and a model would learn to tell the studies apart by these.
"""

from typing import NamedTuple, overload

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper, kernel
from ...lanes.memory import get, load, put, stack, store
from ...lanes.sorting import sort_32
from ...lanes.vector import LANES, minimum, splat
from .measures import AMPLITUDE_MEASURES, BAND_COUNT, LINE_LENGTH, SHAPE_MEASURES, STEP_MEASURES

# The views of a measure, which are the rows of ``Features.views``.
_NOW = 0  # The latest value.
_QUICK = 1  # A moving mean over about 2 s.
_SLOW = 2  # A moving mean over about 6 s.
_FLOOR = 3  # A moving mean that falls at once and rises slowly.
_VIEW_NAMES = ("now", "quick", "slow", "floor")
#: The weight of the newest step in each view.
_VIEW_WEIGHTS = (1.0, 0.25, 0.08, 0.15)

#: The rows of ``Features.normal``, and their quantiles.
_MEDIAN, _UPPER = range(2)
_QUANTILES = (0.5, 0.9)

# The columns of ``Features.counts``.
_SMOOTHED = 0  # The steps in the views since the last gap.
_ADAPTED = 1  # The steps that were allowed to change the normal values.

#: One step in this many becomes an entry of ``Features.past``, so entries are 2 s apart.
_STEPS_PER_ENTRY = 4
#: The newest entries (14 s) are left out of the normal values, so that an onset does not raise them at once.
_DELAY_ENTRIES = 7
#: The normal values come from this many entries before those (60 s).
_NORMAL_ENTRIES = 30
#: Until there are this many such entries, the normal values stay those of the baseline.
_MIN_NORMAL_ENTRIES = 13
_PAST_ENTRIES = _NORMAL_ENTRIES + _DELAY_ENTRIES
#: The number of values that ``sort_32`` sorts.
_SORT_SIZE = 32

#: The names of the inputs that need no baseline. They come first in INPUTS.
SHAPE_INPUTS = (
    *(f"{name} {view}" for view in _VIEW_NAMES[:_FLOOR] for name in SHAPE_MEASURES),
    *(f"{name} over length {view}" for view in _VIEW_NAMES[_QUICK:_FLOOR] for name in AMPLITUDE_MEASURES[:BAND_COUNT]),
)
#: The names of all inputs. A model file stores them, and is refused if they differ.
INPUTS = (
    *SHAPE_INPUTS,
    *(f"{name} {view} over median" for view in _VIEW_NAMES for name in AMPLITUDE_MEASURES),
    *(f"{name} {view} over upper" for view in _VIEW_NAMES[:_FLOOR] for name in AMPLITUDE_MEASURES),
    *(f"{name} quick over {normal}" for normal in ("median", "upper") for name in SHAPE_MEASURES),
    *(f"{name} upper over median" for name in AMPLITUDE_MEASURES),
)
#: The threshold of ``has_risen``: the logarithm of 1.35.
_MIN_LOG_RISE = 0.3
#: The log-odds of a step that is not scored.
UNSCORED = -9.0
_AMPLITUDE_COUNT = len(AMPLITUDE_MEASURES)
_MEASURE_COUNT = len(STEP_MEASURES)


def normal_values(measures: Floats) -> Floats:
    """Reduce measures shaped (steps, channels, measures) to normal values, shaped (channels, quantiles, measures)."""
    return np.ascontiguousarray(np.quantile(measures, _QUANTILES, axis=0, method="nearest").transpose(1, 0, 2))


class FeatureBatch(NamedTuple):
    """The features of consecutive steps. All are 0 where a channel is unusable."""

    #: Shaped (steps, channels, INPUTS).
    inputs: Floats
    #: ``largest_log_rise`` for each step and channel.
    log_rises: Floats


class Features(NamedTuple):
    """Each channel's recent history, from which its inputs are made. Checkpoints store the fields by these names."""

    #: Shaped (channels, quantiles, measures).
    normal: Floats
    #: Shaped (channels, views, measures).
    views: Floats
    #: A ring buffer of earlier steps, shaped (channels, entries, measures).
    past: Floats
    counts: Ints

    @classmethod
    def create(cls, normal: Floats) -> "Features":
        """Start from the baseline's normal values. They are used until a channel has 40 s of its own history."""
        channels = len(normal)
        return cls(
            normal=normal.copy(),
            views=np.zeros((channels, len(_VIEW_NAMES), _MEASURE_COUNT)),
            past=np.zeros((channels, _PAST_ENTRIES, _MEASURE_COUNT)),
            counts=np.zeros((channels, 2), np.int64),
        )

    @property
    def normal_log_amplitudes(self) -> Floats:
        """The median and the upper quantile of the logarithm of each channel's line length."""
        return self.normal[:, :, LINE_LENGTH]

    def advance(self, measures: Floats, usable: Bools, adapts: Bools) -> FeatureBatch:
        """Process many steps without scoring them. The normal values follow only the steps marked in ``adapts``."""
        batch = FeatureBatch(np.zeros((*usable.shape, len(INPUTS))), np.zeros(usable.shape))
        _advance(self, measures, np.ascontiguousarray(usable), np.ascontiguousarray(adapts), batch)
        return batch

    def take_over(self, old: "Features", channels: Bools, *, with_normal: bool) -> None:
        """Copy the history of the ``channels`` from ``old``."""
        for name, array in self._asdict().items():
            if with_normal or name != "normal":
                array[channels] = getattr(old, name)[channels]

    def restart(self) -> None:
        """Start the moving means again, as after a gap. The normal values are kept."""
        self.counts[:, _SMOOTHED] = 0


@kernel(_nrt=False)
def _advance(features: Features, measures: Floats, usable: Bools, adapts: Bools, out: FeatureBatch) -> None:
    for step in range(measures.shape[0]):
        for channel in range(measures.shape[1]):
            if usable[step, channel]:
                update_channel(features, channel, measures[step, channel], adapts[step, channel])
                fill_inputs(out.inputs[step, channel], features.views[channel], features.normal[channel])
                out.log_rises[step, channel] = largest_log_rise(features, channel)


@helper
def update_channel(features: Features, channel: int, measures: Floats, adapts: bool) -> None:
    """Add one step to a channel's views and, if it ``adapts``, to the history that gives its normal values."""
    counts = features.counts[channel]
    counts[_SMOOTHED] += 1
    _update_views(measures, features.views[channel], counts[_SMOOTHED])
    if adapts:
        if counts[_ADAPTED] % _STEPS_PER_ENTRY == 0:
            entries = counts[_ADAPTED] // _STEPS_PER_ENTRY + 1
            _update_normal(measures, features.past[channel], entries, features.normal[channel])
        counts[_ADAPTED] += 1


@helper
def _update_views(measures: Floats, views: Floats, count: int) -> None:
    for view in range(len(_VIEW_WEIGHTS)):
        weight = max(_VIEW_WEIGHTS[view], 1 / count)  # The first steps get a plain mean.
        for index in range(0, _MEASURE_COUNT, LANES):
            new, old = load(measures, 0, index), load(views, view, index)
            moved = old + weight * (new - old)
            store(views, view, index, minimum(moved, new) if view == _FLOOR else moved)


@helper
def _update_normal(measures: Floats, past: Floats, entries: int, normal: Floats) -> None:
    # `entries` counts all entries so far, with this one. Entry n, counted from 0, is in row n % _PAST_ENTRIES.
    ordered = stack(_SORT_SIZE)
    size = min(entries - _DELAY_ENTRIES, _NORMAL_ENTRIES)
    for index in range(0, _MEASURE_COUNT, LANES):
        store(past, (entries - 1) % _PAST_ENTRIES, index, load(measures, 0, index))
        if size >= _MIN_NORMAL_ENTRIES:
            row = (entries - _DELAY_ENTRIES - size) % _PAST_ENTRIES
            for slot in range(_SORT_SIZE):
                put(ordered, slot, load(past, row, index) if slot < size else splat(np.inf))
                row = row + 1 if row + 1 < _PAST_ENTRIES else 0
            sort_32(ordered, 0)
            for kind, quantile in enumerate(_QUANTILES):
                store(normal, kind, index, get(ordered, round(quantile * (size - 1))))


@helper
def log_rise(features: Features, channel: int, band: int) -> float:
    """Return the logarithm of a band's rise: its amplitude in the last 2 s or so, divided by its normal median."""
    return float(features.views[channel, _QUICK, band] - features.normal[channel, _MEDIAN, band])


@helper
def largest_log_rise(features: Features, channel: int) -> float:
    """Return the largest ``log_rise`` among a channel's bands, or 0 if all have fallen."""
    largest = 0.0
    for band in range(BAND_COUNT):
        largest = max(largest, log_rise(features, channel, band))
    return largest


@overload
def has_risen(log_rises: float) -> bool: ...
@overload
def has_risen(log_rises: Floats) -> Bools: ...
@helper
def has_risen(log_rises: float | Floats) -> bool | Bools:
    """Apply the rise rule: a step is scored against the baseline only if one of its bands has risen this far."""
    return log_rises > _MIN_LOG_RISE


@helper
def fill_inputs(inputs: Floats, views: Floats, normal: Floats) -> None:
    """Write one channel's inputs, in the order of INPUTS. Amplitudes are logarithms, so ratios are differences."""
    at = 0
    for view in range(_FLOOR):
        for index in range(_AMPLITUDE_COUNT, _MEASURE_COUNT):
            inputs[at] = views[view, index]
            at += 1
    for view in range(_QUICK, _FLOOR):
        for index in range(BAND_COUNT):
            inputs[at] = views[view, index] - views[view, LINE_LENGTH]
            at += 1
    for kind, last_view in ((_MEDIAN, _FLOOR), (_UPPER, _SLOW)):
        for view in range(last_view + 1):
            for index in range(_AMPLITUDE_COUNT):
                inputs[at] = views[view, index] - normal[kind, index]
                at += 1
    for kind in (_MEDIAN, _UPPER):
        for index in range(_AMPLITUDE_COUNT, _MEASURE_COUNT):
            inputs[at] = views[_QUICK, index] - normal[kind, index]
            at += 1
    for index in range(_AMPLITUDE_COUNT):
        inputs[at + index] = normal[_UPPER, index] - normal[_MEDIAN, index]
