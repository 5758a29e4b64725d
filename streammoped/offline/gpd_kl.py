"""One change in a generalized Pareto tail (Mwelu, Waititu and Mwita), with a test and a steadier estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._arrays import Floats, Ints
from ..errors import InputError
from ..statistics.gpd import RunningFits, divergences
from ..statistics.resampling import Progress, p_value, replicate
from .checks import check_resamples, excesses_over
from .result import Change, Segmentation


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
        assumed = f"negative values are no excesses, so the threshold is the 95% quantile, {self.threshold:.4g}"
        rejected = f"the best split, after sample {best.position}, has p = {best.p_value:.3f}: {best.summary}"
        return [assumed] * self.threshold_assumed + [rejected] * (not self.changes)


def segment_gpd_kl(
    x: Floats,
    *,
    threshold: float | None = None,
    estimator: Literal["likelihood", "divergence"] = "likelihood",
    alpha: float = 0.05,
    permutations: int = 200,
    min_excesses: int = 20,
    seed: int = 0,
    channels: Sequence[str] = (),
    progress: Progress | None = None,
) -> GpdKlSegmentation:
    """One change in the scale or shape of the tail. Several series are pooled.

    threshold: take the excesses over this; without it the values are the excesses
    estimator: locate by the two fits' likelihood, or by the paper's largest divergence (reported whatever its p)
    alpha: the chance of a false change
    permutations: how many resamples give the p-value
    min_excesses: the least on each side of the change
    """
    check_resamples(permutations, alpha)
    if min_excesses < 5:
        raise InputError("a fit needs 5 excesses or more; raise min_excesses")
    assumed = threshold is None and bool(x.min() < 0)
    level = float(np.quantile(x, 0.95)) if assumed else threshold or 0.0
    times, excesses = excesses_over(x, level, 2 * min_excesses)
    counts = np.arange(min_excesses, len(times) - min_excesses + 1)
    if not len(counts := counts[times[counts] > times[counts - 1]]):
        raise InputError("too few exceedances lie apart in time; lower the threshold")
    fits = RunningFits(excesses)

    def curve(order: Ints) -> Floats:
        gain, before, after = fits.splits(order)
        return gain[counts] if estimator == "likelihood" else divergences(before[counts], after[counts])

    gain, before, after = (values[counts] for values in fits.splits(np.arange(len(times))))
    divergence = divergences(before, after)
    observed = gain if estimator == "likelihood" else divergence
    null = np.array(replicate(lambda rng: curve(rng.permutation(len(times))).max(), permutations, seed, progress))
    best, positions = int(np.argmax(observed)), times[counts - 1] + 1
    old, new = ({"scale": float(fit[best, 0]), "shape": float(fit[best, 1])} for fit in (before, after))
    details = {
        "excess": int(counts[best]),
        "divergence": float(divergence[best]),
        "before": old,
        "after": new,
    }
    summary = ", ".join(f"{name} {old[name]:.3g} to {new[name]:.3g}" for name in old) + f", after excess {counts[best]}"
    chance = p_value(null, observed[best])
    estimate = Change(int(positions[best]), float(observed[best]), chance, summary, details)
    changes = (estimate,) if chance <= alpha or estimator == "divergence" else ()
    return GpdKlSegmentation(
        "gpd-kl", len(x), tuple(channels), changes, estimate, level, positions, divergence, gain, assumed
    )
