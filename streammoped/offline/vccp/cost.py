"""Estimates how long a VCCP search will take, by timing one small fit."""

import logging
import time

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from ...statistics.vines import VineFitter
from ...threads import cores

#: The timed fit uses at most this many rows.
_PROBE_ROWS = 300
#: The timed fit uses at most this many series.
_PROBE_SERIES = 12
#: Finding one split takes about this many fits of the data, times log10 of their length.
_FITS_PER_DECADE = 14
#: A search that is estimated to take longer than this logs a warning.
_WARNING_SECONDS = 30.0

log = logging.getLogger(__name__)


def check_time(
    uniform: Floats, fitter: VineFitter, trees: int | None, min_distance: int, extra_fits: float, max_minutes: float
) -> None:
    """Log a warning if the search will be slow, and raise InputError if it will take over ``max_minutes``.

    ``extra_fits`` is the work in addition to binary segmentation, counted in fits of all the data.
    """
    count, width = uniform.shape
    probe = uniform[: min(count, _PROBE_ROWS), :_PROBE_SERIES]
    began = time.perf_counter()
    fitter.fit(probe)
    unit_seconds = (time.perf_counter() - began) / len(probe) / _copula_count(probe.shape[1], trees)

    def seconds(rows: float) -> float:
        depth = 1 + np.log2(max(rows / min_distance / 2, 1))  # The worst case: splitting down to the shortest segments.
        fits = _FITS_PER_DECADE * np.log10(rows) * depth + extra_fits
        return float(unit_seconds * _copula_count(width, trees) * rows * fits / cores())

    if (needed := seconds(count)) < min(_WARNING_SECONDS, 60 * max_minutes):
        return
    copulas = _copula_count(width, trees)
    estimate = f"{count} samples and {copulas} pair copulas will take up to about {_describe_duration(needed)}"
    if needed <= 60 * max_minutes:
        log.warning(f"{estimate}; --subsample, fewer --channels or fewer --trees make it quicker")
        return
    steps = (step for step in 2 ** np.arange(1, 30) if count / step >= 2 * min_distance)
    step = next((step for step in steps if seconds(count / step) < 30 * max_minutes), None)
    quicker = f"keep one sample in {step} with --subsample {step}" if step else "take fewer --channels"
    raise InputError(f"{estimate}; {quicker}, or allow it with --max-minutes {2 * np.ceil(needed / 60):.0f}")


def _copula_count(width: int, trees: int | None) -> int:
    return sum(range(width - 1, 0, -1)[:trees])


def _describe_duration(seconds: float) -> str:
    unit, size = ("hours", 3600) if seconds > 5400 else ("minutes", 60) if seconds > 90 else ("seconds", 1)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"
