"""The engine's kernel. docs/engine.md explains the design.

The right window's radii sit in time order in the leaves of two tournament trees: TOP holds its k largest,
with keys reversed so that the smallest wins, and REST the others. A radius that leaves the window stays in
its tree until it would win. A sample changes the top k by at most one swap, which is logged, and replayed
G samples later for the left window. The matrix D and its norm are touched only by swaps.
"""

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from . import _simd as simd
from ._simd import FAN_OUT, LANES

# The counters: the sizes, samples so far, the time of leaf 0, swaps until D is summed afresh, the trees' depth,
# and from LEVELS on where each level starts in a tree.
BANDWIDTH, RANK, SEEN, FIRST_LEAF, UNTIL_REFRESH, DEPTH, LEVELS = range(7)
TOP, REST = 0, 1
EMPTY = NOBODY = -1
# The columns of the log, a ring of the last 2G samples: which sample came into the top k at this one and
# which left it, and this one's membership of the right (bit 0) and left (bit 1) window's top k.
ENTERED, LEFT, MEMBER = range(3)
_LARGEST_KEY = 2**63 - 1
_PREFETCH_SAMPLES = 24

inline = kernel(forceinline=True, _nrt=False)


@inline
def _insert(trees: Ints, tree: int, counters: Ints, leaf: int, key: int) -> None:
    for level in range(counters[DEPTH] + 1):
        node = np.uint64(counters[LEVELS + level] + leaf)
        trees[tree, node] = max(trees[tree, node], key)
        leaf >>= 4


@inline
def _remove(trees: Ints, tree: int, counters: Ints, leaf: int) -> None:
    # Every node stays the largest of its children.
    base = trees.ctypes.data + tree * trees.strides[0]
    trees[tree, np.uint64(leaf)] = EMPTY
    for level in range(counters[DEPTH]):
        largest = simd.node_max(base + 8 * (counters[LEVELS + level] + (leaf & -FAN_OUT)))
        leaf >>= 4
        trees[tree, np.uint64(counters[LEVELS + level + 1] + leaf)] = largest


@inline
def _winner(trees: Ints, tree: int, counters: Ints, oldest: int) -> int:
    """The leaf of the largest key from ``oldest`` on. Of equal radii TOP gives the oldest, REST the newest."""
    base = trees.ctypes.data + tree * trees.strides[0]
    while True:
        key, leaf = trees[tree, np.uint64(counters[LEVELS + counters[DEPTH]])], 0
        for level in range(counters[DEPTH] - 1, -1, -1):
            node = base + 8 * (counters[LEVELS + level] + leaf * FAN_OUT)
            leaf = leaf * FAN_OUT + (simd.first_match(node, key) if tree == TOP else simd.last_match(node, key))
        if leaf >= oldest:
            return leaf
        _remove(trees, tree, counters, leaf)


@inline
def _promote_or_demote(trees: Ints, source: int, counters: Ints, leaf: int) -> None:
    _insert(trees, 1 - source, counters, leaf, _LARGEST_KEY - trees[source, np.uint64(leaf)])
    _remove(trees, source, counters, leaf)


