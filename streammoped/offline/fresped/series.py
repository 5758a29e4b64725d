"""The search for changes in one channel's spectrum or one pair's coherence."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import polygamma

from ..._arrays import Floats, Ints
from ..result import Change
from ..search import binary_segmentation

#: A block is pulled in to so many deviations from the median of the blocks around it.
_CLIP, _AROUND = 3.0, 9
#: A measured deviation counts where it is this many times the model's. The excess is a sign of dependence between
#: blocks, which differences understate, so it is raised to a power.
_SLACK, _POWER = 1.15, 1.5
_MAD_TO_DEVIATION = 1.483


@dataclass(frozen=True)
class Rules:
    threshold: float
    min_blocks: int
    neighbourhood: int
    robust: bool
    #: The sub-blocks that each frequency's estimate is worth.
    averaged: Floats


@dataclass(frozen=True)
class Found:
    """``block`` is the number of blocks before it. It was sought from ``start`` to ``stop``."""

    block: int
    statistic: float
    bins: Ints
    #: The CUSUM of each of the ``bins``.
    sizes: Floats
    series: "Series"
    start: int
    stop: int

    def may_lie_at(self, block: int) -> bool:
        """Whether a change there would leave nothing to be found."""
        inside = self.start < block < self.stop
        return inside and not (self.series.best(self.start, block) or self.series.best(block, self.stop))


class Series:
    """``values`` are shaped (blocks, frequencies)."""

    def __init__(self, values: Floats, is_spectrum: bool, rules: Rules) -> None:
        self._rules, self._is_spectrum = rules, is_spectrum
        if rules.robust and is_spectrum:
            values = np.log(np.maximum(values, 1e-12 * values.mean(axis=0) + 1e-300))
            self._model = np.sqrt(polygamma(1, rules.averaged))
        self._values = _without_outliers(values) if rules.robust else values

    def changes(self) -> list[Found]:
        def test(start: int, stop: int) -> Change | None:
            found = self.best(start, stop)
            return Change(found.block, found.statistic, details={"is": found}) if found else None

        found = [change.details["is"] for change in binary_segmentation(test, 0, len(self._values))]
        return self._refined(found) if self._rules.robust and len(found) > 1 else found

    def _refined(self, found: list[Found]) -> list[Found]:
        """The first splits were placed with other changes in view. Each is sought again between its neighbours."""
        kept: list[Found] = []
        for stop in [*(one.block for one in found[1:]), len(self._values)]:
            if again := self.best(kept[-1].block if kept else 0, stop):
                kept.append(again)
        return kept

    def best(self, start: int, stop: int) -> Found | None:
        rules = self._rules
        while (count := stop - start) >= 2 * rules.min_blocks:
            cusums = self._cusums(self._values[start:stop])
            sums = (cusums * (cusums > rules.threshold)).sum(axis=1)
            allowed, peak = np.arange(rules.min_blocks - 1, count - rules.min_blocks), int(sums.argmax())
            if rules.robust and sums[peak] and peak not in allowed:
                # All that may be searched is then this peak's slope. Beside a known change, the peak is part of that.
                is_early = peak < allowed[0]
                if start > 0 if is_early else stop < len(self._values):
                    start, stop = (start + peak + 1, stop) if is_early else (start, start + peak + 1)
                    continue
                allowed = np.array([peak])
            for at in allowed[np.argsort(-sums[allowed], kind="stable")][: np.count_nonzero(sums[allowed])].tolist():
                if sums[max(at - rules.neighbourhood, 0) : at + rules.neighbourhood + 1].all():
                    bins = np.flatnonzero(cusums[at] > rules.threshold)
                    return Found(start + at + 1, float(sums[at]), bins, cusums[at, bins], self, start, stop)
            break
        return None

    def _cusums(self, part: Floats) -> Floats:
        count, before = len(part), np.arange(1, len(part))[:, None]
        cusums = np.abs(np.cumsum(part - part.mean(axis=0), axis=0)[:-1]) * np.sqrt(count / (before * (count - before)))
        model = self._model_deviation(part)
        model = np.where(model > 0, model, np.inf)
        cusums /= model
        if self._rules.robust and cusums.max() > self._rules.threshold:
            slack = _SLACK if self._is_spectrum else 1 / _SLACK
            cusums /= np.maximum(_deviation(part) / model / slack, 1) ** _POWER
        return cusums

    def _model_deviation(self, part: Floats) -> Floats:
        if not self._is_spectrum:
            deviation = part.std(axis=0, ddof=1)
            return deviation * (deviation > 1e-6 * part.mean(axis=0))
        return self._model if self._rules.robust else part.mean(axis=0) / np.sqrt(self._rules.averaged)


def _without_outliers(values: Floats) -> Floats:
    reach = _CLIP * np.median(np.abs(np.diff(values, axis=0)), axis=0) * _MAD_TO_DEVIATION / np.sqrt(2)
    around = median_filter(values, (_AROUND, 1), mode="mirror")
    return around + np.clip(values - around, -reach, reach)


def _deviation(part: Floats) -> Floats:
    """From the differences of adjacent blocks, and of adjacent pairs. The few that span a change are cut down."""
    sums, deviations = np.cumsum(np.vstack([np.zeros(part.shape[1]), part]), axis=0), []
    for size in (1, 2)[: 1 + (len(part) >= 12)]:
        squares = (sums[2 * size :] - 2 * sums[size:-size] + sums[: -2 * size]) ** 2 / (2 * size)
        most = (2.5 * _MAD_TO_DEVIATION) ** 2 * np.median(squares, axis=0)
        deviations.append(np.sqrt(np.minimum(squares, most).mean(axis=0)))
    return np.max(deviations, axis=0)
