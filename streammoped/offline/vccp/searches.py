"""VCCP's four searches (section 2.3). Each returns its candidates with their unadjusted p-values."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..result import Change
from ..search import binary_segmentation, local_maxima
from .splits import Splits

#: Gives the p-value of a split (start, position, stop).
Test = Callable[[int, int, int], float]


def old_binary(splits: Splits, test: Test, alpha: float) -> list[Change]:
    def significant(start: int, stop: int) -> Change | None:
        position, saved = splits.best(start, stop)
        chance = test(start, position, stop) if saved > 0 else 1.0
        return Change(position, saved, chance) if chance <= alpha else None

    return binary_segmentation(significant, 0, splits.length)


def new_binary(splits: Splits, test: Test, alpha: float) -> list[Change]:
    candidates = old_binary(splits, lambda *_: 0.0, 1e-9)
    return _between_neighbours(splits, test, alpha, [change.position for change in candidates])


def moving_sum(splits: Splits, test: Test, alpha: float) -> list[Change]:
    distance = splits.distance
    positions = range(distance, splits.length - distance + 1, max(1, distance // 15))
    curve = splits.reductions([(at - distance, at, at + distance) for at in positions])
    peaks = local_maxima(curve - curve.min(), 0.0, distance // positions.step)
    return _between_neighbours(splits, test, alpha, [positions[peak] for peak in peaks])


def wild_binary(splits: Splits, test: Test, alpha: float, intervals: int, seed: int) -> list[Change]:
    rng, least = np.random.default_rng(seed), 2 * splits.distance
    ends = np.sort(rng.integers(splits.length - least + 1, size=(intervals, 2)), axis=1) + np.array([0, least])
    spans = sorted({(0, splits.length), *map(tuple, ends.tolist())})
    changes: list[Change] = []
    for (position, saved), (start, stop) in sorted(
        ((splits.best(*span), span) for span in spans), key=lambda one: -one[0][1]
    ):
        if any(start < change.position < stop for change in changes):
            continue
        if saved <= 0 or (chance := test(start, position, stop)) > alpha:
            break
        changes.append(Change(position, saved, chance))
    return sorted(changes, key=lambda change: change.position)


def _between_neighbours(splits: Splits, test: Test, alpha: float, positions: list[int]) -> list[Change]:
    """Judge each candidate between its neighbours. Those that save nothing are dropped first, the worst first.

    Then so are those that fail the test, since they cut the others' segments short. They are returned too, to count
    among the tests made.
    """
    test = cache(test)
    failed: list[Change] = []
    while positions:
        edges = [0, *positions, splits.length]
        spans = list(zip(edges, edges[1:], edges[2:], strict=False))
        if (saved := splits.reductions(spans)).min() <= 0:
            del positions[int(np.argmin(saved))]
            continue
        chances = np.array([test(*span) for span in spans])
        changes = list(map(Change, positions, saved.tolist(), chances.tolist()))
        if chances.max() <= alpha:
            return changes + failed
        weakest = int(np.argmin(np.where(chances > alpha, saved, np.inf)))
        failed.append(changes[weakest])
        del positions[weakest]
    return failed
