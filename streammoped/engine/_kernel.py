"""The compiled core of ``MopedEngine``. docs/methods/engine.md explains the design.

The statistic compares two adjacent windows of G samples: the left (older) and the right (newer). Each contributes its
*top k*, the k samples of largest radius. D is the sum of the outer products of the left top k's directions, minus the
same sum for the right top k.

The right window's squared radii are the keys in the leaves of two tournament trees, in time order. Every node holds the
largest key of its children. The tree TOP holds the top k, with keys reversed so that the smallest radius wins. The tree
REST holds the other samples. A sample that has left the window is removed from its tree only when it would win.

Each new sample changes the top k by at most one *swap*: one sample enters and one is dropped. The swap is logged, and
replayed G samples later for the left window. D and its norm change only at a swap.

Addresses are in bytes, and every value takes 8. Indices are cast to ``uint64`` so that numba omits its handling of
negative indices.
"""

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from ..lanes.addresses import (
    KEY_LANES,
    first_match,
    largest_key,
    last_match,
    load_double,
    load_first,
    load_wide,
    prefetch,
    store_wide,
)
from ..lanes.vector import WIDE_LANES, keep_first, multiply_add, splat_wide, total

#: The number of children of a tree node. The shifts by 4 below divide by it.
FAN_OUT = KEY_LANES

# Indices into ``counters``.
BANDWIDTH = 0  # G
RANK = 1  # k
SEEN = 2  # The number of samples so far.
FIRST_LEAF = 3  # The time of the sample in leaf 0.
UNTIL_REFRESH = 4  # The number of updates of D until it is recomputed from scratch.
DEPTH = 5  # The number of tree levels below the root.
LEVEL_STARTS = 6  # Entry LEVEL_STARTS + i is the index at which level i starts in a tree. Level 0 holds the leaves.

# The rows of ``trees``.
TOP = 0
REST = 1

# The columns of ``log``, a ring buffer with a row for each of at least the last 2G samples.
ENTERED = 0  # The time of the sample that entered the top k when this sample arrived.
DROPPED = 1  # The time of the sample that was dropped from the top k then.
MEMBER = 2  # Whether this sample is in the top k of each window, as the two bits below.
_IN_RIGHT = 1
_IN_LEFT = 2

#: The key of a node with no sample below it.
EMPTY_KEY = -1
#: Used in place of a time when no sample entered or was dropped.
NO_SAMPLE = -1
_LARGEST_KEY = 2**63 - 1
#: How many samples ahead the main loop prefetches.
_PREFETCH_SAMPLES = 24

inline = kernel(forceinline=True, _nrt=False)


@inline
def _insert(trees: Ints, tree: int, counters: Ints, leaf: int, key: int) -> None:
    for level in range(counters[DEPTH] + 1):
        node = np.uint64(counters[LEVEL_STARTS + level] + leaf)
        trees[tree, node] = max(trees[tree, node], key)
        leaf >>= 4


@inline
def _remove(trees: Ints, tree: int, counters: Ints, leaf: int) -> None:
    # Every node stays the largest of its children.
    base = trees.ctypes.data + tree * trees.strides[0]
    trees[tree, np.uint64(leaf)] = EMPTY_KEY
    for level in range(counters[DEPTH]):
        largest = largest_key(base + 8 * (counters[LEVEL_STARTS + level] + (leaf & -FAN_OUT)))
        leaf >>= 4
        trees[tree, np.uint64(counters[LEVEL_STARTS + level + 1] + leaf)] = largest


@inline
def _winner(trees: Ints, tree: int, counters: Ints, oldest: int) -> int:
    """Return the leaf with the largest key, removing any winners before leaf ``oldest``, which have expired.

    Among equal radii, TOP returns the oldest and REST the newest.
    """
    base = trees.ctypes.data + tree * trees.strides[0]
    while True:
        key, leaf = trees[tree, np.uint64(counters[LEVEL_STARTS + counters[DEPTH]])], 0
        for level in range(counters[DEPTH] - 1, -1, -1):
            node = base + 8 * (counters[LEVEL_STARTS + level] + leaf * FAN_OUT)
            leaf = leaf * FAN_OUT + (first_match(node, key) if tree == TOP else last_match(node, key))
        if leaf >= oldest:
            return leaf
        _remove(trees, tree, counters, leaf)


@inline
def _move_to_other_tree(trees: Ints, source: int, counters: Ints, leaf: int) -> None:
    _insert(trees, 1 - source, counters, leaf, _LARGEST_KEY - trees[source, np.uint64(leaf)])
    _remove(trees, source, counters, leaf)


