"""Alerts and the eta criterion, applied to statistics as they arrive."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Floats

#: Values this close count as one plateau: a rebuilt statistic can differ in its last digits.
_TIE = 1e-9


@dataclass(frozen=True)
class PeakEvent:
    """A crossing or a confirmed peak of ``window`` at ``row``, which is known at row ``known``."""

    type: str
    window: int
    row: int
    known: int
    ratio: float


class Peaks:
    """Watches rows of ratios (statistic over threshold), one column a window.

    An excursion gives one alert, and is over after ``quiet`` rows with no ratio above 1. With ``by_window`` each
    column has its own excursions, and one is no news while the last alert lies within twice its ``quiet``. A peak
    above 1 is confirmed when nothing within its column's ``reach`` is higher; on a plateau it is the mid-point.
    """

    def __init__(self, reaches: list[int], quiet: list[int], by_window: bool = False) -> None:
        self._reaches = reaches
        self._quiet = quiet
        self._by_window = by_window
        #: The last rows with a ratio above 1, in any column and in each, and the last with an alert.
        self._last_above: int | None = None
        self._last_above_in: list[int | None] = [None] * len(reaches)
        self._last_alert: int | None = None
        #: For each column: the open candidate [ratio, first row, last row], if any; and the falling
        #: staircase of [row, ratio] above 1 within reach, whose first step is the largest.
        self._candidates: list[list[Any] | None] = [None] * len(reaches)
        self._stairs: list[list[list[Any]]] = [[] for _ in reaches]

    @property
    def is_idle(self) -> bool:
        """Whether rows with no ratio above 1 need not be watched."""
        return not any(self._candidates)

    def watch(self, first_row: int, ratios: Floats) -> list[PeakEvent]:
        marks = []
        for row, values in enumerate(np.fmax(ratios, 0.0).tolist(), first_row):
            if max(values) > 1:
                if news := [window for window, ratio in enumerate(values) if ratio > 1 and self._is_news(window, row)]:
                    window = max(news, key=values.__getitem__)
                    marks.append(PeakEvent("alert", window, row, row, values[window]))
                    self._last_alert = row
                self._last_above = row
            for window, ratio in enumerate(values):
                if ratio > 1:
                    self._last_above_in[window] = row
                    self._climb(window, row, ratio)
                if (peak := self._candidates[window]) and row - peak[2] >= self._reaches[window]:
                    marks.append(PeakEvent("change", window, (peak[1] + peak[2]) // 2, row, peak[0]))
                    self._candidates[window] = None
        return marks

    def _is_news(self, window: int, row: int) -> bool:
        def is_past(last: int | None, rows: int) -> bool:
            return last is None or row - last > rows

        quiet = self._quiet[window]
        if not self._by_window:
            return is_past(self._last_above, quiet)
        return is_past(self._last_above_in[window], quiet) and is_past(self._last_alert, 2 * quiet)

    def rescale(self, factor: float) -> None:
        """The threshold has moved, so that the ratios so far are ``factor`` times what they were."""
        for window, peak in enumerate(self._candidates):
            self._candidates[window] = [peak[0] * factor, *peak[1:]] if peak and peak[0] * factor > 1 else None
        self._stairs = [
            [[row, ratio * factor] for row, ratio in stairs if ratio * factor > 1] for stairs in self._stairs
        ]

    def drop_candidates(self) -> None:
        self._candidates = [None] * len(self._reaches)

    def _climb(self, window: int, row: int, ratio: float) -> None:
        stairs, peak, reach = self._stairs[window], self._candidates[window], self._reaches[window]
        while stairs and row - stairs[0][0] > reach:
            del stairs[0]
        if not stairs or ratio > stairs[0][1] * (1 + _TIE):
            self._candidates[window] = [ratio, row, row]
        elif peak and ratio >= peak[0] * (1 - _TIE) and row - peak[1] <= reach:
            peak[2] = row
        while stairs and stairs[-1][1] <= ratio:
            stairs.pop()
        stairs.append([row, ratio])

    def state(self) -> dict[str, Any]:
        return {
            "last_above": self._last_above,
            "by_window": [list(self._last_above_in), self._last_alert],
            "candidates": [peak and list(peak) for peak in self._candidates],
            "stairs": [list(stairs) for stairs in self._stairs],
        }

    def load(self, state: dict[str, Any]) -> None:
        self._last_above, self._candidates = state["last_above"], state["candidates"]
        self._stairs = state["stairs"]
        self._last_above_in, self._last_alert = state.get("by_window", (self._last_above_in, None))
