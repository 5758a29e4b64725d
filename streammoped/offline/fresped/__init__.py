"""The ``fresped`` method (Schröder and Ombao): changes in each channel's spectrum and each pair's coherence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Literal, Self

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from ...statistics import spectra
from ...statistics.resampling import Progress
from ..checks import check_length, check_varies
from ..result import Change, Segmentation, Table
from .series import SearchRules, SeriesChange, SpectralSeries

_PAIRS_PER_BATCH = 256


@dataclass(frozen=True, repr=False)
class FrespedSegmentation(Segmentation):
    """The result of the ``fresped`` method."""

    #: Every change in one channel or pair, with its ``channels`` and ``bands``. ``changes`` merges nearby ones.
    local_changes: tuple[Change, ...]
    #: The power spectra, shaped (blocks, channels, frequencies), from 0 to half the sampling rate.
    spectra: Floats
    #: The number of samples in a block.
    block: int
    #: The [low, high] edges of each frequency's band.
    bands: list[list[float]] = field(default_factory=list)
    #: The CUSUMs that exceeded the threshold, and 0 for the others, shaped (local changes, frequencies).
    magnitudes: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def counted_in(self, step: int, samples: int, labels: Sequence[str]) -> Self:
        local = tuple(change.counted_in(step, labels) for change in self.local_changes)
        return replace(super().counted_in(step, samples, labels), local_changes=local)

    def tables(self) -> dict[str, Table]:
        """Return the numbers of changes in spectra and in coherences, by channel, by band and by time."""
        members = [change.details["channels"] for change in self.local_changes]
        is_spectrum = np.array([len(names) == 1 for names in members], bool)
        positions = np.array([change.position for change in self.local_changes], int)

        def counts(chosen: Any) -> dict[str, int]:
            return {"spectra": int(np.sum(chosen & is_spectrum)), "coherences": int(np.sum(chosen & ~is_spectrum))}

        by_channel = [
            {"channel": name, **counts(np.array([name in names for names in members], bool))} for name in self.channels
        ]
        by_band = [
            {"from": low, "to": high, **counts(sizes > 0), "magnitude": round(float(sizes.sum()), 1)}
            for (low, high), sizes in zip(self.bands, self.magnitudes.T, strict=True)
        ]
        by_time = [{"position": int(at), **counts(positions == at)} for at in np.unique(positions)]
        return {"by channel": by_channel, "by band": by_band, "by time": by_time}


def segment_fresped(
    x: Floats,
    *,
    block: int = 200,
    segments: int = 10,
    min_blocks: int = 7,
    neighbourhood: int = 6,
    threshold: float | None = None,
    coherence: bool = True,
    scale: Literal["robust", "paper"] = "robust",
    rate: float | None = None,
    channels: Sequence[str] = (),
    progress: Progress | None = None,
) -> FrespedSegmentation:
    """Find changes in spectra and coherence, and report the channels and frequency bands of each.

    block: the number of samples in each block (nu), which gives one estimate of the spectrum
    segments: the number of sub-blocks (M) that Welch's estimate averages
    min_blocks: the minimum distance between changes, in blocks
    neighbourhood: the statistic must be nonzero for this many blocks on both sides of a change
    threshold: the threshold (tau) for each frequency's CUSUM (default: 0.8 log(blocks)^1.1)
    coherence: also test the coherence of every pair of channels
    scale: normalise the CUSUM in a way that allows for outliers and narrow peaks (robust), or as in the paper

    The result also has the changes in each single channel or pair (``local_changes``) and the block ``spectra``.
    """
    if not 2 <= segments <= block // 4 or not 0 <= neighbourhood < min_blocks:
        raise InputError("use 2 or more segments of 4 or more samples, and a neighbourhood below min_blocks")
    check_length(x, 2 * min_blocks * block, "lower block or min_blocks")
    check_varies(x, channels)
    x, length = (x - x.mean(axis=0)) / x.std(axis=0), block // segments
    bins = np.arange(length // 2 + 1)
    # The coefficients at 0 and at half the rate are real, which doubles their variance.
    averaged = segments / np.where(2 * bins % length == 0, 2, 1)
    tau = spectra.threshold(len(x) // block) if threshold is None else threshold
    rules = SearchRules(
        threshold=tau, min_blocks=min_blocks, neighbourhood=neighbourhood, robust=scale == "robust", averaged=averaged
    )
    power = spectra.block_panel(x, block, segments, slice(None), np.empty((0, 2), np.int64))
    found: list[tuple[list[str], SeriesChange]] = []
    for channel in range(x.shape[1]):
        series = SpectralSeries(power[:, channel], rules, is_spectrum=True)
        found += [([channels[channel]], change) for change in series.changes()]
    if coherence:
        for (a, b), values in _coherences(x, block, segments, progress):
            series = SpectralSeries(values, rules, is_spectrum=False)
            found += [([channels[a], channels[b]], change) for change in series.changes()]
    found.sort(key=lambda entry: entry[1].block)
    magnitudes, local = np.zeros((len(found), len(bins))), []
    for row, (names, change) in zip(magnitudes, found, strict=True):
        row[change.bins] = change.sizes
        local.append(_describe(change, names, block, length, rate))
    changes = _merge(local, [change for _, change in found], rules)
    bands = [spectra.band_edges(bins[index : index + 1], length, rate or 1.0)[0] for index in bins]
    return FrespedSegmentation(
        method="fresped",
        samples=len(x),
        channels=tuple(channels),
        changes=changes,
        local_changes=tuple(local),
        spectra=power,
        block=block,
        bands=bands,
        magnitudes=magnitudes,
    )


def _coherences(x: Floats, block: int, segments: int, progress: Progress | None) -> Iterator[tuple[Any, Floats]]:
    """Yield each pair of channel indices with its coherences. Pairs are computed in batches, to bound memory."""
    pairs = list(combinations(range(x.shape[1]), 2))
    for first in range(0, len(pairs), _PAIRS_PER_BATCH):
        batch = pairs[first : first + _PAIRS_PER_BATCH]
        panel = spectra.block_panel(x, block, segments, slice(None), np.array(batch))
        yield from zip(batch, panel[:, x.shape[1] :].transpose(1, 0, 2), strict=True)
        if progress:
            progress(first + len(batch), len(pairs))


def _describe(found: SeriesChange, names: list[str], block: int, length: int, rate: float | None) -> Change:
    bands = spectra.band_edges(found.bins, length, rate or 1.0)
    what = f"{'spectrum' if len(names) == 1 else 'coherence'} of {'~'.join(names)}"
    summary = f"{what} at {spectra.describe_bands(bands, 'Hz' if rate else 'cycles a sample')}"
    return Change(found.block * block, found.statistic, None, summary, {"channels": names, "bands": bands})


def _merge(local: list[Change], found: list[SeriesChange], rules: SearchRules) -> tuple[Change, ...]:
    """Merge the changes of single channels and pairs. ``local`` and ``found`` list the same changes.

    The strongest change and those near it become one change at their mean position, and this repeats on the rest. With
    the robust scale, a more distant change also joins if the stronger one's position explains its series equally well.
    """
    # Two changes in one series can be exactly ``min_blocks`` apart, and the robust scale keeps those separate.
    reach = rules.min_blocks - 1 if rules.robust else rules.min_blocks
    merged = []
    rest = sorted(range(len(local)), key=lambda index: -local[index].statistic)
    while rest:
        strongest, block = local[rest[0]], found[rest[0]].block
        near, group, others = [], [], []
        for index in rest:
            if abs(found[index].block - block) <= reach:
                near.append(local[index].position)
                group.append(local[index])
            elif rules.robust and found[index].may_lie_at(block):
                group.append(local[index])
            else:
                others.append(index)
        rest = others
        parts = [{"position": change.position, "statistic": change.statistic, **change.details} for change in group]
        summary = strongest.summary + (f", and {len(group) - 1} more" if len(group) > 1 else "")
        details = {**strongest.details, "parts": parts}
        merged.append(Change(round(np.mean(near)), strongest.statistic, summary=summary, details=details))
    return tuple(sorted(merged, key=lambda change: change.position))
