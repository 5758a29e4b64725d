"""Finds alerts (threshold crossings) and changes (peaks, by the eta criterion) in statistics as they arrive."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats

#: Values within this relative distance count as equal, because a rebuilt statistic can differ in its last digits.
_TIE = 1e-9


@dataclass(frozen=True)
class PeakEvent:
    """A threshold crossing (``type`` is "alert") or a confirmed peak ("change") in one window's statistic."""

    type: str
    window: int
    #: The row at which it happened, and the row at which it became known.
    row: int
    known_row: int
    #: The statistic divided by its threshold.
    ratio: float


class _Candidate(NamedTuple):
    """A peak that is not yet confirmed. It spans several rows if it is a plateau. Checkpoints store it as a list."""

    ratio: float
    first_row: int
    last_row: int


class _Point(NamedTuple):
    """One ratio above 1. Checkpoints store it as a list."""

    row: int
    ratio: float


class PeakFinder:
    """Finds crossings and peaks in rows of ratios (statistic divided by threshold), with a column for each window.

    ``reaches`` and ``quiet`` hold a number of rows for each window.

    An excursion above 1 gives one alert, and ends after ``quiet`` rows with no ratio above 1. With ``by_window``, each
    window has its own excursions, but gives no alert within twice its ``quiet`` of the last alert of any window.

    A peak above 1 is confirmed when no ratio within its window's reach is higher. A plateau counts at its midpoint.
    """

    def __init__(self, reaches: list[int], quiet: list[int], by_window: bool = False) -> None:
        self._reaches = reaches
        self._quiet = quiet
        self._by_window = by_window
        #: The last row with a ratio above 1, in any window and in each window.
        self._last_above: int | None = None
        self._last_above_in: list[int | None] = [None] * len(reaches)
        self._last_alert: int | None = None
        self._candidates: list[_Candidate | None] = [None] * len(reaches)
        #: For each window, a monotonic queue of the points within reach. Ratios decrease, so the first is the maximum.
        self._maxima: list[list[_Point]] = [[] for _ in reaches]

    @property
    def is_idle(self) -> bool:
        """Whether ``advance`` may be skipped for rows with no ratio above 1."""
        return not any(self._candidates)

    def advance(self, first_row: int, ratios: Floats) -> list[PeakEvent]:
        """Process the rows from ``first_row`` on. NaN counts as 0."""
        events = []
        for row, values in enumerate(np.fmax(ratios, 0.0).tolist(), first_row):
            if max(values) > 1:
                alerting = [window for window, ratio in enumerate(values) if ratio > 1 and self._may_alert(window, row)]
                if alerting:
                    window = max(alerting, key=values.__getitem__)
                    events.append(PeakEvent("alert", window, row=row, known_row=row, ratio=values[window]))
                    self._last_alert = row
                self._last_above = row
            for window, ratio in enumerate(values):
                if ratio > 1:
                    self._last_above_in[window] = row
                    self._update_candidate(window, row, ratio)
                if (peak := self._candidates[window]) and row - peak.last_row >= self._reaches[window]:
                    middle = (peak.first_row + peak.last_row) // 2
                    events.append(PeakEvent("change", window, row=middle, known_row=row, ratio=peak.ratio))
                    self._candidates[window] = None
        return events

    def _may_alert(self, window: int, row: int) -> bool:
        def is_older(last: int | None, rows: int) -> bool:
            return last is None or row - last > rows

        quiet = self._quiet[window]
        if not self._by_window:
            return is_older(self._last_above, quiet)
        return is_older(self._last_above_in[window], quiet) and is_older(self._last_alert, 2 * quiet)

    def rescale(self, factor: float) -> None:
        """Multiply the remembered ratios by ``factor`` after the threshold moved, and drop those no longer above 1."""
        self._candidates = [
            peak._replace(ratio=peak.ratio * factor) if peak and peak.ratio * factor > 1 else None
            for peak in self._candidates
        ]
        self._maxima = [
            [_Point(row, ratio * factor) for row, ratio in maxima if ratio * factor > 1] for maxima in self._maxima
        ]

    def drop_candidates(self) -> None:
        self._candidates = [None] * len(self._reaches)

    def _update_candidate(self, window: int, row: int, ratio: float) -> None:
        """Start a candidate if ``ratio`` is the highest within reach, or extend the plateau of one that it equals."""
        maxima, peak, reach = self._maxima[window], self._candidates[window], self._reaches[window]
        while maxima and row - maxima[0].row > reach:
            del maxima[0]
        if not maxima or ratio > maxima[0].ratio * (1 + _TIE):
            self._candidates[window] = _Candidate(ratio, row, row)
        elif peak and ratio >= peak.ratio * (1 - _TIE) and row - peak.first_row <= reach:
            self._candidates[window] = _Candidate(peak.ratio, peak.first_row, row)
        while maxima and maxima[-1].ratio <= ratio:
            maxima.pop()
        maxima.append(_Point(row, ratio))

    def state(self) -> dict[str, Any]:
        """The keys are stored in checkpoints, and so keep names that differ from the attributes'."""
        return {
            "last_above": self._last_above,
            "by_window": [list(self._last_above_in), self._last_alert],
            "candidates": list(self._candidates),
            "stairs": [list(maxima) for maxima in self._maxima],
        }

    def load(self, state: dict[str, Any]) -> None:
        self._last_above = state["last_above"]
        self._candidates = [_Candidate(*peak) if peak else None for peak in state["candidates"]]
        self._maxima = [[_Point(*point) for point in maxima] for maxima in state["stairs"]]
        self._last_above_in, self._last_alert = state.get("by_window", (self._last_above_in, None))
