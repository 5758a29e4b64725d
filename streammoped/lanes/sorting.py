"""Sorting networks (Batcher's odd-even merge sort) that sort each lane of a buffer of vectors.

A network makes a fixed sequence of comparisons, so it has no branches for the processor to mispredict.
"""

from typing import Any

from numba import types

from .memory import vector_address
from .vector import greater, intrinsic, lesser


def _merges(size: int, run: int) -> list[tuple[int, int]]:
    """Return the index pairs to compare and exchange, in order, to merge adjacent sorted runs of length ``run``."""
    pairs, distance = [], run
    while distance:
        for low in range(distance % run, size - distance):
            if (low - distance % run) // distance % 2 == 0 and low // (2 * run) == (low + distance) // (2 * run):
                pairs.append((low, low + distance))
        distance //= 2
    return pairs


def _network(size: int, *runs: int) -> Any:
    """Build an intrinsic ``f(buffer, start)`` that merges runs of each length in ``runs``, over ``size`` vectors.

    The values must not be NaN.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        buffer, start = args
        addresses = [
            vector_address(context, builder, signature, (buffer, builder.add(start, start.type(i))))
            for i in range(size)
        ]
        values = [builder.load(address, align=8) for address in addresses]
        for low, high in (pair for run in runs for pair in _merges(size, run)):
            a, b = values[low], values[high]
            values[low], values[high] = lesser(builder, a, b), greater(builder, a, b)
        for value, address in zip(values, addresses, strict=True):
            builder.store(value, address, align=8)

    return intrinsic(lambda _, buffer, start: (types.void(buffer, types.int64), lower))


#: Sorts 32 vectors.
sort_32 = _network(32, 1, 2, 4, 8, 16)
#: Merges two adjacent sorted runs of 32 vectors.
merge_64 = _network(64, 32)
