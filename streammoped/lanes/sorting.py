"""Sorting each lane, by Batcher's odd-even merges. They have no branch to mispredict."""

from typing import Any

from numba import types

from .memory import slot
from .vector import greater, intrinsic, lesser


def _merges(size: int, run: int) -> list[tuple[int, int]]:
    """The exchanges that merge each two sorted runs of ``run`` values."""
    pairs, apart = [], run
    while apart:
        for low in range(apart % run, size - apart):
            if (low - apart % run) // apart % 2 == 0 and low // (2 * run) == (low + apart) // (2 * run):
                pairs.append((low, low + apart))
        apart //= 2
    return pairs


def _network(size: int, *runs: int) -> Any:
    """An instruction that takes room and the index of the first of its values. None of them may be NaN."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        room, start = args
        places = [slot(context, builder, signature, (room, builder.add(start, start.type(i)))) for i in range(size)]
        values = [builder.load(place, align=8) for place in places]
        for low, high in (pair for run in runs for pair in _merges(size, run)):
            a, b = values[low], values[high]
            values[low], values[high] = lesser(builder, a, b), greater(builder, a, b)
        for value, place in zip(values, places, strict=True):
            builder.store(value, place, align=8)

    return intrinsic(lambda _, room, start: (types.void(room, types.int64), lower))


sort_32 = _network(32, 1, 2, 4, 8, 16)
#: Of two sorted runs of 32.
merge_64 = _network(64, 32)
