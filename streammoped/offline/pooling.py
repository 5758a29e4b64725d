"""Putting series on one scale before their tails are pooled."""

from typing import Literal

import numpy as np
from scipy.stats import f, rankdata

from .._arrays import Floats

Pool = Literal["auto", "raw", "standardised"]
_STRETCHES, _CHANCE = 8, 1e-4
#: Series whose mean ranks lie closer than this are alike enough, however sure the difference.
_ALIKE = 0.04
#: A difference of this many standard deviations of the scores need be less sure.
_UNLIKE, _CHANCE_OF_UNLIKE = 0.15, 0.01


def pooled(x: Floats, pool: Pool) -> tuple[Floats, tuple[str, ...]]:
    """The series as they are to be pooled, and a remark if that was decided here."""
    if pool == "raw" or x.shape[1] == 1 or (pool == "auto" and not _differ(x)):
        return x, ()
    centred = x - np.median(x, axis=0)
    # Dry days and the like, which lie at the median, say nothing of the scale.
    spread = np.array([np.quantile(one[one > 0], 0.9) if one.any() else 1.0 for one in np.abs(centred).T])
    remark = (
        "the series differ in offset or scale, so each is measured from its median, in units of the distance that "
        "90% of it lies within; --pool raw takes them as they are"
    )
    return centred / spread, (remark,) * (pool == "auto")


def _differ(x: Floats) -> bool:
    """An analysis of variance on the mean ranks of stretches, which leaves room for dependence and for changes."""
    ranks = rankdata(x).reshape(x.shape) / x.size
    for scores in (ranks, 2 * np.abs(ranks - 0.5), 1.0 * (ranks > 0.95)) if len(x) >= _STRETCHES else ():
        means = np.array([part.mean(axis=0) for part in np.array_split(scores, _STRETCHES)])
        means -= means.mean(axis=1, keepdims=True)
        effects, freedom = means.mean(axis=0), x.shape[1] - 1
        ratio = _STRETCHES * (_STRETCHES - 1) * (effects**2).sum() / max(((means - effects) ** 2).sum(), 1e-300)
        chance = _CHANCE_OF_UNLIKE if effects.std() > _UNLIKE * scores.std() else _CHANCE
        if np.ptp(effects) > _ALIKE and f.sf(ratio, freedom, freedom * (_STRETCHES - 1)) < chance:
            return True
    return False
