"""The search for changes in one channel's spectrum or one pair's coherence."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import polygamma

from ..._arrays import Floats, Ints
from ..result import Change
from ..search import binary_segmentation

#: The length of the running median from which outliers are measured, in blocks.
_MEDIAN_BLOCKS = 9
#: A block is clipped to this many standard deviations from the running median.
_CLIP_DEVIATIONS = 3.0
#: A spectrum's measured standard deviation is used where it exceeds the model's by this factor.
_SLACK = 1.15
#: That excess indicates dependence between blocks, which differences understate, so it is raised to this power.
_EXCESS_POWER = 1.5
#: Converts a median absolute deviation to a normal standard deviation.
_MAD_TO_DEVIATION = 1.483


@dataclass(frozen=True)
class SearchRules:
    """The settings of the search, as ``segment_fresped`` describes them."""

    threshold: float
    min_blocks: int
    neighbourhood: int
    robust: bool
    #: The effective number of sub-blocks averaged at each frequency.
    averaged: Floats


@dataclass(frozen=True)
class SeriesChange:
    """A change in one spectrum or coherence."""

    #: The number of blocks before the change.
    block: int
    statistic: float
    #: The frequency bins whose CUSUM exceeds the threshold.
    bins: Ints
    #: The CUSUM of each of those bins.
    sizes: Floats
    series: "SpectralSeries"
    #: The change was found by searching the blocks from ``start`` to ``stop``.
    start: int
    stop: int

    def may_lie_at(self, block: int) -> bool:
        """Test whether splitting at ``block`` instead would leave no change to find on either side."""
        inside = self.start < block < self.stop
        return inside and not (self.series.best(self.start, block) or self.series.best(block, self.stop))


class SpectralSeries:
    """One channel's spectrum or one pair's coherence over time. ``values`` is shaped (blocks, frequencies)."""

    def __init__(self, values: Floats, rules: SearchRules, *, is_spectrum: bool) -> None:
        self._rules, self._is_spectrum = rules, is_spectrum
        if rules.robust and is_spectrum:
            values = np.log(np.maximum(values, 1e-12 * values.mean(axis=0) + 1e-300))
            self._model = np.sqrt(polygamma(1, rules.averaged))
        self._values = _without_outliers(values) if rules.robust else values

    def changes(self) -> list[SeriesChange]:
        """Find all changes by binary segmentation."""

        def test(start: int, stop: int) -> Change | None:
            found = self.best(start, stop)
            return Change(found.block, found.statistic, details={"found": found}) if found else None

        found = [change.details["found"] for change in binary_segmentation(test, 0, len(self._values))]
        return self._refined(found) if self._rules.robust and len(found) > 1 else found

    def _refined(self, found: list[SeriesChange]) -> list[SeriesChange]:
        """Locate each change again between its neighbours, since other changes biased the first splits."""
        kept: list[SeriesChange] = []
        for stop in [*(change.block for change in found[1:]), len(self._values)]:
            if relocated := self.best(kept[-1].block if kept else 0, stop):
                kept.append(relocated)
        return kept

    def best(self, start: int, stop: int) -> SeriesChange | None:
        """Return the strongest change between blocks ``start`` and ``stop``, if there is one."""
        rules = self._rules
        while (count := stop - start) >= 2 * rules.min_blocks:
            cusums = self._cusums(self._values[start:stop])
            sums = (cusums * (cusums > rules.threshold)).sum(axis=1)
            allowed, peak = np.arange(rules.min_blocks - 1, count - rules.min_blocks), int(sums.argmax())
            if rules.robust and sums[peak] and peak not in allowed:
                # The peak is too near an edge, and the allowed range holds only its slope. If that edge is a known
                # change, the peak belongs to it: search again beyond the peak. At an end of the data, accept the peak.
                is_early = peak < allowed[0]
                beside_change = start > 0 if is_early else stop < len(self._values)
                if beside_change:
                    start, stop = (start + peak + 1, stop) if is_early else (start, start + peak + 1)
                    continue
                allowed = np.array([peak])
            strongest_first = allowed[np.argsort(-sums[allowed], kind="stable")]
            for at in strongest_first[: np.count_nonzero(sums[allowed])].tolist():
                if sums[max(at - rules.neighbourhood, 0) : at + rules.neighbourhood + 1].all():
                    bins = np.flatnonzero(cusums[at] > rules.threshold)
                    return SeriesChange(
                        block=start + at + 1,
                        statistic=float(sums[at]),
                        bins=bins,
                        sizes=cusums[at, bins],
                        series=self,
                        start=start,
                        stop=stop,
                    )
            break
        return None

    def _cusums(self, part: Floats) -> Floats:
        """Return the normalised CUSUM at each split and frequency."""
        count, before = len(part), np.arange(1, len(part))[:, None]
        cusums = np.abs(np.cumsum(part - part.mean(axis=0), axis=0)[:-1]) * np.sqrt(count / (before * (count - before)))
        model = self._model_deviation(part)
        model = np.where(model > 0, model, np.inf)
        cusums /= model
        if self._rules.robust and cusums.max() > self._rules.threshold:
            slack = _SLACK if self._is_spectrum else 1 / _SLACK
            cusums /= np.maximum(_deviation(part) / model / slack, 1) ** _EXCESS_POWER
        return cusums

    def _model_deviation(self, part: Floats) -> Floats:
        if not self._is_spectrum:
            deviation = part.std(axis=0, ddof=1)
            return deviation * (deviation > 1e-6 * part.mean(axis=0))
        return self._model if self._rules.robust else part.mean(axis=0) / np.sqrt(self._rules.averaged)


def _without_outliers(values: Floats) -> Floats:
    limit = _CLIP_DEVIATIONS * np.median(np.abs(np.diff(values, axis=0)), axis=0) * _MAD_TO_DEVIATION / np.sqrt(2)
    running_median = median_filter(values, (_MEDIAN_BLOCKS, 1), mode="mirror")
    return running_median + np.clip(values - running_median, -limit, limit)


def _deviation(part: Floats) -> Floats:
    """Estimate each frequency's standard deviation from the differences of adjacent blocks, and of adjacent pairs.

    Large differences are capped, since the few that span a change would inflate the estimate.
    """
    sums, deviations = np.cumsum(np.vstack([np.zeros(part.shape[1]), part]), axis=0), []
    for size in (1, 2) if len(part) >= 12 else (1,):
        squares = (sums[2 * size :] - 2 * sums[size:-size] + sums[: -2 * size]) ** 2 / (2 * size)
        cap = (2.5 * _MAD_TO_DEVIATION) ** 2 * np.median(squares, axis=0)
        deviations.append(np.sqrt(np.minimum(squares, cap).mean(axis=0)))
    return np.max(deviations, axis=0)
