"""Finds which side of the head a channel is on, and which channel mirrors it."""

import re
from collections.abc import Sequence

from .electrodes import electrodes_of

LEFT, MIDDLE, RIGHT = "left", "middle", "right"


def side_of(channel: str) -> str:
    """Return LEFT for odd electrode numbers and RIGHT for even ones.

    MIDDLE is for the midline, a pair across the head, or an unknown name.
    """
    numbers = [int(found[0]) for name in electrodes_of(channel) if (found := re.search(r"\d+", name))]
    sides = {LEFT if number % 2 else RIGHT for number in numbers}
    return sides.pop() if len(sides) == 1 else MIDDLE


def by_side(channels: Sequence[str]) -> dict[str, list[int]]:
    """Group the columns into left and right. If either side has none, return all columns under the key "all"."""
    sides = [side_of(channel) for channel in channels]
    columns = {side: [column for column in range(len(sides)) if sides[column] == side] for side in (LEFT, RIGHT)}
    return columns if all(columns.values()) else {"all": list(range(len(channels)))}


def mirror_pairs(channels: Sequence[str]) -> list[tuple[int, int]]:
    """Return the column of each left channel together with the column of its counterpart on the right."""
    right = {electrodes_of(channel): column for column, channel in enumerate(channels) if side_of(channel) == RIGHT}
    pairs = []
    for column, channel in enumerate(channels):
        mirrored = tuple(map(_next_number, electrodes_of(channel)))
        if side_of(channel) == LEFT and mirrored in right:
            pairs.append((column, right.pop(mirrored)))
    return pairs


def _next_number(electrode: str) -> str:
    return re.sub(r"\d+", lambda number: str(int(number[0]) + 1), electrode)
