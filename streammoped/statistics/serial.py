"""Which channels have memory, drift or changing spread: tests of whether a channel's past predicts its ranks."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2, norm, rankdata

from .._arrays import Bools, Floats

#: The chance that one check takes independent data for dependent.
CHANCE = 0.001
#: Correlations at single lags are tested up to this one.
_LAGS = 16


def rank_scores(x: Floats) -> tuple[Floats, Floats]:
    """Scores of level and of spread: each channel's ranks, and their distance from the middle."""
    ranks = rankdata(x, axis=0) / (len(x) + 1)
    return ranks, np.abs(ranks - 0.5)


def standard_scores(scores: Floats) -> Floats:
    """With a mean of 0 and a variance of 1 in each column that varies."""
    return (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-9)


def past_sums(scores: Floats) -> Iterator[Floats]:
    """For each sample, the sum of the 1, 4, 16, ... scores before it, up to a quarter of the length."""
    sums, span = np.cumsum(scores, axis=0) - scores, 1
    while span <= max(1, len(scores) // 4):
        yield np.concatenate([sums[:span], sums[span:] - sums[:-span]])
        span *= 4


def predictable_channels(x: Floats) -> Bools:
    """The channels whose level or spread clearly depends on their past.

    If the others show it when they are taken together, those count as well.
    """
    scores = [standard_scores(score) for score in rank_scores(x)]
    chance = CHANCE / (2 * len(scores) * x.shape[1])
    found = np.zeros(x.shape[1], bool)
    for score in scores:
        statistics = [_z(score * past) for past in past_sums(score)]
        found |= np.max(statistics, axis=0) > norm.isf(chance / len(statistics))
        found |= _box_pierce(score) > chi2.isf(chance, _LAGS)
    if not found.all():
        found |= any(predictable_together(score[:, ~found]) for score in scores)
    return found


def predictable_together(scores: Floats) -> bool:
    """Whether the channels' standard scores follow their own past on average. The channels may depend on each other."""
    statistics = [_z((scores * past).sum(axis=1)) for past in past_sums(scores)]
    return bool(np.max(statistics) > norm.isf(CHANCE / len(statistics)))


def _z(products: Floats) -> Floats:
    """The sum of the products of scores with their past, in standard errors."""
    return products.sum(axis=0) / np.sqrt(np.maximum((products**2).sum(axis=0), len(products)))


def _box_pierce(scores: Floats) -> Floats:
    """The sum of the squared autocorrelations in standard errors, which sees a rhythm that sums of the past miss."""
    return np.sum([_z(scores[lag:] * scores[:-lag]) ** 2 for lag in range(1, _LAGS + 1)], axis=0)
