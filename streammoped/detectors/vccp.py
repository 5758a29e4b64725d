"""The ``vccp`` detector: VCCP's moving-sum (MOSUM) search, on thinned samples and the vine's first tree only."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..statistics.resampling import block_bootstrap
from ..statistics.vines import VineFitter, bic, most_changed_edges, network, pseudo_observations
from .base import Detector, Reference, Scanner, Window, WorkingSignal, windowed

#: The number of rows of features in both windows together. A row spans about G samples.
_ROWS = 4
#: The number of samples in a row that are kept after thinning.
_SAMPLES_PER_ROW = 20


class Vccp(Detector):
    """Detects a change in the copula that links the channels.

    Every G samples, it compares the last 2G samples with the 2G before. The statistic is the reduction in BIC from
    fitting them separately. To keep it positive, three times the BIC penalty of one parameter per pair is added.
    """

    name = "vccp"
    min_channels = 2
    background = True
    null_spans = 60

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self._fitter = VineFitter(trees=1)
        self._stride = max(1, signal.bandwidths[0] // _SAMPLES_PER_ROW)
        self.hop = self._stride * _SAMPLES_PER_ROW
        self.windows = (Window(span=_ROWS * self.hop, lag=_ROWS // 2 * self.hop),)

    def fit(self, baseline: Floats) -> Reference:
        return {}

    def features(self, samples: Floats, reference: Reference) -> Floats:
        return samples[self._stride - 1 :: self._stride].reshape(-1, _SAMPLES_PER_ROW, samples.shape[1])

    def null(self, baseline: Floats, reference: Reference, rng: np.random.Generator) -> Iterator[Floats]:
        """Resample before thinning, so that the whole baseline is used. Thinned first, it would have too few rows."""
        while True:
            yield self.features(baseline[block_bootstrap(rng, len(baseline), self.signal.block, self.hop)], reference)

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        def value(rows: Floats) -> float:
            whole, before, after = self._vines(rows, usable)
            penalty = (usable.sum() - 1) * np.log(whole.nobs)
            return max(bic(whole) - bic(before) - bic(after) + 3 * penalty, 0.0)

        def statistic(rows: Floats) -> Floats:
            return np.array([value(rows[first : first + _ROWS]) for first in range(len(rows) - _ROWS + 1)])

        return windowed(_ROWS, statistic)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        _, before, after = self._vines(self.features(samples, reference), usable)
        names = [name for name, used in zip(self.signal.channels, usable, strict=True) if used]
        edges = most_changed_edges(network(before), network(after), names)
        channels = list(dict.fromkeys(name for edge in edges for name in edge))
        return {"channels": channels, "summary": "copulas of " + ", ".join(map("~".join, edges))}

    def _vines(self, rows: Floats, usable: Bools) -> list[Any]:
        """Fit vines to the whole span, its first half and its second half.

        Each half is ranked separately, so that a change of amplitude alone does not look like a change of dependence.
        """
        halves = [pseudo_observations(half) for half in np.split(np.concatenate(rows)[:, usable], 2)]
        return [self._fitter.fit(part) for part in (np.concatenate(halves), *halves)]
