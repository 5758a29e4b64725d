"""Searches that turn a test for one change into a set of changes."""

from collections.abc import Callable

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
