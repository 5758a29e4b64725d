"""Replacing series by their standardised residuals, where they have memory, drift or changing spread."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._arrays import Bools, Floats
from ..statistics.residuals import ORDER, describe_channels, fit_weights, least_scales, standardised_residuals
from ..statistics.serial import predictable_channels
from .dependence import examine, examined_rows, has_only_steps


def standardised(x: Floats, length: int, channels: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """The series as they are to be tested, and a remark if any was replaced. ``length`` is that of the local scale."""
    if not (chosen := _series_in_need(examined_rows(x))).any():
        return x, ()
    x = x.copy()
    x[:, chosen] = residuals_of(x[:, chosen], length)
    which = describe_channels(list(compress(channels or map(str, range(len(chosen))), chosen)), len(chosen))
    remark = (
        f"the series depend on their past, drift or change in spread, so the test takes standardised residuals of "
        f"{which}, with a local scale of {length} rows; --no-standardise takes them as they are"
    )
    return x, (remark,)


def residuals_of(x: Floats, length: int) -> Floats:
    """The standardised residuals of every row. The mirror image of the first rows stands in for their past."""
    lead_in, x = length + ORDER, x / np.abs(x).max(axis=0)  # The differences of huge values would overflow.
    padded = np.ascontiguousarray(np.pad(x, ((lead_in, 0), (0, 0)), "reflect"))
    return standardised_residuals(padded, fit_weights(x), least_scales(x), length, lead_in)


def _series_in_need(x: Floats) -> Bools:
    """Independent samples with steps in them are left alone, since a step is a change that the test should report."""
    chosen = predictable_channels(x)
    if all(has_only_steps(series) for series in x.T[chosen]):
        chosen[:] = examine(x).block > 1  # It sees a memory that is too faint in any one series.
    return chosen
