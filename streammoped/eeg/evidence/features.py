"""The scorer's inputs: the measures of the last seconds, beside what was normal in the minute before.

They hold no rate, no count of channels, no absolute amplitude and no time since the start. Seizures and
background often come from different studies, and a model would learn to tell the studies apart by these.
"""

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import kernel
from .measures import BAND_COUNT, LENGTH, LEVELS, MEASURES, SHAPES

#: A measure as it is now; its moving means over about 2 and 6 s; and one that falls at once and rises slowly.
_VIEWS = ("now", "quick", "slow", "floor")
NOW, QUICK, SLOW, FLOOR = range(4)
_WEIGHTS = (1.0, 0.25, 0.08, 0.15)
#: What is normal: the median and the 90% quantile of one step in four, over the 60 s that ended 14 s ago.
MEDIAN, UPPER = range(2)
_QUANTILES = (0.5, 0.9)
_EVERY, _KEPT, _WAITING, _FEWEST = 4, 30, 7, 13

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
_LEVELS, _MEASURES, _INPUTS = len(LEVELS), len(MEASURES), len(INPUTS)


def summarise(measures: Floats) -> Floats:
    """What is normal in (steps, channels, MEASURES), shaped (channels, 2, MEASURES)."""
    return np.ascontiguousarray(np.quantile(measures, _QUANTILES, axis=0, method="nearest").transpose(1, 0, 2))


class Features:
    """``normal`` is the baseline's summary. It serves until each channel has 40 s of a past of its own."""

    def __init__(self, normal: Floats) -> None:
        channels = len(normal)
        self._normal = normal.copy()
        self._views = np.zeros((channels, len(_VIEWS), _MEASURES))
        self._past = np.zeros((channels, _KEPT + _WAITING, _MEASURES))
        #: For each channel: the steps in its means, and those that were offered to its past.
        self._counts = np.zeros((channels, 2), np.int64)

    @property
    def levels(self) -> Floats:
        """The logarithms of each channel's normal amplitude: its median, and its upper quantile."""
        return self._normal[:, :, LENGTH]

    def advance(self, measures: Floats, seen: Bools, ordinary: Bools) -> Floats:
        """The inputs, shaped (steps, channels, INPUTS). Only ``ordinary`` steps change what is normal."""
        return _advance(measures, seen, ordinary, self._views, self._past, self._normal, self._counts)

    def take_over(self, old: "Features", channels: Bools, *, with_normal: bool) -> None:
        for name, array in self.memory().items():
            if with_normal or name != "normal":
                array[channels] = old.memory()[name][channels]

    def restart(self) -> None:
        """After a gap the means start again. What is normal stays."""
        self._counts[:, 0] = 0

    def memory(self) -> dict[str, Floats | Ints]:
        return {"normal": self._normal, "views": self._views, "past": self._past, "counts": self._counts}


@kernel()
def _advance(
    measures: Floats, seen: Bools, ordinary: Bools, views: Floats, past: Floats, normal: Floats, counts: Ints
) -> Floats:
    inputs = np.zeros((measures.shape[0], measures.shape[1], _INPUTS))
    for step in range(measures.shape[0]):
        for channel in range(measures.shape[1]):
            now, count = measures[step, channel], counts[channel]
            if not seen[step, channel]:
                continue
            count[0] += 1
            _smooth(now, views[channel], count[0])
            if ordinary[step, channel]:
                if count[1] % _EVERY == 0:
                    _remember(now, past[channel], count[1] // _EVERY + 1, normal[channel])
                count[1] += 1
            _fill(inputs[step, channel], views[channel], normal[channel])
    return inputs


@kernel()
def _smooth(now: Floats, views: Floats, count: int) -> None:
    for view in range(len(views)):
        weight = max(_WEIGHTS[view], 1 / count)
        for index in range(_MEASURES):
            moved = views[view, index] + weight * (now[index] - views[view, index])
            views[view, index] = min(moved, now[index]) if view == FLOOR else moved


@kernel()
def _remember(now: Floats, past: Floats, total: int, normal: Floats) -> None:
    # `past` is a ring, in which entry n of the `total` so far has the row n modulo its length.
    past[(total - 1) % len(past)] = now
    size = min(total - _WAITING, _KEPT)
    if size < _FEWEST:
        return
    minute = np.empty((size, _MEASURES))
    for row in range(size):
        minute[row] = past[(total - _WAITING - 1 - row) % len(past)]
    # The value of a rank is the largest with at most that many below it. Counting has no branch to mispredict.
    ranks = [round(quantile * (size - 1)) for quantile in _QUANTILES]
    below = np.empty(_MEASURES)
    normal[:] = -np.inf
    for row in range(size):
        below[:] = 0.0
        for other in range(size):
            for index in range(_MEASURES):
                below[index] += minute[other, index] < minute[row, index]
        for kind, rank in enumerate(ranks):
            for index in range(_MEASURES):
                value = minute[row, index] if below[index] <= rank else -np.inf
                normal[kind, index] = max(normal[kind, index], value)


@kernel()
def _fill(row: Floats, views: Floats, normal: Floats) -> None:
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
