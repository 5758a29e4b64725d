"""VCCP on a stream: the MOSUM form, on thinned samples and the vine's first tree."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..statistics.resampling import block_bootstrap
from ..statistics.vines import VineFitter, bic, moved_edges, network, pseudo_observations
from .base import Detector, Reference, Scanner, Window, WorkingSignal, windowed

_ROWS = 4
_SAMPLES_A_ROW = 20


class Vccp(Detector):
    """One value every G samples: the BIC that a split saves between the last 2G samples and the 2G before.

    Three times the penalty of one parameter a pair is added back, so that the statistic is positive."""

    name = "vccp"
    min_channels = 2
    background = True
    null_spans = 60

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self._fitter = VineFitter(trees=1)
        self._stride = max(1, signal.bandwidths[0] // _SAMPLES_A_ROW)
        self.hop = self._stride * _SAMPLES_A_ROW
        self.windows = (Window(span=_ROWS * self.hop, lag=_ROWS // 2 * self.hop),)

    def fit(self, baseline: Floats) -> Reference:
        return {}

    def features(self, samples: Floats, reference: Reference) -> Floats:
        return samples[self._stride - 1 :: self._stride].reshape(-1, _SAMPLES_A_ROW, samples.shape[1])

    def null(self, baseline: Floats, reference: Reference, rng: np.random.Generator) -> Iterator[Floats]:
        """Thinning after resampling draws on all of the baseline, which has few rows of its own."""
        while True:
            yield self.features(baseline[block_bootstrap(rng, len(baseline), self.signal.block, self.hop)], reference)

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        def value(rows: Floats) -> float:
            whole, before, after = self._vines(rows, usable)
            penalty = (usable.sum() - 1) * np.log(whole.nobs)
            return max(bic(whole) - bic(before) - bic(after) + 3 * penalty, 0.0)

        return windowed(
            _ROWS, lambda rows: np.array([value(rows[i : i + _ROWS]) for i in range(len(rows) - _ROWS + 1)])
        )

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        _, before, after = self._vines(self.features(samples, reference), usable)
        names = [name for name, used in zip(self.signal.channels, usable, strict=True) if used]
        edges = moved_edges(network(before), network(after), names)
        channels = list(dict.fromkeys(name for edge in edges for name in edge))
        return {"channels": channels, "summary": "copulas of " + ", ".join(map("~".join, edges))}

    def _vines(self, rows: Floats, usable: Bools) -> list[Any]:
        """Each half is ranked on its own, so that a change of amplitude alone is none of dependence."""
        halves = [pseudo_observations(half) for half in np.split(np.concatenate(rows)[:, usable], 2)]
        return [self._fitter.fit(part) for part in (np.concatenate(halves), *halves)]
