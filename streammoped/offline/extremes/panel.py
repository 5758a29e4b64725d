"""The validated data and the result type that the six methods for extremes share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...errors import InputError
from ..checks import MAX_EXCESSES, check_length, check_share
from ..pooling import Pool, pooled
from ..result import Change, Segmentation, Table
from ..tail_fits import MIN_EXCEEDANCES, Calendar, describe_fits, fit_tail

#: The methods that use the sizes of the excesses, and not only their number.
_SIZE_METHODS = ("gpd-lrt", "kim-lee")


@dataclass(frozen=True, repr=False)
class ExtremesSegmentation(Segmentation):
    """The result of any of the six methods for extremes."""

    #: The chosen high quantile of all the data.
    threshold: float
    #: The fraction of each segment's values that exceed the threshold.
    exceedance_rates: tuple[float, ...]
    #: Each segment's ``share`` and, if it has enough excesses, its ``scale``, ``shape`` and any ``return_level``.
    fits: tuple[dict[str, Any], ...] = ()

    def tables(self) -> dict[str, Table]:
        return {"segments": [{"position": at, **fit} for (at, _), fit in zip(self.segments, self.fits, strict=True)]}


class Panel:
    """Validated series on a common scale, with their threshold.

    ``shortest`` is the minimum length of a segment in rows: ``epsilon`` times the whole length.
    """

    def __init__(
        self, x: Floats, quantile: float, epsilon: float, pool: Pool, channels: Sequence[str], calendar: Calendar | None
    ) -> None:
        check_share(quantile=quantile, epsilon=2 * epsilon)
        self._channels, self.shortest = tuple(channels), max(1, int(np.ceil(epsilon * len(x))))
        check_length(x, max(10, 2 * self.shortest))
        if not np.ptp(x, axis=0).any():
            raise InputError("the series is constant, so it has no tail; choose another with --channels")
        self.x, self._remarks = pooled(x, pool)
        self.is_folded = bool(calendar and calendar.folded)
        self._calendar = calendar if self.x is x else None  # Return levels of rescaled series have no meaningful unit.
        self.threshold = float(np.quantile(self.x, quantile))
        if (count := np.count_nonzero(self.x > self.threshold)) < MIN_EXCEEDANCES:
            raise InputError(
                f"too few exceedances: {count} over the {quantile:g} quantile, and this needs "
                f"{MIN_EXCEEDANCES}; lower the quantile or give more data"
            )

    def largest_cusum(self, times: Ints, scores: Floats, length: int) -> tuple[int, float]:
        """Return the position and size of the largest absolute CUSUM in a segment of ``length`` rows.

        ``times`` and ``scores`` have a row for each exceedance. Each column of ``scores`` has its own CUSUM.
        """
        rows = np.array([np.bincount(times, column, length) for column in scores.T])
        sums = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)
        bridge = np.abs(sums[:, self.shortest - 1 : length - self.shortest]).max(axis=0)
        return self.shortest + int(np.argmax(bridge)), float(bridge.max())

    def result(self, method: str, changes: Sequence[Change], remarks: tuple[str, ...] = ()) -> ExtremesSegmentation:
        """Fit the tail of each segment between ``changes``, describe the changes, and return the result."""
        ordered = sorted(changes, key=lambda change: change.position)
        fits = tuple(self._fit(part) for part in np.split(self.x, [change.position for change in ordered]))
        described = tuple(
            self._describe(method, change, *sides) for change, sides in zip(ordered, pairwise(fits), strict=True)
        )
        rates = tuple(fit["share"] for fit in fits)
        remarks = self._remarks + remarks
        return ExtremesSegmentation(
            method=method,
            samples=len(self.x),
            channels=self._channels,
            changes=described,
            threshold=self.threshold,
            exceedance_rates=rates,
            fits=fits,
            remarks=remarks,
            given=self.x,
        )

    def _fit(self, part: Floats) -> dict[str, Any]:
        share = float(np.mean(part > self.threshold))
        return {"share": share} if share * part.size > MAX_EXCESSES else fit_tail(part, self.threshold, self._calendar)

    def _describe(self, method: str, change: Change, before: dict[str, Any], after: dict[str, Any]) -> Change:
        shares = f"values over {self.threshold:.4g} went from {before['share']:.1%} to {after['share']:.1%}"
        parameters = ("scale", "shape") if method in _SIZE_METHODS else ()
        fits = describe_fits(before, after, self._calendar, *parameters)
        parts = [*fits, shares] if method == "gpd-lrt" else [shares, *fits]
        details = {"rate_before": before["share"], "rate_after": after["share"], "before": before, "after": after}
        return replace(change, summary=", ".join(parts), details={**change.details, **details})
