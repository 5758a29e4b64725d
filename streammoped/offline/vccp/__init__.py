"""VCCP offline (Xiong and Cribben): changes in a vine copula."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal

from scipy.stats import false_discovery_control

from ..._arrays import Floats
from ...errors import InputError
from ...statistics.resampling import Progress
from ...statistics.vines import FAMILIES, VineFitter, moved_edges, network, pseudo_observations
from ..checks import check_length, check_resamples, check_varies
from ..result import Change, Segmentation
from . import searches
from .splits import Splits

#: Samples times pair copulas: beyond this a search takes hours.
MAX_WORK = 1_000_000


@dataclass(frozen=True)
class Network:
    """One segment's edges. Series that are not neighbours are linked given those between them."""

    tau: Floats
    lower_tail: Floats
    upper_tail: Floats


@dataclass(frozen=True)
class VccpSegmentation(Segmentation):
    networks: tuple[Network, ...]


def segment_vccp(
    x: Floats,
    *,
    search: Literal["nbs", "obs", "wbs", "mosum"] = "nbs",
    test: Literal["vuong", "bootstrap"] = "vuong",
    families: Sequence[str] = FAMILIES,
    min_distance: int = 30,
    alpha: float = 0.05,
    trees: int | None = None,
    mle: bool = False,
    resamples: int = 100,
    block: float = 3.0,
    intervals: int = 20,
    seed: int = 0,
    channels: Sequence[str] = (),
    progress: Progress | None = None,
) -> VccpSegmentation:
    """Changes in the dependence between series, tails included.

    search: adapted, old or wild binary segmentation, or moving sums
    test: the Vuong test, or the stationary bootstrap
    families: of pair copulas, from gaussian, student, clayton, gumbel and frank
    min_distance: the shortest segment (delta)
    alpha: the false discovery rate
    trees: cut the vine off after this many trees (default: all)
    mle: fit by maximum likelihood, not by inverting Kendall's tau
    resamples: of the bootstrap
    block: the bootstrap's mean block length
    intervals: that wild binary segmentation draws
    """
    if x.shape[1] < 2:
        raise InputError("VCCP needs at least 2 channels and there is one; add some, or try --method gpd-kl")
    if min_distance < 10 or block < 1 or not 1 <= intervals <= 10_000 or (trees is not None and trees < 1):
        raise InputError("min_distance must be at least 10, and block, intervals and trees at least 1; raise it")
    check_length(x, 2 * min_distance, "lower min_distance")
    check_varies(x, channels)
    check_resamples(resamples if test == "bootstrap" else 100_000, alpha)
    copulas = sum(range(x.shape[1] - 1, 0, -1)[:trees])
    if len(x) * copulas > MAX_WORK:
        raise InputError(f"{len(x)} samples and {copulas} pair copulas is too much work; thin them, or use --trees 1")
    splits = Splits(pseudo_observations(x), VineFitter(families, trees, mle), min_distance, progress)
    judge = splits.vuong if test == "vuong" else partial(splits.bootstrap, resamples=resamples, block=block, seed=seed)
    candidates = {
        "nbs": partial(searches.new_binary, splits, judge),
        "obs": partial(searches.old_binary, splits, judge, alpha),
        "wbs": partial(searches.wild_binary, splits, judge, alpha, intervals, seed),
        "mosum": partial(searches.moving_sum, splits, judge),
    }[search]()
    adjusted = false_discovery_control([change.p_value for change in candidates])
    kept = [replace(one, p_value=float(p)) for one, p in zip(candidates, adjusted, strict=True) if p <= alpha]
    matrices = [network(splits.vine(*span)) for span in pairwise([0, *(one.position for one in kept), len(x)])]
    changes = tuple(_describe(one, *sides, channels) for one, sides in zip(kept, pairwise(matrices), strict=True))
    return VccpSegmentation("vccp", len(x), tuple(channels), changes, tuple(Network(*one) for one in matrices))


def _describe(change: Change, before: Floats, after: Floats, channels: Sequence[str]) -> Change:
    edges = moved_edges(before, after, channels)
    return replace(change, summary="copulas of " + ", ".join(map("~".join, edges)), details={"edges": edges})
