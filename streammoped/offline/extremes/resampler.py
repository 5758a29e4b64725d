"""P-values by resampling the times of the exceedances, for data on which the paper's limit distributions fail."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...errors import InputError
from ...statistics.resampling import block_permutation
from ..dependence import Null, examine, has_own_volatility
from .panel import Panel

#: A test uses this many resamples, or more if its significance level needs them.
_RESAMPLES = 499
#: A smaller significance level would take too many resamples.
_MIN_LEVEL = 1e-5
#: Blocks are shortened so that a segment has at least this many.
_MIN_BLOCKS = 8
#: With fewer series than this, random shifts would too often leave a shared change aligned.
_MIN_SHIFTED_SERIES = 10
_SHIFT_REMARK = (
    "each series has its own volatility clustering (calm and wild times), "
    "so the test shifts each in time by a random number of rows; --null paper is the paper's test"
)


class PanelResampler:
    """Decides whether and how a panel's tests resample, and computes their p-values.

    It either permutes rows or blocks of rows, or shifts each series circularly by its own random offset. If
    ``is_needed`` is false, the caller uses the paper's limit distribution instead.
    """

    def __init__(self, panel: Panel, null: Null, seed: int) -> None:
        dependence = None if null == "paper" else examine(panel.x)
        self.is_needed = null == "resampled" or bool(dependence)
        # Years are independent of each other. Shifting each one circularly removes the seasons and keeps the rest.
        self._shifts = panel.is_folded
        how = "turns each year round by a random number of days" if self._shifts else None
        self.remarks = dependence.remarks("--null paper", how) if dependence else ()
        # Shifts preserve memory that is too weak and long for blocks, but destroy any correlation between series.
        may_shift = dependence is not None and dependence.block == 1 and not dependence.across and not panel.is_folded
        if may_shift and panel.x.shape[1] >= _MIN_SHIFTED_SERIES and has_own_volatility(panel.x):
            self.is_needed, self._shifts, self.remarks = True, True, (_SHIFT_REMARK,)
        self._block = dependence.block if dependence else 1
        self._panel, self._seed = panel, seed

    def cusum_p_value(self, scores: Floats, over: Bools, observed: float, level: float) -> float:
        """Return the p-value of ``observed``, the largest CUSUM of the exceedances' ``scores``."""

        def statistic(times: Ints) -> float:
            _, cusum = self._panel.largest_cusum(times, scores, len(over))
            return cusum

        return self.p_value(statistic, over, observed, level)

    def p_value(self, statistic: Callable[[Ints], float], over: Bools, observed: float, level: float) -> float:
        """Return the p-value of ``observed``, stopping early once it is certain to exceed ``level``.

        ``over`` is the mask of exceedances. ``statistic`` takes their resampled times, in the order of ``np.nonzero``.
        """
        (length, width), (times, series) = over.shape, np.nonzero(over)
        rng, block = np.random.default_rng(self._seed), max(1, min(self._block, length // _MIN_BLOCKS))
        if level < _MIN_LEVEL:
            raise InputError(f"a resampled test cannot reach a level of {level:.2g}; raise alpha, or use --null paper")
        reached, count = 1, max(_RESAMPLES + 1, round(2 / level))
        for done in range(2, count + 1):
            if self._shifts:
                new_times = (times + rng.integers(0, length, (width,))[series]) % length
            else:
                new_times = np.argsort(block_permutation(rng, length, block))[times]
            reached += statistic(new_times) >= observed * (1 - 1e-9)
            if reached > level * count:
                return reached / done
        return reached / count
