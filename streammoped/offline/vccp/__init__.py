"""The ``vccp`` method (Xiong and Cribben): changes in a vine copula."""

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
    most_changed_edges,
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
    """The vine fitted to one segment, as matrices shaped (series, series) and as a list of edges.

    Beyond the vine's first tree, an edge describes a pair conditional on other series.
    """

    #: Kendall's tau of each pair.
    tau: Floats
    #: The lower tail dependence of each pair.
    lower_tail: Floats
    #: The upper tail dependence of each pair.
    upper_tail: Floats
    #: Each pair copula's ``tree``, ``pair``, ``given``, ``family``, ``rotation``, ``tau`` and two tail dependences.
    edges: Table = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class VccpSegmentation(Segmentation):
    """The result of the ``vccp`` method."""

    #: The vine fitted to each segment.
    networks: tuple[VineGraph, ...]

    def tables(self) -> dict[str, Table]:
        """Return the edges that are not independent, each with the position at which its segment starts."""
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
    """Find changes in the dependence between series, including their tails, by fitting vine copulas.

    search: adapted (nbs), old (obs) or wild (wbs) binary segmentation, or moving sums (mosum)
    test: test each candidate by the Vuong test or by the stationary bootstrap
    families: the pair copula families to choose from, among gaussian, student, clayton, gumbel and frank
    independence: give a pair the independence copula unless a test rejects independence
    vine: the vine's structure: a path in the order of the series (d), a star (c), or the trees that fit best (r)
    min_distance: the shortest segment (delta), in samples
    alpha: the false discovery rate
    trees: truncate the vine after this many trees (default: all)
    mle: fit by maximum likelihood instead of inverting Kendall's tau
    resamples: the number of bootstrap resamples
    block: the bootstrap's mean block length, in samples
    intervals: the number of random intervals in wild binary segmentation
    null: break ties and remove autocorrelation where needed (auto), or use the data as they are (paper)
    max_minutes: refuse a search that is estimated to take longer than this

    The result also has the vine fitted to each segment (``networks``).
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
    extra_fits = {"wbs": 10 * intervals, "mosum": 45}.get(search, 0) + (4 * resamples if test == "bootstrap" else 0)
    check_time(uniform, fitter, trees, min_distance, extra_fits, max_minutes)
    splits = Splits(uniform, fitter, min_distance, progress)
    test_split = (
        splits.vuong if test == "vuong" else partial(splits.bootstrap, resamples=resamples, block=block, seed=seed)
    )
    candidates = {
        "nbs": partial(searches.new_binary, splits, test_split, alpha),
        "obs": partial(searches.old_binary, splits, test_split, alpha),
        "wbs": partial(searches.wild_binary, splits, test_split, alpha, intervals, seed),
        "mosum": partial(searches.moving_sum, splits, test_split, alpha),
    }[search]()
    adjusted = false_discovery_control([change.p_value for change in candidates])
    kept = [replace(change, p_value=float(p)) for change, p in zip(candidates, adjusted, strict=True) if p <= alpha]
    parts = np.split(uniform, [change.position for change in kept])
    vines = [fitter.fit(part) for part in parts]
    # An edge can be compared across a change only within the same trees, so the later side is fitted again with those.
    changes = tuple(
        _describe(change, before, fitter.fit(after, like=before), channels)
        for change, before, after in zip(kept, vines, parts[1:], strict=False)
    )
    networks = tuple(_network(fitted, channels) for fitted in vines)
    return VccpSegmentation("vccp", len(x), tuple(channels), changes, networks, remarks=remarks)


def _network(vine: Any, channels: Sequence[str]) -> VineGraph:
    tau, lower, upper = network(vine)
    return VineGraph(tau, lower, upper, edges(vine, channels))


def _describe(change: Change, before: Any, after: Any, channels: Sequence[str]) -> Change:
    pairs = most_changed_edges(network(before), network(after), channels)
    old, new = ([_copula_of(pair, edges(vine, channels)) for pair in pairs] for vine in (before, after))
    words = (
        f"{'~'.join(pair)}{_describe_condition(first)} ({_describe_copula(first)} to {_describe_copula(second)})"
        for pair, first, second in zip(pairs, old, new, strict=True)
    )
    return replace(
        change, summary="copulas of " + ", ".join(words), details={"edges": pairs, "before": old, "after": new}
    )


def _copula_of(pair: list[str], listed: Table) -> dict[str, Any]:
    """Return the edge that links ``pair``. A pair that a truncated vine leaves out is independent."""
    return next((edge for edge in listed if edge["pair"] == pair), {"pair": pair, "family": INDEPENDENCE, "tau": 0.0})


def _describe_condition(copula: dict[str, Any]) -> str:
    others = copula.get("given", [])
    if len(others) > 2:
        return f" given {len(others)} others"
    return f" given {' and '.join(others)}" if others else ""


def _describe_copula(copula: dict[str, Any]) -> str:
    if copula["family"] == INDEPENDENCE:
        return "independent"
    rotation = f" {copula['rotation']}°" if copula["rotation"] else ""
    return f"{copula['family']}{rotation}, tau {copula['tau']:.2f}"
