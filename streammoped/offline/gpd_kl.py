"""One change in a generalized Pareto tail (Mwelu, Waititu and Mwita), with a test and a steadier estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from .._arrays import Floats, Ints
from ..errors import InputError
from ..statistics.gpd import RunningFits, divergences
from ..statistics.resampling import Progress, block_permutation, p_value, replicate
from .checks import MAX_EXCESSES, check_resamples, excesses_over
from .dependence import Null, examine
from .pooling import Pool, pooled
from .result import Change, Segmentation, Table
from .tail_fits import Calendar, describe_fits, fit_tail


@dataclass(frozen=True)
class GpdKlSegmentation(Segmentation):
    #: The best split, which is in ``changes`` if it is significant.
    estimate: Change
    threshold: float
    #: At each admissible split: its position, the symmetric divergence, and twice the log-likelihood ratio.
    positions: Ints
    divergence: Floats
    likelihood_ratio: Floats
    threshold_assumed: bool

    def notes(self) -> list[str]:
        best = self.estimate
        where = f"after sample {best.position}" + f" (from {best.label})" * bool(best.label)
        return [
            *self.remarks,
            *[f"the best split, {where}, has p = {best.p_value:.3f}: {best.summary}"] * (not self.changes),
        ]

    def counted_in(self, step: int, samples: int, labels: Sequence[str]) -> Self:
        return replace(super().counted_in(step, samples, labels), estimate=self.estimate.counted_in(step, labels))

    def tables(self) -> dict[str, Table]:
        details = self.estimate.details
        return {
            "fits": [{"position": 0, **details["before"]}, {"position": self.estimate.position, **details["after"]}]
        }


def segment_gpd_kl(
    x: Floats,
    *,
    threshold: float | None = None,
    estimator: Literal["likelihood", "divergence"] = "likelihood",
    alpha: float = 0.05,
    permutations: int = 200,
    min_excesses: int = 20,
    pool: Pool = "auto",
    null: Null = "auto",
    seed: int = 0,
    calendar: Calendar | None = None,
    channels: Sequence[str] = (),
    progress: Progress | None = None,
) -> GpdKlSegmentation:
    """One change in the scale or shape of the tail. Several series are pooled.

    threshold: take the excesses over this (default: 0 if the values look like excesses, else the 95% quantile)
    estimator: locate by the two fits' likelihood, or by the paper's largest divergence (reported whatever its p)
    alpha: the chance of a false change
    permutations: how many resamples give the p-value
    min_excesses: the least on each side of the change
    pool: put the series on one scale first, where they differ and no threshold is given (auto), never or always
    null: permute single excesses (paper), whole rows or blocks of them, or as the data call for
    """
    check_resamples(permutations, alpha)
    if min_excesses < 5:
        raise InputError("a fit needs 5 excesses or more; raise min_excesses")
    raw = x
    x, remarks = pooled(x, "raw" if pool == "auto" and threshold is not None else pool)
    level, said = (threshold, ()) if threshold is not None else _choose_threshold(x, min_excesses)
    times, excesses = excesses_over(x, level, 2 * min_excesses)
    counts = np.arange(min_excesses, len(times) - min_excesses + 1)
    if not len(counts := counts[times[counts] > times[counts - 1]]):
        raise InputError("too few exceedances lie apart in time; lower the threshold")
    fits = RunningFits(excesses)
    found = None if null == "paper" else replace(examine(x), ties=False)  # Ties are permuted like any value.

    def draw(rng: np.random.Generator) -> float:
        if found or null == "resampled":
            places = np.argsort(block_permutation(rng, len(x), found.block if found else 1))
            order = np.argsort(places[times], kind="stable")
        else:
            order = rng.permutation(len(times))
        gain, before, after = fits.splits(order)
        return float((gain[counts] if estimator == "likelihood" else divergences(before[counts], after[counts])).max())

    gain, before, after = (values[counts] for values in fits.splits(np.arange(len(times))))
    divergence = divergences(before, after)
    observed = gain if estimator == "likelihood" else divergence
    best, positions = int(np.argmax(observed)), times[counts - 1] + 1
    calendar = calendar if x is raw else None
    old, new = (
        {"scale": float(fit[best, 0]), "shape": float(fit[best, 1])} | fit_tail(part, level, calendar)
        for fit, part in zip((before, after), np.split(x, [positions[best]]), strict=True)
    )
    details = {"excess": int(counts[best]), "divergence": float(divergence[best]), "before": old, "after": new}
    summary = ", ".join([*describe_fits(old, new, calendar, "scale", "shape"), f"after excess {counts[best]}"])
    chance = p_value(np.array(replicate(draw, permutations, seed, progress)), observed[best])
    estimate = Change(int(positions[best]), float(observed[best]), chance, summary, details | {"threshold": level})
    changes = (estimate,) if chance <= alpha or estimator == "divergence" else ()
    remarks += said + (found.remarks("--null paper") if found else ())
    curves = (positions, divergence, gain)
    return GpdKlSegmentation(
        "gpd-kl",
        len(x),
        tuple(channels),
        changes,
        estimate,
        level,
        *curves,
        threshold is None,
        remarks=remarks,
        given=x,
    )


def _choose_threshold(x: Floats, least: int) -> tuple[float, tuple[str, ...]]:
    """Values are excesses if they are densest near 0 and seldom 0 itself, or if they are too few for a threshold."""
    is_like = np.mean(x < np.median(x) / 2) > 0.22 and x.size <= MAX_EXCESSES
    if x.min() >= 0 and np.mean(x == 0) < 0.05 and (is_like or x.size < 4 * least):
        level, why = 0.0, "the values are taken as excesses, over 0"
    else:
        share = float(np.clip(4 * least / x.size, 0.05, 0.5))
        level = float(np.quantile(x, 1 - share))
        why = f"the threshold is the {1 - share:.0%} quantile, {level:.4g}"
    return level, (f"{why}, which {np.count_nonzero(x > level)} exceed; --threshold sets another",)
