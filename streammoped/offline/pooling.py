"""Rescaling of series that differ in offset or scale, before their tails are pooled."""

from typing import Literal

import numpy as np
from scipy.stats import f, rankdata

from .._arrays import Floats

#: When to rescale the series: if they differ, never, or always.
Pool = Literal["auto", "raw", "standardised"]
#: The series are compared over this many consecutive stretches of time.
_STRETCHES = 8
#: The significance level of the test that the series differ.
_ALPHA = 1e-4
#: Series whose mean scores differ by less than this are not rescaled, however significant the difference.
_MIN_DIFFERENCE = 0.04
#: A difference counts as large above this many standard deviations of the scores.
_LARGE_DIFFERENCE = 0.15
#: The significance level for a large difference.
_ALPHA_IF_LARGE = 0.01


def pooled(x: Floats, pool: Pool) -> tuple[Floats, tuple[str, ...]]:
    """Return the series ready for pooling, with a remark if ``auto`` rescaled them. Unchanged data are ``x`` itself."""
    if pool == "raw" or x.shape[1] == 1 or (pool == "auto" and not _differ(x)):
        return x, ()
    centred = x - np.median(x, axis=0)
    # Values at the median, such as dry days in rainfall, carry no information about the scale.
    spread = np.array([np.quantile(sizes[sizes > 0], 0.9) if sizes.any() else 1.0 for sizes in np.abs(centred).T])
    remark = (
        "the series differ in offset or scale, so each is measured from its median, and divided by the 90th "
        "percentile of its distance from that median; --pool raw takes them as they are"
    )
    return centred / spread, (remark,) if pool == "auto" else ()


def _differ(x: Floats) -> bool:
    """Test whether the series differ in level, spread or upper tail.

    This is an analysis of variance on the mean ranks of long stretches, so it tolerates serial dependence and changes.
    """
    if len(x) < _STRETCHES:
        return False
    ranks = rankdata(x).reshape(x.shape) / x.size
    for scores in (ranks, 2 * np.abs(ranks - 0.5), 1.0 * (ranks > 0.95)):
        means = np.array([part.mean(axis=0) for part in np.array_split(scores, _STRETCHES)])
        means -= means.mean(axis=1, keepdims=True)
        effects, freedom = means.mean(axis=0), x.shape[1] - 1
        ratio = _STRETCHES * (_STRETCHES - 1) * (effects**2).sum() / max(((means - effects) ** 2).sum(), 1e-300)
        alpha = _ALPHA_IF_LARGE if effects.std() > _LARGE_DIFFERENCE * scores.std() else _ALPHA
        if np.ptp(effects) > _MIN_DIFFERENCE and f.sf(ratio, freedom, freedom * (_STRETCHES - 1)) < alpha:
            return True
    return False
