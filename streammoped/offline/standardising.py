"""Replaces series that have autocorrelation, drift or changing spread by their standardised residuals."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._arrays import Bools, Floats
from ..statistics.residuals import ORDER, describe_channels, fit_weights, scale_floors, standardised_residuals
from ..statistics.serial import predictable_channels
from .dependence import examine, examined_rows, has_only_steps


def standardised(x: Floats, length: int, channels: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """Return ``x`` with the series that need it standardised, and a remark if there were any.

    ``length`` is the window of the local scale, in rows.
    """
    if not (chosen := _series_to_standardise(examined_rows(x))).any():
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
    """Return the standardised residuals of every row. The first rows are mirrored to supply the history they lack."""
    lead_in, x = length + ORDER, x / np.abs(x).max(axis=0)  # The differences of huge values would overflow.
    padded = np.ascontiguousarray(np.pad(x, ((lead_in, 0), (0, 0)), "reflect"))
    return standardised_residuals(padded, fit_weights(x), scale_floors(x), length, lead_in)


def _series_to_standardise(x: Floats) -> Bools:
    """Return a mask of the series to standardise.

    Independent samples with steps in them are left alone, since a step is a change that the test should report.
    """
    chosen = predictable_channels(x)
    if all(has_only_steps(series) for series in x.T[chosen]):
        chosen[:] = examine(x).block > 1  # This pools the series, so it detects memory that is too weak in any one.
    return chosen
