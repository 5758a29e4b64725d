"""VCCP's four searches (section 2.3). Each returns its candidates with their unadjusted p-values."""

from collections.abc import Callable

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


def new_binary(splits: Splits, test: Test) -> list[Change]:
    candidates = old_binary(splits, lambda *_: 0.0, 1e-9)
    return _between_neighbours(splits, test, [change.position for change in candidates])


def moving_sum(splits: Splits, test: Test) -> list[Change]:
    distance = splits.distance
    positions = range(distance, splits.length - distance + 1, max(1, distance // 15))
    curve = splits.reductions([(at - distance, at, at + distance) for at in positions])
    peaks = local_maxima(curve - curve.min(), 0.0, distance // positions.step)
    return _between_neighbours(splits, test, [positions[peak] for peak in peaks])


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


def _between_neighbours(splits: Splits, test: Test, positions: list[int]) -> list[Change]:
    """Judge each candidate between its neighbours, after dropping those that save nothing, the worst first."""
    while True:
        edges = [0, *positions, splits.length]
        spans = list(zip(edges, edges[1:], edges[2:], strict=False))
        if ((saved := splits.reductions(spans)) > 0).all():
            return [Change(span[1], float(value), test(*span)) for span, value in zip(spans, saved, strict=True)]
        del positions[int(np.argmin(saved))]