@kernel(_nrt=False)
def _slide(trees: Ints, counters: Ints, oldest: int) -> None:
    """Move the leaves from ``oldest`` on to the front, and rebuild the nodes above them."""
    leaves = counters[LEVEL_STARTS + 1]
    for tree in (TOP, REST):
        row = trees[tree]
        for leaf in range(np.uint64(leaves - oldest)):
            row[leaf] = row[leaf + np.uint64(oldest)]
        row[leaves - oldest :] = EMPTY_KEY
        for level in range(counters[DEPTH]):
            start, above = counters[LEVEL_STARTS + level], counters[LEVEL_STARTS + level + 1]
            for node in range((above - start) // FAN_OUT):
                row[above + node] = largest_key(row.ctypes.data + 8 * (start + node * FAN_OUT))
    counters[FIRST_LEAF] += oldest


@inline
def _swap(matrix: int, channels: int, a: int, a_weight: float, b: int, b_weight: float) -> float:
    """Add the weighted outer products of the samples at addresses ``a`` and ``b`` to D. Return D's sum of squares.

    Only D's strict lower triangle is stored, at the address ``matrix``: in strips of WIDE_LANES columns, row by row.
    Cells of a strip that lie on or above the diagonal stay zero.
    """
    squares = splat_wide(0.0)
    for column in range(0, channels - 1, WIDE_LANES):
        weighted_a = multiply_add(load_first(a + 8 * column, channels - column), a_weight, 0.0)
        weighted_b = multiply_add(load_first(b + 8 * column, channels - column), b_weight, 0.0)
        for row in range(column + 1, channels):
            cells = multiply_add(weighted_a, load_double(a + 8 * row), load_wide(matrix))
            cells = multiply_add(weighted_b, load_double(b + 8 * row), cells)
            cells = keep_first(cells, row - column)
            store_wide(matrix, cells)
            squares = multiply_add(cells, cells, squares)
            matrix += 8 * WIDE_LANES
    return total(squares)


@inline
def _square_radii(chunk: Floats, radii: Floats) -> int:
    """Write each sample's squared radius into ``radii``. Return the first row where it is not finite, or -1."""
    channels = chunk.shape[1]
    for i in range(len(chunk)):
        row, squares = chunk.ctypes.data + 8 * channels * i, splat_wide(0.0)
        for column in range(0, channels, WIDE_LANES):
            prefetch(row + 8 * column + 4096)
            values = load_first(row + 8 * column, channels - column)
            squares = multiply_add(values, values, squares)
        radii[i] = radius = total(squares)
        if not radius < np.inf:
            return i
    return -1


@inline
def _address_and_weight(chunk: Floats, first: int, rows: Floats, radii: Floats, time: int) -> tuple[int, float]:
    """Return the address of the sample at ``time`` and its weight, 1 / radius^2.

    The sample is in ``chunk``, which starts at time ``first``, or else in the ring buffer ``rows``. The weight is 0 for
    NO_SAMPLE and for a sample of zero radius.
    """
    slot = np.uint64(time & (len(rows) - 1))
    width = 8 * chunk.shape[1]
    stored, new = rows.ctypes.data + width * np.int64(slot), chunk.ctypes.data + width * (time - first)
    weight = 1.0 / radii[slot] if time != NO_SAMPLE and radii[slot] > 1e-300 else 0.0
    return np.int64(new if time >= first else stored), weight  # type: ignore[return-value]


@kernel(_nrt=False)
def _refresh(chunk: Floats, first: int, rows: Floats, radii: Floats, log: Ints, matrix: Floats, stop: int) -> float:
    """Recompute D from both windows' top k, so that rounding errors do not accumulate. Return its sum of squares."""
    matrix[:] = 0.0
    squares = 0.0
    for time in range(max(0, stop - len(log)), stop):
        member = log[time & (len(log) - 1), MEMBER]
        if member:
            address, weight = _address_and_weight(chunk, first, rows, radii, time)
            sign = (member >> 1) - (member & _IN_RIGHT)  # +1 in the left window's top k, -1 in the right's.
            squares = _swap(matrix.ctypes.data, chunk.shape[1], address, sign * weight, address, 0.0)
    return squares


@kernel(_nrt=False)
def advance(
    chunk: Floats,
    out: Floats,
    counters: Ints,
    trees: Ints,
    log: Ints,
    rows: Floats,
    radii: Floats,
    matrix: Floats,
) -> int:
    """Process ``chunk``, and write the statistic after each sample into ``out``.

    The other arguments are the engine's state. ``rows`` and ``radii`` are ring buffers of recent samples and their
    squared radii, indexed like ``log``. An extra last entry of ``radii`` holds D's sum of squares, and ``matrix`` holds
    D.

    Return -1, or the index of the first row that is not finite. In that case the state is unchanged.
    """
    bad_row = _square_radii(chunk, out)
    if bad_row >= 0:
        return bad_row
    keys = out.view(np.int64)  # Non-negative doubles and their bits have the same order.
    bandwidth, rank, first = counters[BANDWIDTH], counters[RANK], counters[SEEN]
    channels, mask, origin = chunk.shape[1], len(log) - 1, counters[FIRST_LEAF]
    scale, squares = np.sqrt(2.0) * channels / rank, radii[-1]  # The last cell holds D's sum of squares.
    statistic = scale * np.sqrt(squares)
    cutoff_leaf = cutoff_key = 0  # The leaf and the key of the smallest of the top k.
    if first >= rank:
        cutoff_leaf = _winner(trees, TOP, counters, first - bandwidth - origin)
        cutoff_key = _LARGEST_KEY - trees[TOP, cutoff_leaf]

    for i in range(len(chunk)):
        time, key = first + i, keys[i]
        ahead = min(i + _PREFETCH_SAMPLES, len(chunk) - 1)
        upcoming = chunk.ctypes.data + 8 * channels * (ahead if keys[ahead] >= cutoff_key else i)
        prefetch(upcoming)  # The start, middle and end of a sample that is likely to enter the top k.
        prefetch(upcoming + 4 * channels)
        prefetch(upcoming + 8 * channels - 8)
        if time - origin == counters[LEVEL_STARTS + 1]:
            shift = time - bandwidth - origin
            _slide(trees, counters, shift)
            origin, cutoff_leaf = origin + shift, cutoff_leaf - shift
        leaf, new_slot, old_slot = time - origin, np.uint64(time & mask), np.uint64((time - bandwidth) & mask)
        radii[new_slot], log[new_slot, MEMBER] = out[i], 0
        entered = dropped = NO_SAMPLE
        if log[old_slot, MEMBER] & _IN_RIGHT:  # One of the top k leaves the window: the largest other replaces it.
            _insert(trees, REST, counters, leaf, key)
            best = _winner(trees, REST, counters, leaf - bandwidth + 1)
            _move_to_other_tree(trees, REST, counters, best)
            entered, dropped = origin + best, time - bandwidth
        elif key >= cutoff_key:  # The new sample displaces the smallest of the top k.
            if time >= rank:
                _move_to_other_tree(trees, TOP, counters, cutoff_leaf)
                dropped = origin + cutoff_leaf
            _insert(trees, TOP, counters, leaf, _LARGEST_KEY - key)
            entered = time
        else:
            _insert(trees, REST, counters, leaf, key)
        if entered != NO_SAMPLE and time + 1 >= rank:
            cutoff_leaf = _winner(trees, TOP, counters, leaf - bandwidth + 1)
            cutoff_key = _LARGEST_KEY - trees[TOP, np.uint64(cutoff_leaf)]
        log[new_slot, ENTERED], log[new_slot, DROPPED] = entered, dropped

        # Apply this swap to the right window, and the swap logged G samples ago to the left window.
        swapped = False
        for slot, bit, sign in ((new_slot, _IN_RIGHT, -1.0), (old_slot, _IN_LEFT, 1.0)):
            entered = log[slot, ENTERED]
            if entered != NO_SAMPLE:
                swapped, dropped = True, log[slot, DROPPED]
                log[np.uint64(entered & mask), MEMBER] |= bit
                log[np.uint64(dropped & mask), MEMBER] &= ~bit if dropped != NO_SAMPLE else _IN_RIGHT | _IN_LEFT
                a, a_weight = _address_and_weight(chunk, first, rows, radii, entered)
                b, b_weight = _address_and_weight(chunk, first, rows, radii, dropped)
                squares = _swap(matrix.ctypes.data, channels, a, sign * a_weight, b, -sign * b_weight)
        if swapped:
            counters[UNTIL_REFRESH] -= 1
            if counters[UNTIL_REFRESH] <= 0:
                counters[UNTIL_REFRESH] = 16384 + 8 * bandwidth
                squares = _refresh(chunk, first, rows, radii, log, matrix, time + 1)
            statistic = scale * np.sqrt(squares)
        out[i] = statistic

    # Keep the samples that later swaps may still need.
    for i in range(max(0, len(chunk) - 2 * bandwidth), len(chunk)):
        slot = np.uint64((first + i) & mask)
        for channel in range(np.uint64(channels)):
            rows[slot, channel] = chunk[np.uint64(i), channel]
    counters[SEEN], radii[-1] = first + len(chunk), squares
    return -1
