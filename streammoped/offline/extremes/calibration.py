"""A test's p-value: from its paper's limit law, or by moving the exceedances in time where that law does not hold."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Bools, Ints
from ...errors import InputError
from ...statistics.resampling import block_permutation
from ..dependence import Null, examine, has_own_volatility
from .panel import Panel

RESAMPLES, _LEAST_LEVEL = 499, 1e-5
_FEWEST_BLOCKS = 8
#: With fewer series, random shifts would too often leave a change that they share in line.
_FEWEST_SHIFTED = 10
_SHIFTED = (
    "each series has its own volatility clustering (calm and wild times), "
    "so the test shifts each in time by a random number of rows; --null paper is the paper's test"
)


class Calibrator:
    def __init__(self, panel: Panel, null: Null, seed: int) -> None:
        found = None if null == "paper" else examine(panel.x)
        self.resamples = null == "resampled" or bool(found)
        # Years are independent of each other. Turning each round undoes their seasons and keeps all else.
        self._turns = panel.is_folded
        how = "turns each year round by a random number of days" if self._turns else None
        self.remarks = found.remarks("--null paper", how) if found else ()
        # Shifts keep a memory that is too faint and long for blocks, but only suit series that do not move together.
        may_shift = found is not None and found.block == 1 and not found.across and not panel.is_folded
        if may_shift and panel.x.shape[1] >= _FEWEST_SHIFTED and has_own_volatility(panel.x):
            self.resamples, self._turns, self.remarks = True, True, (_SHIFTED,)
        self._block, self._seed = found.block if found else 1, seed

    def chance(self, statistic: Callable[[Ints], float], over: Bools, observed: float, level: float) -> float:
        """``statistic`` takes new times for the values that are ``over``, in the order of ``np.nonzero``.

        The count stops once the chance is sure to be over ``level``.
        """
        (length, width), (times, series) = over.shape, np.nonzero(over)
        rng, block = np.random.default_rng(self._seed), max(1, min(self._block, length // _FEWEST_BLOCKS))
        if level < _LEAST_LEVEL:
            raise InputError(f"a resampled test cannot reach a level of {level:.2g}; raise alpha, or use --null paper")
        reached, count = 1, max(RESAMPLES + 1, round(2 / level))
        for done in range(2, count + 1):
            if self._turns:
                moved = (times + rng.integers(0, length, (width,))[series]) % length
            else:
                moved = np.argsort(block_permutation(rng, length, block))[times]
            reached += statistic(moved) >= observed * (1 - 1e-9)
            if reached > level * count:
                return reached / done
        return reached / count
