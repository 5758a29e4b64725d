"""VCCP's four searches (section 2.3). Each returns its candidates with their unadjusted p-values."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..result import Change
from ..search import binary_segmentation, local_maxima
from .splits import Splits

#: Takes a split as (start, position, stop), and returns its p-value.
Test = Callable[[int, int, int], float]


def old_binary(splits: Splits, test: Test, alpha: float) -> list[Change]:
    """Run binary segmentation (OBS), testing each split as it is found."""

    def significant(start: int, stop: int) -> Change | None:
        position, reduction = splits.best(start, stop)
        p = test(start, position, stop) if reduction > 0 else 1.0
        return Change(position, reduction, p) if p <= alpha else None

    return binary_segmentation(significant, 0, splits.length)


def new_binary(splits: Splits, test: Test, alpha: float) -> list[Change]:
    """Run adapted binary segmentation (NBS): split while the BIC falls, and test the candidates afterwards."""
    candidates = old_binary(splits, lambda *_: 0.0, 1e-9)
    return _between_neighbours(splits, test, alpha, [change.position for change in candidates])


def moving_sum(splits: Splits, test: Test, alpha: float) -> list[Change]:
    """Run the MOSUM search: the candidates are the peaks of the BIC reduction in a sliding window."""
    distance = splits.distance
    positions = range(distance, splits.length - distance + 1, max(1, distance // 15))
    curve = splits.reductions([(at - distance, at, at + distance) for at in positions])
    peaks = local_maxima(curve - curve.min(), 0.0, distance // positions.step)
    return _between_neighbours(splits, test, alpha, [positions[peak] for peak in peaks])


def wild_binary(splits: Splits, test: Test, alpha: float, intervals: int, seed: int) -> list[Change]:
    """Run wild binary segmentation (WBS): test the best splits of random intervals, the strongest first."""
    rng, min_length = np.random.default_rng(seed), 2 * splits.distance
    ends = np.sort(rng.integers(splits.length - min_length + 1, size=(intervals, 2)), axis=1)
    ends += np.array([0, min_length])
    spans = sorted({(0, splits.length), *map(tuple, ends.tolist())})
    changes: list[Change] = []
    best = {span: splits.best(*span) for span in spans}
    for start, stop in sorted(spans, key=lambda span: -best[span].reduction):
        position, reduction = best[start, stop]
        if any(start < change.position < stop for change in changes):
            continue
        if reduction <= 0 or (p := test(start, position, stop)) > alpha:
            break
        changes.append(Change(position, reduction, p))
    return sorted(changes, key=lambda change: change.position)


def _between_neighbours(splits: Splits, test: Test, alpha: float, positions: list[int]) -> list[Change]:
    """Test each candidate on the segment between its neighbours, dropping the weakest until all are significant.

    Candidates that do not reduce the BIC are dropped first. Those that fail the test are dropped next, since they
    shorten their neighbours' segments. The failures are returned too, so that they count in the false discovery rate.
    """
    test = cache(test)
    failed: list[Change] = []
    while positions:
        edges = [0, *positions, splits.length]
        spans = list(zip(edges, edges[1:], edges[2:], strict=False))
        if (reductions := splits.reductions(spans)).min() <= 0:
            del positions[int(np.argmin(reductions))]
            continue
        p_values = np.array([test(*span) for span in spans])
        changes = list(map(Change, positions, reductions.tolist(), p_values.tolist()))
        if p_values.max() <= alpha:
            return changes + failed
        weakest = int(np.argmin(np.where(p_values > alpha, reductions, np.inf)))
        failed.append(changes[weakest])
        del positions[weakest]
    return failed
