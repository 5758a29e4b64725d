"""Replacing series by their standardised residuals, where they have memory, drift or changing spread."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._arrays import Bools, Floats
from ..statistics.residuals import describe_channels, fit_weights, least_scales, standardised_residuals
from ..statistics.serial import predictable_channels
from .dependence import examine, examined_rows, has_only_steps


def standardised(x: Floats, length: int, channels: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """The series as they are to be tested, and a remark if any was replaced. ``length`` is that of the local scale."""
    if not (chosen := _series_in_need(examined_rows(x))).any():
        return x, ()
    series, x = np.ascontiguousarray(x[:, chosen]), x.copy()
    x[:, chosen] = standardised_residuals(series, fit_weights(series), least_scales(series), length)
    which = describe_channels(list(compress(channels or map(str, range(len(chosen))), chosen)), len(chosen))
    remark = (
        f"the series depend on their past, drift or change in spread, so the test takes standardised residuals of "
        f"{which}, with a local scale of {length} rows; --no-standardise takes them as they are"
    )
    return x, (remark,)


def _series_in_need(x: Floats) -> Bools:
    """Independent samples with steps in them are left alone, since a step is a change that the test should report."""
    chosen = predictable_channels(x)
    if all(has_only_steps(series) for series in x.T[chosen]):
        chosen[:] = examine(x).block > 1  # It sees a memory that is too faint in any one series.
    return chosen
