"""Resampling, shared by the offline tests and the monitor's calibration."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from ..threads import cores

T = TypeVar("T")
_BATCHES_A_DRAW = 64

#: Called with the steps done so far, and their total or 0 if it is unknown.
Progress = Callable[[int, int], None]


def replicate(
    draw: Callable[[np.random.Generator], T], count: int, seed: int, progress: Progress | None = None
) -> list[T]:
    """Call ``draw`` ``count`` times on threads. Each call has its own generator, so cores do not matter."""
    seeds = np.random.SeedSequence(seed).spawn(count)
    results = []
    pool = ThreadPoolExecutor(cores())
    try:
        for result in pool.map(lambda child: draw(np.random.default_rng(child)), seeds):
            results.append(result)
            if progress:
                progress(len(results), count)
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def block_permutation(rng: np.random.Generator, length: int, block: int) -> Ints:
    """Every index once, in shuffled blocks cut from a random origin. ``block=1`` is a plain permutation."""
    if block == 1:
        return rng.permutation(length)
    order = (rng.permutation(-(-length // block))[:, None] * block + np.arange(block)).ravel()
    return (order[order < length] + rng.integers(length)) % length


def block_bootstrap(rng: np.random.Generator, length: int, block: int, size: int) -> Ints:
    """``size`` indices below ``length``, in circular blocks drawn with replacement."""
    starts = rng.integers(length, size=-(-size // block))
    return (starts[:, None] + np.arange(block)).ravel()[:size] % length


def bootstrap_rows(rng: np.random.Generator, rows: Floats, block: int, blocks: int) -> Iterator[Floats]:
    """Endless batches of so many whole ``blocks``: the ``rows`` that ``block_bootstrap`` would pick."""
    values = np.asarray(rows, float).ravel()
    while True:
        for starts in rng.integers(len(rows), size=(_BATCHES_A_DRAW, blocks)) * rows[0].size:
            drawn = np.empty((blocks * block, *rows.shape[1:]))
            _copy_blocks(values, starts, drawn.reshape(blocks, -1))
            yield drawn


@kernel(_nrt=False)
def _copy_blocks(values: Floats, starts: Ints, blocks: Floats) -> None:
    for block in range(len(blocks)):
        source, target = values[starts[block] :], blocks[block]
        while len(target):
            count = min(len(source), len(target))
            for index in range(count):
                target[index] = source[index]
            source, target = values, target[count:]


def p_value(null: Floats, observed: float) -> float:
    """The share of resampled statistics at least as large, counting the observed one among them."""
    return float((1 + np.count_nonzero(null >= observed)) / (len(null) + 1))
