"""Searches that turn a test for one change into a set of changes."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._arrays import Floats
from .result import Change


def binary_segmentation(test: Callable[[int, int], Change | None], start: int, stop: int) -> list[Change]:
    """Split ``[start, stop)`` wherever ``test`` finds a change strictly inside, and test both parts again."""
    changes = []
    pending = [(start, stop)]
    while pending:
        low, high = pending.pop()
        if (change := test(low, high)) is not None and low < change.position < high:
            changes.append(change)
            pending += [(change.position, high), (low, change.position)]
    return sorted(changes, key=lambda change: change.position)


def local_maxima(curve: Floats, threshold: float, reach: int) -> list[int]:
    """Return the indices where ``curve`` exceeds ``threshold`` and is the largest within ``reach`` on both sides.

    This is MOPED's eta criterion. Of equal maxima within ``reach`` of each other, the middle one is returned.
    """
    peaks = np.flatnonzero((curve > threshold) & (curve >= maximum_filter1d(curve, 2 * reach + 1) * (1 - 1e-9)))
    plateaus = np.split(peaks, np.flatnonzero(np.diff(peaks) > reach) + 1) if len(peaks) else []
    return [int(plateau[(len(plateau) - 1) // 2]) for plateau in plateaus]
