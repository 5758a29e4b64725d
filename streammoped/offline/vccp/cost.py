"""How long a search will take."""

import logging
import time

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from ...statistics.vines import VineFitter
from ...threads import cores

#: Rows and series of the one fit that is timed.
_PROBE_ROWS, _PROBE_SERIES = 300, 12
#: In finding one split, the data are fitted about this many times for each tenfold of their length.
_FITS_A_DECADE = 14
_WORTH_SAYING_SECONDS = 30.0

log = logging.getLogger(__name__)


def check_time(
    uniform: Floats, fitter: VineFitter, trees: int | None, distance: int, passes: float, most: float
) -> None:
    """Say how long it will take if that is long, and refuse what is over ``most`` minutes.

    ``passes`` is the work beside the search, in fits of all the data.
    """
    count, width = uniform.shape
    probe = uniform[: min(count, _PROBE_ROWS), :_PROBE_SERIES]
    began = time.perf_counter()
    fitter.fit(probe)
    each = (time.perf_counter() - began) / len(probe) / _copulas(probe.shape[1], trees)

    def seconds(rows: float) -> float:
        depth = 1 + np.log2(max(rows / distance / 2, 1))  # If splitting goes on to the shortest segments.
        return float(
            each * _copulas(width, trees) * rows * (_FITS_A_DECADE * np.log10(rows) * depth + passes) / cores()
        )

    if (needed := seconds(count)) < min(_WORTH_SAYING_SECONDS, 60 * most):
        return
    said = f"{count} samples and {_copulas(width, trees)} pair copulas will take up to about {_in_words(needed)}"
    if needed <= 60 * most:
        log.warning(f"{said}; --subsample, fewer --channels or fewer --trees make it quicker")
        return
    steps = (step for step in 2 ** np.arange(1, 30) if count / step >= 2 * distance)
    step = next((step for step in steps if seconds(count / step) < 30 * most), None)
    quicker = f"keep one sample in {step} with --subsample {step}" if step else "take fewer --channels"
    raise InputError(f"{said}; {quicker}, or allow it with --max-minutes {2 * np.ceil(needed / 60):.0f}")


def _copulas(width: int, trees: int | None) -> int:
    return sum(range(width - 1, 0, -1)[:trees])


def _in_words(seconds: float) -> str:
    unit, size = ("hours", 3600) if seconds > 5400 else ("minutes", 60) if seconds > 90 else ("seconds", 1)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"
