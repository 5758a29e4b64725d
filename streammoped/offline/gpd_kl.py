"""The ``gpd-kl`` method: one change in a generalized Pareto tail (Mwelu, Waititu and Mwita).

It adds a permutation test and a more stable estimator to the paper's method.
"""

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


@dataclass(frozen=True, repr=False)
class GpdKlSegmentation(Segmentation):
    """The result of the ``gpd-kl`` method."""

    #: The best split. It is also in ``changes`` if it is significant, or if the estimator is ``divergence``.
    estimate: Change
    #: The level over which the excesses were taken.
    threshold: float
    #: The position of each split that was tried.
    positions: Ints
    #: The symmetric Kullback-Leibler divergence at each of those splits.
    divergence: Floats
    #: Twice the log-likelihood ratio at each of those splits.
    likelihood_ratio: Floats
    #: Whether the threshold was chosen automatically.
    threshold_assumed: bool

    def notes(self) -> list[str]:
        if self.changes:
            return list(self.remarks)
        best = self.estimate
        where = f"after sample {best.position}" + (f" (from {best.label})" if best.label else "")
        return [*self.remarks, f"the best split, {where}, has p = {best.p_value:.3f}: {best.summary}"]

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
    """Find at most one change in the scale or shape of the upper tail. Several series are pooled.

    threshold: use the excesses over this value (default: 0 if the values look like excesses, else the 95% quantile)
    estimator: locate the change by likelihood, or by the paper's largest divergence (reported even if not significant)
    alpha: the probability of reporting a change when there is none
    permutations: the number of resamples for the p-value
    min_excesses: the minimum number of excesses on each side of the change
    pool: rescale the series before pooling: if they differ and no threshold is given (auto), never (raw) or always
    null: permute single excesses (paper), whole rows or blocks of rows (resampled), or choose from the data (auto)

    The result also has the best split (``estimate``), significant or not, and both criteria at every split.
    """
    check_resamples(permutations, alpha)
    if min_excesses < 5:
        raise InputError("a fit needs 5 excesses or more; raise min_excesses")
    raw = x
    x, remarks = pooled(x, "raw" if pool == "auto" and threshold is not None else pool)
    level, threshold_remarks = (threshold, ()) if threshold is not None else _choose_threshold(x, min_excesses)
    times, excesses = excesses_over(x, level, 2 * min_excesses)
    counts = np.arange(min_excesses, len(times) - min_excesses + 1)
    counts = counts[times[counts] > times[counts - 1]]  # A split cannot separate excesses at the same time.
    if not len(counts):
        raise InputError("too few exceedances lie apart in time; lower the threshold")
    fits = RunningFits(excesses)
    dependence = None if null == "paper" else replace(examine(x), ties=False)  # Ties are permuted like any value.

    def draw(rng: np.random.Generator) -> float:
        if dependence or null == "resampled":
            new_times = np.argsort(block_permutation(rng, len(x), dependence.block if dependence else 1))
            order = np.argsort(new_times[times], kind="stable")
        else:
            order = rng.permutation(len(times))
        gain, before, after = fits.splits(order)
        return float((gain[counts] if estimator == "likelihood" else divergences(before[counts], after[counts])).max())

    gain, before, after = (values[counts] for values in fits.splits(np.arange(len(times))))
    divergence = divergences(before, after)
    observed = gain if estimator == "likelihood" else divergence
    best, positions = int(np.argmax(observed)), times[counts - 1] + 1
    calendar = calendar if x is raw else None  # Return levels of rescaled series would have no meaningful unit.
    old, new = (
        {"scale": float(fit[best, 0]), "shape": float(fit[best, 1])} | fit_tail(part, level, calendar)
        for fit, part in zip((before, after), np.split(x, [positions[best]]), strict=True)
    )
    details = {"excess": int(counts[best]), "divergence": float(divergence[best]), "before": old, "after": new}
    summary = ", ".join([*describe_fits(old, new, calendar, "scale", "shape"), f"after excess {counts[best]}"])
    p = p_value(np.array(replicate(draw, permutations, seed, progress)), observed[best])
    estimate = Change(int(positions[best]), float(observed[best]), p, summary, details | {"threshold": level})
    changes = (estimate,) if p <= alpha or estimator == "divergence" else ()
    remarks += threshold_remarks + (dependence.remarks("--null paper") if dependence else ())
    return GpdKlSegmentation(
        method="gpd-kl",
        samples=len(x),
        channels=tuple(channels),
        changes=changes,
        estimate=estimate,
        threshold=level,
        positions=positions,
        divergence=divergence,
        likelihood_ratio=gain,
        threshold_assumed=threshold is None,
        remarks=remarks,
        given=x,
    )


def _choose_threshold(x: Floats, min_excesses: int) -> tuple[float, tuple[str, ...]]:
    """Return a default threshold, and a remark that explains it.

    The threshold is 0 if the values seem to be excesses already: never negative, seldom 0, and either densest near 0 or
    too few for a higher threshold.
    """
    dense_near_zero = np.mean(x < np.median(x) / 2) > 0.22 and x.size <= MAX_EXCESSES
    if x.min() >= 0 and np.mean(x == 0) < 0.05 and (dense_near_zero or x.size < 4 * min_excesses):
        level, why = 0.0, "the values are taken as excesses, over 0"
    else:
        share = float(np.clip(4 * min_excesses / x.size, 0.05, 0.5))
        level = float(np.quantile(x, 1 - share))
        why = f"the threshold is the {1 - share:.0%} quantile, {level:.4g}"
    return level, (f"{why}, which {np.count_nonzero(x > level)} exceed; --threshold sets another",)
