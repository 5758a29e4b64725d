"""The reduction in BIC from splitting a segment, and the two tests of a split."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._arrays import Floats, Ints
from ...statistics.resampling import Progress, p_value, replicate
from ...statistics.vines import VineFitter, bic
from ...threads import cores

#: A search tries this many positions, and repeats around the best of them until the positions are adjacent.
_GRID = 12


class BestSplit(NamedTuple):
    """The position in a segment that reduces the BIC most, and that reduction."""

    position: int
    reduction: float


class Splits:
    """Evaluates splits of one data set, caching the BIC of every segment that it fits.

    A split is given as (start, position, stop). ``distance`` is the minimum length of a segment.
    """

    def __init__(self, uniform: Floats, fitter: VineFitter, distance: int, progress: Progress | None) -> None:
        self._uniform, self._fitter, self._progress = uniform, fitter, progress
        self.length, self.distance = len(uniform), distance
        self._bics: dict[tuple[int, int], float] = {}

    def vine(self, start: int, stop: int) -> Any:
        return self._fitter.fit(self._uniform[start:stop])

    def reductions(self, splits: list[tuple[int, int, int]]) -> Floats:
        """Return the reduction in BIC from each split (equation 4)."""
        spans = list({span for a, b, c in splits for span in ((a, c), (a, b), (b, c))} - self._bics.keys())
        with ThreadPoolExecutor(cores()) as pool:
            for span, value in zip(spans, pool.map(lambda span: bic(self.vine(*span)), spans), strict=True):
                self._bics[span] = value
                if self._progress:
                    self._progress(len(self._bics), 0)
        return np.array([self._bics[a, c] - self._bics[a, b] - self._bics[b, c] for a, b, c in splits])

    def best(self, start: int, stop: int) -> BestSplit:
        """Search for the best split. The reduction is -inf if the segment is too short to split."""
        low, high = start + self.distance, stop - self.distance
        while low <= high:
            positions = np.unique(np.linspace(low, high, _GRID).round().astype(int)).tolist()
            reductions = self.reductions([(start, position, stop) for position in positions])
            at = int(np.argmax(reductions))
            if high - low < _GRID:
                return BestSplit(positions[at], float(reductions[at]))
            low, high = positions[max(at - 1, 0)], positions[min(at + 1, len(positions) - 1)]
        return BestSplit(start, -np.inf)

    def vuong(self, start: int, position: int, stop: int) -> float:
        """Return the Vuong test's p-value.

        Each side's own vine must fit that side better than the joint vine does, so the larger of two p-values is used.
        """
        whole, p_values = self.vine(start, stop), []
        for span in ((start, position), (position, stop)):
            own, part = self.vine(*span), np.asfortranarray(self._uniform[slice(*span)])
            ratios = own.logpdf(part) - whole.logpdf(part)
            schwarz = (own.npars - whole.npars) * np.log(len(part)) / 2
            p_values.append(ndtr((schwarz - ratios.sum()) / max(ratios.std() * np.sqrt(len(part)), 1e-12)))
        return float(min(2 * max(p_values), 1.0))

    def bootstrap(self, start: int, position: int, stop: int, resamples: int, block: float, seed: int) -> float:
        """Return the p-value of a split's reduction in BIC, by the stationary bootstrap."""

        def draw(rng: np.random.Generator) -> float:
            sample = self._uniform[start:stop][_stationary_indices(rng, stop - start, block)]
            whole, *sides = (bic(self._fitter.fit(part)) for part in (sample, *np.split(sample, [position - start])))
            return whole - sum(sides)

        null = np.array(replicate(draw, resamples, seed, self._progress))
        return p_value(null, self.reductions([(start, position, stop)])[0])


def _stationary_indices(rng: np.random.Generator, length: int, block: float) -> Ints:
    """Return bootstrap indices in circular blocks whose lengths are geometric, with mean ``block``."""
    steps = np.arange(length)
    began = np.maximum.accumulate(np.where(rng.uniform(size=length) < 1 / block, steps, 0))
    return (rng.integers(length, size=length)[began] + steps - began) % length
