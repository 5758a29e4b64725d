"""What the six methods share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from ..checks import check_length, check_share
from ..result import Change, Segmentation

LEAST_EXCEEDANCES = 10


@dataclass(frozen=True)
class ExtremesSegmentation(Segmentation):
    #: The high quantile of the whole panel, and the share of each segment that exceeds it.
    threshold: float
    exceedance_rates: tuple[float, ...]


class Panel:
    """Checked data. ``shortest`` is the least length of a segment: epsilon times the whole."""

    def __init__(self, x: Floats, quantile: float, epsilon: float, channels: Sequence[str]) -> None:
        check_share(quantile=quantile, epsilon=2 * epsilon)
        self.x, self._channels, self.shortest = x, tuple(channels), max(1, int(np.ceil(epsilon * len(x))))
        check_length(x, max(10, 2 * self.shortest))
        if np.ptp(x) == 0:
            raise InputError("the series is constant, so it has no tail; choose another with --channels")
        self.threshold = float(np.quantile(x, quantile))
        if (count := np.count_nonzero(x > self.threshold)) < LEAST_EXCEEDANCES:
            raise InputError(
                f"too few exceedances: {count} over the {quantile:g} quantile, and this needs "
                f"{LEAST_EXCEEDANCES}; lower the quantile or give more data"
            )

    def largest_cusum(self, scores: Floats, start: int) -> tuple[int, float]:
        """Where the centred running sum of a segment's ``scores`` strays most, and how far."""
        bridge = np.abs(np.cumsum(scores - scores.mean()))[self.shortest - 1 : len(scores) - self.shortest]
        return start + self.shortest + int(np.argmax(bridge)), float(bridge.max())

    def result(self, method: str, changes: Sequence[Change]) -> ExtremesSegmentation:
        ordered = sorted(changes, key=lambda change: change.position)
        parts = np.split(self.x, [change.position for change in ordered])
        rates = tuple(float(np.mean(part > self.threshold)) for part in parts)
        described = tuple(
            replace(
                change,
                summary=f"values over {self.threshold:.4g} went from {before:.1%} to {after:.1%}",
                details={**change.details, "rate_before": before, "rate_after": after},
            )
            for change, (before, after) in zip(ordered, pairwise(rates), strict=True)
        )
        return ExtremesSegmentation(method, len(self.x), self._channels, described, self.threshold, rates)
