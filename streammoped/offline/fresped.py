"""FreSpeD offline (Schröder and Ombao): changes in each channel's spectrum and each pair's coherence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from .._arrays import Floats
from ..errors import InputError
from ..statistics import spectra
from ..statistics.resampling import Progress
from .checks import check_length, check_varies
from .result import Change, Segmentation
from .search import binary_segmentation

_PAIRS_AT_ONCE = 256


@dataclass(frozen=True)
class FrespedSegmentation(Segmentation):
    #: Every change of one channel or pair, with its ``channels`` and ``bands``. ``changes`` merges them.
    local_changes: tuple[Change, ...]
    #: Shaped (blocks, channels, frequencies), for blocks of ``block`` samples, from 0 to half the rate.
    spectra: Floats
    block: int


def segment_fresped(
    x: Floats,
    *,
    block: int = 200,
    segments: int = 10,
    min_blocks: int = 7,
    neighbourhood: int = 6,
    threshold: float | None = None,
    coherence: bool = True,
    rate: float | None = None,
    channels: Sequence[str] = (),
    progress: Progress | None = None,
) -> FrespedSegmentation:
    """Changes in spectra and coherence, by channel and band.

    block: samples to a block (nu)
    segments: sub-blocks that Welch's estimate averages (M)
    min_blocks: the least distance between changes, in blocks
    neighbourhood: blocks on both sides of a change at which the statistic must not vanish
    threshold: for each frequency's CUSUM (default: 0.8 log(blocks)^1.1)
    coherence: look at pairs too
    """
    if not 2 <= segments <= block // 4 or not 0 <= neighbourhood < min_blocks:
        raise InputError("use 2 or more segments of 4 or more samples, and a neighbourhood below min_blocks")
    check_length(x, 2 * min_blocks * block, "lower block or min_blocks")
    check_varies(x, channels)
    x, length = (x - x.mean(axis=0)) / x.std(axis=0), block // segments
    tau = spectra.threshold(len(x) // block) if threshold is None else threshold
    bins = np.arange(length // 2 + 1)
    # The coefficients at 0 and at half the rate are real, which doubles their variance.
    variation = np.sqrt(np.where(2 * bins % length == 0, 2, 1) / segments)

    def test(series: Floats, members: Sequence[int], start: int, stop: int) -> Change | None:
        if (count := stop - start) < 2 * min_blocks:
            return None
        cusums = spectra.cusums(series[start:stop], variation * (len(members) == 1), 1, count - 1)
        sums = (cusums * (cusums > tau)).sum(axis=1)
        allowed = np.arange(min_blocks - 1, count - min_blocks)
        for at in allowed[np.argsort(-sums[allowed], kind="stable")][: np.count_nonzero(sums[allowed])]:
            if sums[at - neighbourhood : at + neighbourhood + 1].all():
                bands = spectra.band_edges(bins[cusums[at] > tau], length, rate or 1.0)
                names = [channels[member] for member in members]
                what = f"{'spectrum' if len(names) == 1 else 'coherence'} of {'~'.join(names)}"
                summary = f"{what} at {spectra.describe_bands(bands, 'Hz' if rate else 'cycles a sample')}"
                return Change(start + int(at) + 1, float(sums[at]), None, summary, {"channels": names, "bands": bands})
        return None

    def search(panel: Floats, members: Sequence[Sequence[int]]) -> list[Change]:
        tests = [partial(test, np.ascontiguousarray(panel[:, index]), one) for index, one in enumerate(members)]
        found = [change for one in tests for change in binary_segmentation(one, 0, len(panel))]
        return [replace(change, position=change.position * block) for change in found]

    power = spectra.block_panel(x, block, segments, slice(None), np.empty((0, 2), np.int64))
    local = search(power, [(channel,) for channel in range(x.shape[1])])
    pairs = list(combinations(range(x.shape[1]), 2)) if coherence else []
    for first in range(0, len(pairs), _PAIRS_AT_ONCE):
        batch = pairs[first : first + _PAIRS_AT_ONCE]
        local += search(spectra.block_panel(x, block, segments, slice(None), np.array(batch))[:, x.shape[1] :], batch)
        if progress:
            progress(first + len(batch), len(pairs))
    local.sort(key=lambda change: change.position)
    changes = _merge(local, min_blocks * block)
    return FrespedSegmentation("fresped", len(x), tuple(channels), changes, tuple(local), power, block)


def _merge(local: list[Change], distance: int) -> tuple[Change, ...]:
    """Average the changes within ``distance`` of the strongest, and then of the strongest that is left."""
    merged, rest = [], sorted(local, key=lambda change: -change.statistic)
    while rest:
        lead = rest[0]
        group = [change for change in rest if abs(change.position - lead.position) <= distance]
        rest = [change for change in rest if abs(change.position - lead.position) > distance]
        parts = [{"position": one.position, "statistic": one.statistic, **one.details} for one in group]
        summary = lead.summary + f", and {len(group) - 1} more" * (len(group) > 1)
        position = round(np.mean([change.position for change in group]))
        merged.append(Change(position, lead.statistic, None, summary, {**lead.details, "parts": parts}))
    return tuple(sorted(merged, key=lambda change: change.position))
