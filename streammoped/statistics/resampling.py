"""Resampling, shared by the offline tests and the monitor's calibration."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from ..threads import cores

T = TypeVar("T")
#: ``bootstrap_rows`` draws the random numbers for this many batches at once.
_BATCHES_PER_DRAW = 64

#: A callback that takes the number of steps done and the total number of steps, which is 0 if it is unknown.
Progress = Callable[[int, int], None]


def replicate(
    draw: Callable[[np.random.Generator], T], count: int, seed: int, progress: Progress | None = None
) -> list[T]:
    """Call ``draw`` ``count`` times in a thread pool, and return the results in order.

    Each call has its own random generator, so the results do not depend on the number of cores.
    """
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
    """Return a permutation of ``range(length)`` that shuffles circular blocks, starting at a random offset.

    ``block=1`` gives an ordinary permutation.
    """
    if block == 1:
        return rng.permutation(length)
    order = (rng.permutation(-(-length // block))[:, None] * block + np.arange(block)).ravel()
    return (order[order < length] + rng.integers(length)) % length


def block_bootstrap(rng: np.random.Generator, length: int, block: int, size: int) -> Ints:
    """Return ``size`` indices below ``length``, in circular blocks drawn with replacement."""
    starts = rng.integers(length, size=-(-size // block))
    return (starts[:, None] + np.arange(block)).ravel()[:size] % length


def bootstrap_rows(rng: np.random.Generator, rows: Floats, block: int, blocks: int) -> Iterator[Floats]:
    """Yield circular block bootstrap samples of ``rows`` forever, each with ``blocks`` blocks of ``block`` rows.

    They are the rows that ``block_bootstrap`` would index, but are copied a block at a time.
    """
    values = np.asarray(rows, float).ravel()
    while True:
        for starts in rng.integers(len(rows), size=(_BATCHES_PER_DRAW, blocks)) * rows[0].size:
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
    """Return the fraction of resampled statistics that reach ``observed``, counting ``observed`` as one of them."""
    return float((1 + np.count_nonzero(null >= observed)) / (len(null) + 1))