@kernel(_nrt=False)
def _slide(trees: Ints, counters: Ints, oldest: int) -> None:
    """Move the leaves from ``oldest`` on to the front, and rebuild the nodes above them."""
    leaves = counters[LEVELS + 1]
    for tree in (TOP, REST):
        row = trees[tree]
        for leaf in range(np.uint64(leaves - oldest)):
            row[leaf] = row[leaf + np.uint64(oldest)]
        row[leaves - oldest :] = EMPTY
        for level in range(counters[DEPTH]):
            start, above = counters[LEVELS + level], counters[LEVELS + level + 1]
            for node in range((above - start) // FAN_OUT):
                row[above + node] = simd.node_max(row.ctypes.data + 8 * (start + node * FAN_OUT))
    counters[FIRST_LEAF] += oldest


@inline
def _swap(matrix: int, channels: int, a: int, a_weight: float, b: int, b_weight: float) -> float:
    """Add the weighted outer products of rows ``a`` and ``b`` to D, and return its sum of squares.

    D's strict lower triangle is stored in strips of LANES columns, row after row.
    """
    zero = squares = simd.splat(0.0)
    for column in range(0, channels - 1, LANES):
        wide_a = simd.multiply_add(simd.load_first(a + 8 * column, channels - column), simd.splat(a_weight), zero)
        wide_b = simd.multiply_add(simd.load_first(b + 8 * column, channels - column), simd.splat(b_weight), zero)
        for row in range(column + 1, channels):
            cells = simd.multiply_add(wide_a, simd.splat(simd.scalar(a + 8 * row)), simd.load(matrix))
            cells = simd.multiply_add(wide_b, simd.splat(simd.scalar(b + 8 * row)), cells)
            cells = simd.store(matrix, simd.keep_first(cells, row - column))
            squares = simd.multiply_add(cells, cells, squares)
            matrix += 8 * LANES
    return simd.total(squares)


@inline
def _square_radii(chunk: Floats, radii: Floats) -> int:
    """Fill ``radii``. Return the first row whose radius is not finite, or -1."""
    channels = chunk.shape[1]
    for i in range(len(chunk)):
        row, squares = chunk.ctypes.data + 8 * channels * i, simd.splat(0.0)
        for column in range(0, channels, LANES):
            simd.prefetch(row + 8 * column + 4096)
            values = simd.load_first(row + 8 * column, channels - column)
            squares = simd.multiply_add(values, values, squares)
        radii[i] = radius = simd.total(squares)
        if not radius < np.inf:
            return i
    return -1


@inline
def _sample(chunk: Floats, first: int, rows: Floats, radii: Floats, time: int) -> tuple[int, float]:
    """The address of the sample at ``time``, and 1 / R^2. A sample of no size, or nobody, weighs 0."""
    slot = np.uint64(time & (len(rows) - 1))
    width = 8 * chunk.shape[1]
    stored, new = rows.ctypes.data + width * np.int64(slot), chunk.ctypes.data + width * (time - first)
    weight = 1.0 / radii[slot] if time != NOBODY and radii[slot] > 1e-300 else 0.0
    return np.int64(new if time >= first else stored), weight  # type: ignore[return-value]


@kernel(_nrt=False)
def _refresh(chunk: Floats, first: int, rows: Floats, radii: Floats, log: Ints, matrix: Floats, stop: int) -> float:
    """Sum D afresh over the members before ``stop``, so that rounding never builds up."""
    matrix[:] = 0.0
    squares = 0.0
    for time in range(max(0, stop - len(log)), stop):
        member = log[time & (len(log) - 1), MEMBER]
        if member:
            address, weight = _sample(chunk, first, rows, radii, time)
            sign = (member >> 1) - (member & 1)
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
    """Write the statistic after each sample into ``out``. ``radii`` ends with the last sum of squares.

    Returns the first row that is not finite, with the state untouched, or else -1.
    """
    bad = _square_radii(chunk, out)
    if bad >= 0:
        return bad
    keys = out.view(np.int64)  # Non-negative doubles and their bits have the same order.
    bandwidth, rank, first = counters[BANDWIDTH], counters[RANK], counters[SEEN]
    channels, mask, origin = chunk.shape[1], len(log) - 1, counters[FIRST_LEAF]
    scale, squares = np.sqrt(2.0) * channels / rank, radii[-1]
    statistic = scale * np.sqrt(squares)
    floor = floor_key = 0  # The leaf and the key of the smallest of the top k.
    if first >= rank:
        floor = _winner(trees, TOP, counters, first - bandwidth - origin)
        floor_key = _LARGEST_KEY - trees[TOP, floor]

    for i in range(len(chunk)):
        time, key = first + i, keys[i]
        ahead = min(i + _PREFETCH_SAMPLES, len(chunk) - 1)
        wanted = chunk.ctypes.data + 8 * channels * (ahead if keys[ahead] >= floor_key else i)
        simd.prefetch(wanted), simd.prefetch(wanted + 4 * channels), simd.prefetch(wanted + 8 * channels - 8)
        if time - origin == counters[LEVELS + 1]:
            shift = time - bandwidth - origin
            _slide(trees, counters, shift)
            origin, floor = origin + shift, floor - shift
        leaf, now, then = time - origin, np.uint64(time & mask), np.uint64((time - bandwidth) & mask)
        radii[now], log[now, MEMBER] = out[i], 0
        entered = left = NOBODY
        if log[then, MEMBER] & 1:
            _insert(trees, REST, counters, leaf, key)
            best = _winner(trees, REST, counters, leaf - bandwidth + 1)
            _promote_or_demote(trees, REST, counters, best)
            entered, left = origin + best, time - bandwidth
        elif key >= floor_key:
            if time >= rank:
                _promote_or_demote(trees, TOP, counters, floor)
                left = origin + floor
            _insert(trees, TOP, counters, leaf, _LARGEST_KEY - key)
            entered = time
        else:
            _insert(trees, REST, counters, leaf, key)
        if entered != NOBODY and time + 1 >= rank:
            floor = _winner(trees, TOP, counters, leaf - bandwidth + 1)
            floor_key = _LARGEST_KEY - trees[TOP, np.uint64(floor)]
        log[now, ENTERED], log[now, LEFT] = entered, left

        moved = False
        for slot, bit, sign in ((now, 1, -1.0), (then, 2, 1.0)):
            entered = log[slot, ENTERED]
            if entered != NOBODY:
                moved, left = True, log[slot, LEFT]
                log[np.uint64(entered & mask), MEMBER] |= bit
                log[np.uint64(left & mask), MEMBER] &= ~bit if left != NOBODY else 3
                a, a_weight = _sample(chunk, first, rows, radii, entered)
                b, b_weight = _sample(chunk, first, rows, radii, left)
                squares = _swap(matrix.ctypes.data, channels, a, sign * a_weight, b, -sign * b_weight)
        if moved:
            counters[UNTIL_REFRESH] -= 1
            if counters[UNTIL_REFRESH] <= 0:
                counters[UNTIL_REFRESH] = 16384 + 8 * bandwidth
                squares = _refresh(chunk, first, rows, radii, log, matrix, time + 1)
            statistic = scale * np.sqrt(squares)
        out[i] = statistic

    for i in range(max(0, len(chunk) - 2 * bandwidth), len(chunk)):
        slot = np.uint64((first + i) & mask)
        for channel in range(np.uint64(channels)):
            rows[slot, channel] = chunk[np.uint64(i), channel]
    counters[SEEN], radii[-1] = first + len(chunk), squares
    return -1
