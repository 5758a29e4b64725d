"""FreSpeD offline (Schröder and Ombao): changes in each channel's spectrum and each pair's coherence."""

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
from .series import Found, Rules, Series

_PAIRS_AT_ONCE = 256


@dataclass(frozen=True)
class FrespedSegmentation(Segmentation):
    #: Every change of one channel or pair, with its ``channels`` and ``bands``. ``changes`` merges them.
    local_changes: tuple[Change, ...]
    #: Shaped (blocks, channels, frequencies), for blocks of ``block`` samples, from 0 to half the rate.
    spectra: Floats
    block: int
    #: Each frequency's band, and the CUSUMs that passed the threshold, shaped (local changes, frequencies).
    bands: list[list[float]] = field(default_factory=list)
    magnitudes: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def counted_in(self, step: int, samples: int, labels: Sequence[str]) -> Self:
        local = tuple(change.counted_in(step, labels) for change in self.local_changes)
        return replace(super().counted_in(step, samples, labels), local_changes=local)

    def tables(self) -> dict[str, Table]:
        """The changes of spectra and of coherences, counted by channel, by band and by time."""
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
    """Changes in spectra and coherence, by channel and band.

    block: samples to a block (nu)
    segments: sub-blocks that Welch's estimate averages (M)
    min_blocks: the least distance between changes, in blocks
    neighbourhood: blocks on both sides of a change at which the statistic must not vanish
    threshold: for each frequency's CUSUM (default: 0.8 log(blocks)^1.1)
    coherence: look at pairs too
    scale: of the CUSUM: one that allows for outliers and narrow peaks, or the paper's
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
    rules = Rules(tau, min_blocks, neighbourhood, scale == "robust", averaged)
    power = spectra.block_panel(x, block, segments, slice(None), np.empty((0, 2), np.int64))
    series = [((channel,), power[:, channel]) for channel in range(x.shape[1])]
    found = [(members, one) for members, values in series for one in Series(values, True, rules).changes()]
    for pair, values in _coherences(x, block, segments, progress) if coherence else ():
        found += [(pair, one) for one in Series(values, False, rules).changes()]
    found.sort(key=lambda entry: entry[1].block)
    magnitudes, local = np.zeros((len(found), len(bins))), []
    for row, (members, one) in zip(magnitudes, found, strict=True):
        row[one.bins] = one.sizes
        local.append(_describe(one, [channels[member] for member in members], block, length, rate))
    changes = _merge(local, [one for _, one in found], rules)
    bands = [spectra.band_edges(bins[index : index + 1], length, rate or 1.0)[0] for index in bins]
    return FrespedSegmentation(
        "fresped", len(x), tuple(channels), changes, tuple(local), power, block, bands, magnitudes
    )


def _coherences(x: Floats, block: int, segments: int, progress: Progress | None) -> Iterator[tuple[Any, Floats]]:
    pairs = list(combinations(range(x.shape[1]), 2))
    for first in range(0, len(pairs), _PAIRS_AT_ONCE):
        batch = pairs[first : first + _PAIRS_AT_ONCE]
        panel = spectra.block_panel(x, block, segments, slice(None), np.array(batch))
        yield from zip(batch, panel[:, x.shape[1] :].transpose(1, 0, 2), strict=True)
        if progress:
            progress(first + len(batch), len(pairs))


def _describe(found: Found, names: list[str], block: int, length: int, rate: float | None) -> Change:
    bands = spectra.band_edges(found.bins, length, rate or 1.0)
    what = f"{'spectrum' if len(names) == 1 else 'coherence'} of {'~'.join(names)}"
    summary = f"{what} at {spectra.describe_bands(bands, 'Hz' if rate else 'cycles a sample')}"
    return Change(found.block * block, found.statistic, None, summary, {"channels": names, "bands": bands})


def _merge(local: list[Change], found: list[Found], rules: Rules) -> tuple[Change, ...]:
    """Average the changes near the strongest, and then near the strongest that is left.

    With the robust scale, one that is further off joins too if it could as well lie at the stronger one.
    """
    merged, rest = [], sorted(zip(local, found, strict=True), key=lambda entry: -entry[0].statistic)
    reach = rules.min_blocks - rules.robust  # Two changes of one channel may lie just that far apart.
    while rest:
        lead, at = rest[0][0], rest[0][1].block
        near = [abs(one.block - at) <= reach for _, one in rest]
        joins = [is_near or (rules.robust and one.may_lie_at(at)) for is_near, (_, one) in zip(near, rest, strict=True)]
        group = [change for (change, _), joined in zip(rest, joins, strict=True) if joined]
        position = round(np.mean([change.position for (change, _), is_near in zip(rest, near, strict=True) if is_near]))
        rest = [entry for entry, joined in zip(rest, joins, strict=True) if not joined]
        parts = [{"position": one.position, "statistic": one.statistic, **one.details} for one in group]
        summary = lead.summary + f", and {len(group) - 1} more" * (len(group) > 1)
        merged.append(Change(position, lead.statistic, None, summary, {**lead.details, "parts": parts}))
    return tuple(sorted(merged, key=lambda change: change.position))
