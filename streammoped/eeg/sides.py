"""Left and right: which side of the head a channel is on, and which channel mirrors it."""

import re
from collections.abc import Sequence

from .electrodes import electrodes_of

LEFT, MIDDLE, RIGHT = "left", "middle", "right"


def side_of(channel: str) -> str:
    """Odd numbers are left and even ones right. MIDDLE is also for a pair across the head, or an unknown name."""
    numbers = [int(found[0]) for name in electrodes_of(channel) if (found := re.search(r"\d+", name))]
    sides = {LEFT if number % 2 else RIGHT for number in numbers}
    return sides.pop() if len(sides) == 1 else MIDDLE


def by_side(channels: Sequence[str]) -> dict[str, list[int]]:
    """The columns on the left and on the right; or "all" of them, unless both sides have some."""
    sides = [side_of(channel) for channel in channels]
    columns = {side: [column for column, one in enumerate(sides) if one == side] for side in (LEFT, RIGHT)}
    return columns if all(columns.values()) else {"all": list(range(len(channels)))}


def mirror_pairs(channels: Sequence[str]) -> list[tuple[int, int]]:
    """The columns of each left channel and of its counterpart on the right."""
    right = {electrodes_of(channel): column for column, channel in enumerate(channels) if side_of(channel) == RIGHT}
    pairs = []
    for column, channel in enumerate(channels):
        mirrored = tuple(re.sub(r"\d+", lambda number: str(int(number[0]) + 1), one) for one in electrodes_of(channel))
        if side_of(channel) == LEFT and mirrored in right:
            pairs.append((column, right.pop(mirrored)))
    return pairs
