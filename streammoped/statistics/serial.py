"""Rank tests for serial dependence: whether a channel's past predicts its level or its spread.

They detect autocorrelation, drift and volatility clustering.
"""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2, norm, rankdata

from .._arrays import Bools, Floats

#: The significance level of each check: the probability that it reports dependence in independent data.
CHECK_ALPHA = 0.001
#: Autocorrelations are tested up to this lag.
_MAX_LAG = 16


def rank_scores(x: Floats) -> tuple[Floats, Floats]:
    """Return scores of level and of spread: each channel's ranks in (0, 1), and their distance from 0.5."""
    ranks = rankdata(x, axis=0) / (len(x) + 1)
    return ranks, np.abs(ranks - 0.5)


def standard_scores(scores: Floats) -> Floats:
    """Scale each column to mean 0 and variance 1. A constant column becomes zeros."""
    return (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-9)


def past_sums(scores: Floats) -> Iterator[Floats]:
    """Yield the sum of the previous 1, 4, 16, ... scores at each sample, up to a quarter of the length."""
    sums, span = np.cumsum(scores, axis=0) - scores, 1
    while span <= max(1, len(scores) // 4):
        yield np.concatenate([sums[:span], sums[span:] - sums[:-span]])
        span *= 4


def predictable_channels(x: Floats) -> Bools:
    """Return a mask of the channels whose level or spread clearly depends on their past.

    The channels that pass on their own are also tested together. If that shows dependence, all of them are included.
    """
    scores = [standard_scores(score) for score in rank_scores(x)]
    alpha = CHECK_ALPHA / (2 * len(scores) * x.shape[1])
    predictable = np.zeros(x.shape[1], bool)
    for score in scores:
        statistics = [_z_score(score * past) for past in past_sums(score)]
        predictable |= np.max(statistics, axis=0) > norm.isf(alpha / len(statistics))
        predictable |= _box_pierce(score) > chi2.isf(alpha, _MAX_LAG)
    if not predictable.all():
        predictable |= any(predictable_together(score[:, ~predictable]) for score in scores)
    return predictable


def predictable_together(scores: Floats) -> bool:
    """Test whether standard scores depend on their own past, on average over channels that may be correlated."""
    statistics = [_z_score((scores * past).sum(axis=1)) for past in past_sums(scores)]
    return bool(np.max(statistics) > norm.isf(CHECK_ALPHA / len(statistics)))


def _z_score(products: Floats) -> Floats:
    """Return the sum of the products of scores with their past, divided by its standard error."""
    return products.sum(axis=0) / np.sqrt(np.maximum((products**2).sum(axis=0), len(products)))


def _box_pierce(scores: Floats) -> Floats:
    """Return the Box-Pierce statistic, which detects the oscillations that cancel out in ``past_sums``."""
    return np.sum([_z_score(scores[lag:] * scores[:-lag]) ** 2 for lag in range(1, _MAX_LAG + 1)], axis=0)
