"""VCCP offline (Xiong and Cribben): changes in a vine copula."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.stats import false_discovery_control

from ..._arrays import Floats
from ...errors import InputError
from ...statistics.resampling import Progress
from ...statistics.vines import (
    FAMILIES,
    INDEPENDENCE,
    Vine,
    VineFitter,
    edges,
    moved_edges,
    network,
    pseudo_observations,
)
from ..checks import check_length, check_resamples, check_varies
from ..result import Change, Segmentation, Table
from . import searches
from .cost import check_time
from .innovations import innovations
from .splits import Splits


@dataclass(frozen=True)
class VineGraph:
    """One segment's edges. Beyond the first tree, a pair is linked given other series."""

    tau: Floats
    lower_tail: Floats
    upper_tail: Floats
    #: Each pair copula's ``tree``, ``pair``, ``given``, ``family``, ``rotation``, ``tau`` and tails.
    edges: Table = field(default_factory=list)


@dataclass(frozen=True)
class VccpSegmentation(Segmentation):
    networks: tuple[VineGraph, ...]

    def tables(self) -> dict[str, Table]:
        """The edges that are not independent, by the start of their segment."""
        segments = zip(self.segments, self.networks, strict=True)
        edges = ({"position": start, **edge} for (start, _), network in segments for edge in network.edges)
        return {"edges": [edge for edge in edges if edge["family"] != INDEPENDENCE]}


def segment_vccp(
    x: Floats,
    *,
    search: Literal["nbs", "obs", "wbs", "mosum"] = "nbs",
    test: Literal["vuong", "bootstrap"] = "vuong",
    families: Sequence[str] = FAMILIES,
    independence: bool = True,
    vine: Vine = "d",
    min_distance: int = 30,
    alpha: float = 0.05,
    trees: int | None = None,
    mle: bool = False,
    resamples: int = 100,
    block: float = 3.0,
    intervals: int = 20,
    null: Literal["auto", "paper"] = "auto",
    max_minutes: float = 30.0,
    seed: int = 0,
    channels: Sequence[str] = (),
    progress: Progress | None = None,
) -> VccpSegmentation:
    """Changes in the dependence between series, tails included.

    search: adapted, old or wild binary segmentation, or moving sums
    test: the Vuong test, or the stationary bootstrap
    families: of pair copulas, from gaussian, student, clayton, gumbel and frank
    independence: give a pair the independence copula unless a test speaks against it
    vine: a path in the order of the series (d), a star (c), or the trees that fit best (r)
    min_distance: the shortest segment (delta)
    alpha: the false discovery rate
    trees: cut the vine off after this many trees (default: all)
    mle: fit by maximum likelihood, not by inverting Kendall's tau
    resamples: of the bootstrap
    block: the bootstrap's mean block length
    intervals: that wild binary segmentation draws
    null: break ties and take out each series' past where needed, or take the data as they are (paper)
    max_minutes: refuse a search that would take longer
    """
    if x.shape[1] < 2:
        raise InputError("VCCP needs at least 2 channels and there is one; add some, or try --method gpd-kl")
    if min_distance < 10 or block < 1 or not 1 <= intervals <= 10_000 or (trees is not None and trees < 1):
        raise InputError("min_distance must be at least 10, and block, intervals and trees at least 1; raise it")
    check_length(x, 2 * min_distance, "lower min_distance")
    check_varies(x, channels)
    check_resamples(resamples if test == "bootstrap" else 100_000, alpha)
    if not max_minutes > 0:
        raise InputError(f"max_minutes is {max_minutes:g}; give more than 0")
    series, remarks = innovations(x, seed) if null == "auto" else (x, ())
    uniform = pseudo_observations(series)
    fitter = VineFitter(families, trees, mle, vine=vine, independence=independence)
    passes = 4 * resamples * (test == "bootstrap") + {"wbs": 10 * intervals, "mosum": 45}.get(search, 0)
    check_time(uniform, fitter, trees, min_distance, passes, max_minutes)
    splits = Splits(uniform, fitter, min_distance, progress)
    judge = splits.vuong if test == "vuong" else partial(splits.bootstrap, resamples=resamples, block=block, seed=seed)
    candidates = {
        "nbs": partial(searches.new_binary, splits, judge, alpha),
        "obs": partial(searches.old_binary, splits, judge, alpha),
        "wbs": partial(searches.wild_binary, splits, judge, alpha, intervals, seed),
        "mosum": partial(searches.moving_sum, splits, judge, alpha),
    }[search]()
    adjusted = false_discovery_control([change.p_value for change in candidates])
    kept = [replace(one, p_value=float(p)) for one, p in zip(candidates, adjusted, strict=True) if p <= alpha]
    parts = np.split(uniform, [one.position for one in kept])
    vines = [fitter.fit(part) for part in parts]
    # Only within the same trees does an edge mean the same on both sides.
    changes = tuple(
        _describe(one, before, fitter.fit(after, like=before), channels)
        for one, before, after in zip(kept, vines, parts[1:], strict=False)
    )
    networks = tuple(_network(one, channels) for one in vines)
    return VccpSegmentation("vccp", len(x), tuple(channels), changes, networks, remarks=remarks)


def _network(vine: Any, channels: Sequence[str]) -> VineGraph:
    tau, lower, upper = network(vine)
    return VineGraph(tau, lower, upper, edges(vine, channels))


def _describe(change: Change, before: Any, after: Any, channels: Sequence[str]) -> Change:
    pairs = moved_edges(network(before), network(after), channels)
    old, new = ([_copula_of(pair, edges(vine, channels)) for pair in pairs] for vine in (before, after))
    words = (
        f"{'~'.join(pair)}{_given(one)} ({_in_words(one)} to {_in_words(other)})"
        for pair, one, other in zip(pairs, old, new, strict=True)
    )
    return replace(
        change, summary="copulas of " + ", ".join(words), details={"edges": pairs, "before": old, "after": new}
    )


def _copula_of(pair: list[str], listed: Table) -> dict[str, Any]:
    """A pair that a vine has cut off is independent."""
    return next((edge for edge in listed if edge["pair"] == pair), {"pair": pair, "family": INDEPENDENCE, "tau": 0.0})


def _given(copula: dict[str, Any]) -> str:
    others = copula.get("given", [])
    return f" given {len(others)} others" if len(others) > 2 else f" given {' and '.join(others)}" * bool(others)


def _in_words(copula: dict[str, Any]) -> str:
    if copula["family"] == INDEPENDENCE:
        return "independent"
    return f"{copula['family']}{f' {turn}°' if (turn := copula['rotation']) else ''}, tau {copula['tau']:.2f}"
