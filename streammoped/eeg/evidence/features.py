"""The scorer's inputs: the measures of the last seconds, beside what was normal in the minute before.

They hold no rate, no count of channels, no absolute amplitude and no time since the start. Seizures and
background often come from different studies, and a model would learn to tell the studies apart by these.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import helper, kernel
from ...lanes.memory import get, load, put, stack, store
from ...lanes.sorting import sort_32
from ...lanes.vector import LANES, minimum, splat
from .measures import BAND_COUNT, LENGTH, LEVELS, SHAPES, STEP_MEASURES

#: A measure as it is now; its moving means over about 2 and 6 s; and one that falls at once and rises slowly.
_VIEWS = ("now", "quick", "slow", "floor")
NOW, QUICK, SLOW, FLOOR = range(4)
_WEIGHTS = (1.0, 0.25, 0.08, 0.15)
#: What is normal: the median and the 90% quantile of one step in four, over the 60 s that ended 14 s ago.
MEDIAN, UPPER = range(2)
_QUANTILES = (0.5, 0.9)
_EVERY, _KEPT, _WAITING, _FEWEST = 4, 30, 7, 13
_SORTED = 32

#: The inputs that need no baseline come first.
SHAPE_INPUTS = (
    *(f"{name} {view}" for view in _VIEWS[:FLOOR] for name in SHAPES),
    *(f"{name} over length {view}" for view in _VIEWS[QUICK:FLOOR] for name in LEVELS[:BAND_COUNT]),
)
INPUTS = (
    *SHAPE_INPUTS,
    *(f"{name} {view} over median" for view in _VIEWS for name in LEVELS),
    *(f"{name} {view} over upper" for view in _VIEWS[:FLOOR] for name in LEVELS),
    *(f"{name} quick over {normal}" for normal in ("median", "upper") for name in SHAPES),
    *(f"{name} upper over median" for name in LEVELS),
)
#: Where the inputs hold each band's rise over its median, as a logarithm.
RISES = slice(first := INPUTS.index("delta quick over median"), first + BAND_COUNT)
#: Only steps with a band this far over its median (as a logarithm: 1.35 times) are scored against the baseline.
LEAST_RISE = 0.3
#: The log-odds of a step that is not scored.
UNSCORED = -9.0
_LEVELS, _MEASURES, _INPUTS = len(LEVELS), len(STEP_MEASURES), len(INPUTS)


def has_risen(inputs: Floats) -> Bools:
    return inputs[..., RISES].max(axis=-1) > LEAST_RISE


def summarise(measures: Floats) -> Floats:
    """What is normal in (steps, channels, MEASURES), shaped (channels, 2, MEASURES)."""
    return np.ascontiguousarray(np.quantile(measures, _QUANTILES, axis=0, method="nearest").transpose(1, 0, 2))


class Features(NamedTuple):
    """Each channel's memory."""

    normal: Floats
    views: Floats
    past: Floats
    #: The steps in its means, and those that were offered to its past.
    counts: Ints

    @classmethod
    def begin(cls, normal: Floats) -> "Features":
        """``normal`` is the baseline's summary. It serves until each channel has 40 s of a past of its own."""
        views, past = (np.zeros((len(normal), rows, _MEASURES)) for rows in (len(_VIEWS), _KEPT + _WAITING))
        return cls(normal.copy(), views, past, np.zeros((len(normal), 2), np.int64))

    @property
    def levels(self) -> Floats:
        """The logarithms of each channel's normal amplitude: its median, and its upper quantile."""
        return self.normal[:, :, LENGTH]

    def advance(self, measures: Floats, seen: Bools, ordinary: Bools) -> Floats:
        """The inputs, shaped (steps, channels, INPUTS). Only ``ordinary`` steps change what is normal."""
        inputs = np.zeros((*measures.shape[:2], _INPUTS))
        _advance(self, measures, np.ascontiguousarray(seen), np.ascontiguousarray(ordinary), inputs)
        return inputs

    def take_over(self, old: "Features", channels: Bools, *, with_normal: bool) -> None:
        for name, array in self._asdict().items():
            if with_normal or name != "normal":
                array[channels] = getattr(old, name)[channels]

    def restart(self) -> None:
        """After a gap the means start again. What is normal stays."""
        self.counts[:, 0] = 0


@kernel(_nrt=False)
def _advance(features: Features, measures: Floats, seen: Bools, ordinary: Bools, inputs: Floats) -> None:
    for step in range(measures.shape[0]):
        for channel in range(measures.shape[1]):
            if seen[step, channel]:
                take(features, channel, measures[step, channel], ordinary[step, channel])
                fill(inputs[step, channel], features.views[channel], features.normal[channel])


@helper
def take(features: Features, channel: int, now: Floats, ordinary: bool) -> None:
    """One step of one channel."""
    count = features.counts[channel]
    count[0] += 1
    _smooth(now, features.views[channel], count[0])
    if ordinary:
        if count[1] % _EVERY == 0:
            _remember(now, features.past[channel], count[1] // _EVERY + 1, features.normal[channel])
        count[1] += 1


@helper
def _smooth(now: Floats, views: Floats, count: int) -> None:
    for view in range(len(_WEIGHTS)):
        weight = max(_WEIGHTS[view], 1 / count)
        for index in range(0, _MEASURES, LANES):
            new, old = load(now, 0, index), load(views, view, index)
            moved = old + weight * (new - old)
            store(views, view, index, minimum(moved, new) if view == FLOOR else moved)


@helper
def _remember(now: Floats, past: Floats, total: int, normal: Floats) -> None:
    # `past` is a ring, in which entry n of the `total` so far has the row n modulo its length.
    length, minute = _KEPT + _WAITING, stack(_SORTED)
    size = min(total - _WAITING, _KEPT)
    for index in range(0, _MEASURES, LANES):
        store(past, (total - 1) % length, index, load(now, 0, index))
        if size >= _FEWEST:
            row = (total - _WAITING - size) % length
            for place in range(_SORTED):
                put(minute, place, load(past, row, index) if place < size else splat(np.inf))
                row = row + 1 if row + 1 < length else 0
            sort_32(minute, 0)
            for kind, quantile in enumerate(_QUANTILES):
                store(normal, kind, index, get(minute, round(quantile * (size - 1))))


@helper
def rise(features: Features, channel: int, band: int) -> float:
    """The one of its RISES."""
    return float(features.views[channel, QUICK, band] - features.normal[channel, MEDIAN, band])


@helper
def fill(row: Floats, views: Floats, normal: Floats) -> None:
    # In the order of INPUTS.
    at = 0
    for view in range(FLOOR):
        for index in range(_LEVELS, _MEASURES):
            row[at] = views[view, index]
            at += 1
    for view in range(QUICK, FLOOR):
        for index in range(BAND_COUNT):
            row[at] = views[view, index] - views[view, LENGTH]
            at += 1
    for kind, last_view in ((MEDIAN, FLOOR), (UPPER, SLOW)):
        for view in range(last_view + 1):
            for index in range(_LEVELS):
                row[at] = views[view, index] - normal[kind, index]
                at += 1
    for kind in (MEDIAN, UPPER):
        for index in range(_LEVELS, _MEASURES):
            row[at] = views[QUICK, index] - normal[kind, index]
            at += 1
    for index in range(_LEVELS):
        row[at + index] = normal[UPPER, index] - normal[MEDIAN, index]
