"""Checks of what the papers' tests assume: that data are independent in time and across series, and have no ties.

*Memory* means serial dependence. A *step* is an abrupt shift in a series. Steps are removed before memory is measured,
since a real change would otherwise look like memory.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.stats import norm

from .._arrays import Floats
from ..statistics.serial import CHECK_ALPHA, past_sums, predictable_together, rank_scores, standard_scores

#: The source of a test's critical values: chosen to suit the data, as in its paper, or always from resampling.
Null = Literal["auto", "paper", "resampled"]
#: At most this many steps are removed.
_MAX_STEPS = 8
#: At most one step is removed for every this many rows.
_ROWS_PER_STEP = 60
#: A step must explain at least this sum of squares of the standard scores.
_MIN_STEP_GAIN = 12.0
#: A step must have at least this many rows on each side.
_MIN_STEP_ROWS = 10
#: Weak, long memory is sought over spans up to this fraction of the length.
_MAX_SPAN_SHARE = 1 / 32
#: A smaller correlation than this is ignored, even if it is significant.
_MIN_CORRELATION = 0.1
#: A resampling block is this many times as long as the memory.
_BLOCK_FACTOR = 10
#: Blocks are shortened so that the data have at least this many.
_MIN_BLOCKS = 12
#: The data count as tied if more than this fraction of their top tenth are repeated values.
_MAX_TIED_SHARE = 0.1
#: Only about this many values are examined.
_MAX_VALUES = 4_000_000
#: Correlations between series are estimated from at most this many series.
_MAX_SERIES = 200


@dataclass(frozen=True)
class Dependence:
    """The ways in which data break the papers' assumptions. It is false if there are none."""

    #: The block length that preserves the serial dependence in resampling, or 1 if there is none.
    block: int
    #: The block length before it was limited to suit the length of the data.
    wanted_block: int
    #: Whether the series are correlated with each other.
    across: bool
    #: Whether many of the largest values are equal.
    ties: bool

    def __bool__(self) -> bool:
        return self.block > 1 or self.across or self.ties

    def causes(self) -> str:
        found = {"depend on their past": self.block > 1, "move together": self.across, "have ties": self.ties}
        *others, last = (cause for cause, holds in found.items() if holds)
        return f"the series {', '.join(others)} and {last}" if others else f"the series {last}"

    def remarks(self, paper_option: str, how: str | None = None) -> tuple[str, ...]:
        """Return the remarks that tell the user why the test resamples.

        ``paper_option`` is the flag that selects the paper's test. ``how`` describes the resampling if it is not a
        permutation.
        """
        if not self:
            return ()
        what = f"blocks of {self.block} rows" if self.block > 1 else "whole rows"
        remark = f"{self.causes()}, so the test {how or f'permutes {what}'}; {paper_option} is the paper's test"
        caveat = "their memory is longer than these blocks, so the chance of a false change may exceed --alpha"
        return (remark, caveat) if self.wanted_block > 8 * self.block and not how else (remark,)


