"""The x axis of an offline result's figure."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..errors import require
from ..offline.preparation import DateLabels
from ..offline.result import Segmentation, is_folded

_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


class TimeAxis:
    """Converts sample positions to x coordinates: dates if there are any, else seconds, else sample numbers."""

    def __init__(self, result: Segmentation, rate: float | None) -> None:
        self._result, self._rate = result, rate
        self._days: Floats | None = None
        if isinstance(result.labels, DateLabels):
            days = require("matplotlib.dates", "plot").date2num(result.labels.dates)
            steps = np.diff(days)
            # Dates that go backwards, or that seldom advance, would not make a usable axis.
            self._days = days if (steps >= 0).all() and np.mean(steps > 0) > 0.05 else None
        self.is_folded = is_folded(result)

    def at(self, positions: ArrayLike) -> Floats:
        """Return the coordinates of positions that count the input's samples."""
        places = np.asarray(positions, float)
        if self._days is not None:
            return np.interp(places, np.arange(len(self._days)), self._days)
        return places / (self._rate or 1.0)

    def of_rows(self, rows: ArrayLike) -> Floats:
        """Return the coordinates of positions that count the samples kept after subsampling."""
        return self.at(np.asarray(rows, float) * self._result.step)

    def span(self, start: int, stop: int) -> str:
        """Describe the segment from ``start`` to ``stop``, for a title."""
        if labels := self._result.labels:
            return f"{labels[start]} to {labels[stop - 1]}"
        return " to ".join(f"{time:g}" for time in self.at([start, stop])) + (" s" if self._rate else "")

    def label(self, axes: Any) -> None:
        """Set the limits, ticks and label of the x axis."""
        axes.set_xlim(*self.at([0, self._result.samples]))
        if self._days is not None:
            dates = require("matplotlib.dates", "plot")
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif self.is_folded:
            axes.set_xticks(_MONTH_STARTS, [self._result.labels[day] for day in _MONTH_STARTS])
        else:
            axes.set_xlabel("seconds" if self._rate else "sample")
