"""The ``moped`` method: Algorithms 1 to 3 of the MOPED paper, with block resampling and a joint threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.stats import rankdata

from .._arrays import Floats
from ..engine import MopedEngine
from ..engine.checks import check_sizes
from ..engine.tpdm import describe_pairs, most_changed_pairs, tpdm
from ..errors import InputError
from ..settings import scale_pairs
from ..statistics.resampling import Progress, block_permutation, p_value, replicate
from ..statistics.residuals import scale_length
from .checks import check_length, check_resamples, check_share, check_varies
from .dependence import examine
from .result import Change, Segmentation
from .search import local_maxima
from .standardising import standardised


@dataclass(frozen=True)
class Scale:
    """MOPED's statistic and threshold for one bandwidth (G) and rank (k). ``statistic[i]`` is T(G, G + i)."""

    bandwidth: int
    rank: int
    statistic: Floats
    threshold: float


@dataclass(frozen=True, repr=False)
class MopedSegmentation(Segmentation):
    """The result of the ``moped`` method."""

    #: The statistic and threshold for each pair of bandwidth and rank.
    scales: tuple[Scale, ...]
    #: Each segment's tail pairwise dependence matrix, from the 5% of its samples with the largest radii.
    tpdms: tuple[Floats, ...]


def segment_moped(
    x: Floats,
    *,
    bandwidth: int | Sequence[int] | None = None,
    rank: float | Sequence[float] = 0.1,
    alpha: float = 0.1,
    permutations: int = 200,
    eta: float = 0.4,
    block: int | None = None,
    joint: bool = True,
    standardise: bool = True,
    seed: int = 0,
    channels: Sequence[str] = (),
    rate: float | None = None,
    progress: Progress | None = None,
) -> MopedSegmentation:
    """Find changes in which series have extreme values together (pairwise extremal dependence).

    bandwidth: one or more window lengths (G) in samples (default: 1500, or 30% of a shorter series)
    rank: one or more numbers (k) of extreme samples in a window, as counts or as fractions of the bandwidth
    alpha: the probability of reporting a change when there is none
    permutations: the number of resamples that set the threshold
    eta: a change must be the highest peak within eta * bandwidth samples on both sides
    block: permute blocks of this many samples; 1 gives the paper's test (default: chosen from the autocorrelation)
    joint: apply alpha to all bandwidths and ranks together; otherwise it applies to each, as in the paper
    standardise: use standardised residuals of series with autocorrelation, drift or changing spread, unless block is 1

    The result also has the statistics (``scales``) and each segment's tail pairwise dependence matrix (``tpdms``).
    """
    if x.shape[1] < 2:
        raise InputError("MOPED needs at least 2 channels and there is one; add some, or try --method gpd-kl")
    check_length(x, 20)
    lengths = [min(1500, int(0.3 * len(x)))] if bandwidth is None else np.ravel(bandwidth).tolist()
    sizes = scale_pairs(lengths, np.ravel(rank).tolist())
    for size in sizes:
        check_sizes(x.shape[1], *size)
    (shortest, _), (longest, _) = sizes[0], sizes[-1]
    check_length(x, 2 * longest, "lower the bandwidth to half the length or less")
    check_resamples(permutations, alpha)
    check_share(eta=eta)
    check_varies(x, channels)
    if block is not None and not 0 <= block <= len(x) // 4:
        raise InputError(f"block is {block}; choose from 0 to {len(x) // 4}, a quarter of the length")

    remarks: tuple[str, ...] = ()
    if standardise and block != 1:
        x, remarks = standardised(x, scale_length(rate, shortest), channels)
    uniform = rankdata(x, axis=0) / (len(x) + 1)
    pareto = np.ascontiguousarray((1 - uniform) ** -0.5)
    if not block:  # Whole rows are permuted, so ties and dependence across the series do no harm.
        dependence = replace(examine(x, shortest // 4), across=False, ties=False)
        block, remarks = dependence.block, remarks + dependence.remarks("--block 1")

    def curves(samples: Floats) -> list[Floats]:
        return [MopedEngine(x.shape[1], *size).update(samples) for size in sizes]

    def draw(rng: np.random.Generator) -> list[float]:
        return [curve.max() for curve in curves(pareto.take(block_permutation(rng, len(x), block), axis=0))]

    observed = curves(pareto)
    null = np.array(replicate(draw, permutations, seed, progress))
    if joint and len(sizes) > 1:
        null = _joint_null(null, np.array([curve.max() for curve in observed]))
    thresholds = np.quantile(null, 1 - alpha, axis=0).tolist()
    scales = tuple(Scale(*size, curve, level) for size, curve, level in zip(sizes, observed, thresholds, strict=True))
    changes = _merge(scales, null, eta, pareto, channels)
    edges = [0, *(change.position for change in changes), len(x)]
    tpdms = tuple(tpdm(pareto[start:stop], max(1, (stop - start) // 20)) for start, stop in pairwise(edges))
    return MopedSegmentation("moped", len(x), tuple(channels), changes, scales=scales, tpdms=tpdms, remarks=remarks)


def _joint_null(null: Floats, observed: Floats) -> Floats:
    """Return each resample's largest standardised maximum over all scales, converted to the units of each scale."""
    pooled = np.vstack([null, observed])  # The data count as one more resample, which keeps the level exact.
    centre, spread = pooled.mean(axis=0), np.maximum(pooled.std(axis=0), 1e-12)
    return centre + spread * ((null - centre) / spread).max(axis=1, keepdims=True)


def _merge(
    scales: Sequence[Scale], null: Floats, eta: float, pareto: Floats, channels: Sequence[str]
) -> tuple[Change, ...]:
    """Merge the peaks of all scales: over each bandwidth's ranks (Algorithm 2), then over bandwidths (Algorithm 3).

    Of two nearby peaks, the one from the earlier scale is kept.
    """
    changes: list[Change] = []
    for bandwidth in sorted({scale.bandwidth for scale in scales}):
        found: list[Change] = []
        for index, scale in enumerate(scales):
            if scale.bandwidth == bandwidth:
                peaks = local_maxima(scale.statistic, scale.threshold, int(eta * bandwidth))
                new = [_describe(scale, peak, null[:, index], pareto, channels) for peak in peaks]
                found += _far_from(new, found, eta * bandwidth)
        changes += _far_from(found, changes, eta * bandwidth)
    return tuple(sorted(changes, key=lambda change: change.position))


def _far_from(new: list[Change], known: list[Change], distance: float) -> list[Change]:
    return [change for change in new if all(abs(change.position - other.position) >= distance for other in known)]


def _describe(scale: Scale, peak: int, null: Floats, pareto: Floats, channels: Sequence[str]) -> Change:
    before, after = np.split(pareto[peak : peak + 2 * scale.bandwidth], 2)
    pairs = most_changed_pairs(tpdm(before, scale.rank), tpdm(after, scale.rank), channels)
    value = float(scale.statistic[peak])
    details = {"bandwidth": scale.bandwidth, "rank": scale.rank, "threshold": scale.threshold, "pairs": pairs}
    return Change(peak + scale.bandwidth, value, p_value(null, value), describe_pairs(pairs), details)