def examined_rows(x: Floats) -> Floats:
    """Return the first rows of long data, to bound the time and memory that the checks take."""
    return x[: max(1000, _MAX_VALUES // x.shape[1])]


def examine(x: Floats, longest_block: int | None = None) -> Dependence:
    """Check ``x``, shaped (time, series), for serial dependence, correlation between series, and ties."""
    x = examined_rows(x)
    ranks, distances = rank_scores(x)
    scores = [standard_scores(score) for score in (ranks, distances, (ranks > 0.9).astype(float))]
    level_steps = _find_steps(scores[0], [])
    cuts = [level_steps, *(_find_steps(score, level_steps) for score in scores[1:])]
    residuals = list(map(_without_steps, scores, cuts))
    # Removing steps also shortens real memory, so its length is measured on the original scores.
    has_memory = any(_memory_lag(residual) or _long_memory_span(residual) for residual in residuals)
    wanted = _BLOCK_FACTOR * max(1, *map(_memory_lag, scores), *map(_long_memory_span, scores)) if has_memory else 1
    block = max(1, min(wanted, len(x) // _MIN_BLOCKS, longest_block or wanted))
    top = x[x >= np.quantile(x, 0.9)]
    ties = len(np.unique(top)) < (1 - _MAX_TIED_SHARE) * len(top)
    return Dependence(block=block, wanted_block=wanted, across=any(map(_move_together, residuals)), ties=ties)


def has_own_volatility(x: Floats) -> bool:
    """Test whether the series have their own volatility clustering, ignoring what all share, such as a change."""
    spread = standard_scores(rank_scores(examined_rows(x))[1])
    return predictable_together(standard_scores(spread - spread.mean(axis=1, keepdims=True)))


def has_only_steps(series: Floats) -> bool:
    """Test whether a few steps in level or spread explain one series better than a line or a moving mean does.

    A drift, or a spread that rises and falls, can be approximated by steps too. Each step therefore has a BIC penalty,
    and the smooth model has the penalty of one step.
    """
    length, penalty = len(series), 2 * np.log(len(series))
    line = standard_scores(np.arange(float(length))[:, None])
    step_gain, smooth_gain = 0.0, -penalty
    for score in map(standard_scores, rank_scores(series[:, None])):
        cuts = _find_steps(score, [])
        by_steps = sum(part.sum() ** 2 / len(part) for part in np.split(score, cuts))
        by_trend = max((score * trend).sum() ** 2 / max((trend**2).sum(), 1.0) for trend in (line, *past_sums(score)))
        unexplained = np.maximum(1 - np.array([by_steps, by_trend]) / length, 1e-9)
        step_cost, smooth_cost = length * np.log(unexplained)
        step_gain -= step_cost + penalty * len(cuts)
        smooth_gain -= smooth_cost
    return bool(step_gain >= smooth_gain)


def _without_steps(scores: Floats, cuts: list[int]) -> Floats:
    return np.concatenate([standard_scores(part) for part in np.split(scores, cuts)])


def _find_steps(scores: Floats, known: list[int]) -> list[int]:
    """Return the positions of the clearest steps in any one series or in their sum, including the ``known`` ones."""
    series = np.column_stack([scores, scores.sum(axis=1)])

    @cache
    def best(start: int, stop: int) -> tuple[float, int]:
        count = stop - start
        before = np.arange(_MIN_STEP_ROWS, count - _MIN_STEP_ROWS + 1)
        if not len(before):
            return 0.0, start
        sums = np.cumsum(standard_scores(series[start:stop]), axis=0)[before - 1]
        gains = (sums**2).max(axis=1) * count / (before * (count - before))
        return float(gains.max()), start + int(before[gains.argmax()])

    edges = [0, *known, len(scores)]
    while len(edges) - 2 < min(_MAX_STEPS, len(scores) // _ROWS_PER_STEP):
        gain, at = max(best(*span) for span in pairwise(edges))
        if gain < _MIN_STEP_GAIN + 2 * np.log(scores.shape[1]):
            break
        edges = sorted([*edges, at])
        for index in range(1, len(edges) - 1):  # The new step may have biased the earlier ones, so locate them again.
            if edges[index] not in known:
                edges[index] = best(edges[index - 1], edges[index + 1])[1]
    return edges[1:-1]


def _effective_series_count(scores: Floats) -> float:
    """Return the number of independent series that would give as precise an average autocorrelation as these do."""
    subset = scores[:, :_MAX_SERIES]
    squares = (subset.T @ subset / len(subset)) ** 2
    shared = (squares.sum() - squares.trace()) / max(subset.shape[1] * (subset.shape[1] - 1), 1)
    return float(scores.shape[1] / (1 + (scores.shape[1] - 1) * max(shared - 1 / len(subset), 0)))


def _long_memory_span(scores: Floats) -> int:
    """Return the longest span over which adjacent sums are clearly correlated, or 0.

    This detects memory that is too weak at any single lag, such as volatility clustering.
    """
    sums, values, found = np.cumsum(scores, axis=0), len(scores) * _effective_series_count(scores), 0
    for span in 4 << np.arange(int(len(scores) * _MAX_SPAN_SHARE / 4).bit_length()):
        spans = sums[span:] - sums[:-span]
        correlation = (spans[span:] * spans[:-span]).mean() / max((spans**2).mean(), span)
        if correlation > max(norm.isf(CHECK_ALPHA) * np.sqrt(2 / 3 * span / values), _MIN_CORRELATION):
            found = int(span)
    return found


def _memory_lag(scores: Floats) -> int:
    """Return the last lag with a clear autocorrelation, in one series or on average over all, or 0."""
    length, width = scores.shape
    power = np.abs(np.fft.rfft(scores, 2 * length, axis=0)) ** 2
    correlations = np.fft.irfft(power, axis=0)[1 : length // 8 + 2] / length
    # Autocorrelations of rare events are skewed, so a single series needs a higher bound than the normal one.
    noise_of_one = (norm.isf(CHECK_ALPHA / width) + 1.5) / np.sqrt(length)
    noise_of_all = norm.isf(CHECK_ALPHA) / np.sqrt(length * _effective_series_count(scores))
    mean = correlations.mean(axis=1)
    clear = (np.abs(correlations).max(axis=1) > max(noise_of_one, _MIN_CORRELATION)) | (
        mean > max(noise_of_all, _MIN_CORRELATION)
    )
    clear[0] |= mean[0] > max(noise_of_all, _MIN_CORRELATION / 3)
    # An oscillation's autocorrelation crosses 0, so a short run of weak lags does not end the memory.
    lags = np.flatnonzero(clear) + 1
    ends = np.flatnonzero(np.diff(lags, prepend=0) > np.maximum(2, np.r_[0, lags[:-1]]))
    return int(lags[: ends[0] if len(ends) else None].max(initial=0))


def _move_together(scores: Floats) -> bool:
    """Test whether the sum across series varies more than it would if they were independent."""
    length, width = scores.shape
    products = (scores.sum(axis=1) ** 2 - (scores**2).sum(axis=1)) / width
    return bool(products.mean() > max(norm.isf(CHECK_ALPHA) * products.std() / np.sqrt(length), _MIN_CORRELATION / 2))
