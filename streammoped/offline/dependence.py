"""Whether data are as the papers' tests assume: independent in time and across series, and without ties."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.stats import norm

from .._arrays import Floats
from ..statistics.serial import CHANCE, past_sums, predictable_together, rank_scores, standard_scores

#: How a test gets its critical values: by what the data are like, as in its paper, or always by resampling.
Null = Literal["auto", "paper", "resampled"]
#: Up to so many steps are taken out, so that changes do not pass for dependence. Each must explain so many variances.
_MOST_STEPS, _STEP_GAIN = 8, 12.0
_ROWS_A_STEP, _SHORTEST_STEP = 60, 10
#: Memory is sought up to this share of the length.
_REACH = 1 / 32
#: A correlation under this is of no account. A block is so many times the last lag that has more.
_FAINT, _BLOCK_LAGS = 0.1, 10
_FEWEST_BLOCKS = 12
#: Of the values in the upper tenth, the share that may repeat.
_FEW_TIES = 0.1
_MOST_VALUES, _MOST_SERIES = 4_000_000, 200


@dataclass(frozen=True)
class Dependence:
    #: The length of the blocks that keep the dependence in time, or 1; and what it would be in a longer series.
    block: int
    wanted_block: int
    across: bool
    ties: bool

    def __bool__(self) -> bool:
        return self.block > 1 or self.across or self.ties

    def causes(self) -> str:
        found = {"depend on their past": self.block > 1, "move together": self.across, "have ties": self.ties}
        *others, last = (cause for cause, holds in found.items() if holds)
        return f"the series {', '.join(others)} and {last}" if others else f"the series {last}"

    def remarks(self, instead: str, how: str | None = None) -> tuple[str, ...]:
        """For a test that resamples on their account. ``instead`` gives the paper's test, and ``how`` is another way
        than permuting."""
        if not self:
            return ()
        what = f"blocks of {self.block} rows" if self.block > 1 else "whole rows"
        said = f"{self.causes()}, so the test {how or f'permutes {what}'}; {instead} is the paper's test"
        doubt = "their memory is longer than such blocks can hold, so false changes may be more frequent than alpha"
        return (said, doubt) if self.wanted_block > 8 * self.block and not how else (said,)


def examined_rows(x: Floats) -> Floats:
    """The start of long data, which bounds the checks' time and memory."""
    return x[: max(1000, _MOST_VALUES // x.shape[1])]


def examine(x: Floats, longest_block: int | None = None) -> Dependence:
    x = examined_rows(x)
    ranks, distances = rank_scores(x)
    scores = [standard_scores(score) for score in (ranks, distances, (ranks > 0.9).astype(float))]
    of_level = _steps(scores[0], [])
    cuts = [of_level, *(_steps(score, of_level) for score in scores[1:])]
    residuals = list(map(_centred, scores, cuts))
    # Taking steps out shortens a memory, so its length is read from the scores as they were.
    has_memory = any(_memory(one) or _faint_memory(one) for one in residuals)
    wanted = _BLOCK_LAGS * max(1, *map(_memory, scores), *map(_faint_memory, scores)) if has_memory else 1
    block = max(1, min(wanted, len(x) // _FEWEST_BLOCKS, longest_block or wanted))
    top = x[x >= np.quantile(x, 0.9)]
    ties = len(np.unique(top)) < (1 - _FEW_TIES) * len(top)
    return Dependence(block, wanted, any(map(_move_together, residuals)), ties)


def has_own_volatility(x: Floats) -> bool:
    """Whether each series has its own volatility clustering. What all share, such as a change, does not count."""
    spread = standard_scores(rank_scores(examined_rows(x))[1])
    return predictable_together(standard_scores(spread - spread.mean(axis=1, keepdims=True)))


def has_only_steps(series: Floats) -> bool:
    """Whether a few steps in level or spread explain one series better than a line or a moving mean does.

    A drift, or a spread that rises and falls, can be cut into steps too. So each step is charged as by the BIC, and
    the smooth explanation is charged as one step.
    """
    length, charge = len(series), 2 * np.log(len(series))
    line, gains = standard_scores(np.arange(float(length))[:, None]), np.array([0.0, -charge])
    for score in map(standard_scores, rank_scores(series[:, None])):
        cuts = _steps(score, [])
        by_steps = sum(part.sum() ** 2 / len(part) for part in np.split(score, cuts))
        smoothly = max((score * one).sum() ** 2 / max((one**2).sum(), 1.0) for one in (line, *past_sums(score)))
        unexplained = np.maximum(1 - np.array([by_steps, smoothly]) / length, 1e-9)
        gains -= length * np.log(unexplained) + [charge * len(cuts), 0]
    return bool(gains[0] >= gains[1])


def _centred(scores: Floats, cuts: list[int]) -> Floats:
    return np.concatenate([standard_scores(part) for part in np.split(scores, cuts)])


def _steps(scores: Floats, known: list[int]) -> list[int]:
    """Where one series, or their sum, steps most clearly, beside the ``known`` places."""
    series = np.column_stack([scores, scores.sum(axis=1)])

    @cache
    def best(start: int, stop: int) -> tuple[float, int]:
        count = stop - start
        before = np.arange(_SHORTEST_STEP, count - _SHORTEST_STEP + 1)
        if not len(before):
            return 0.0, start
        sums = np.cumsum(standard_scores(series[start:stop]), axis=0)[before - 1]
        gains = (sums**2).max(axis=1) * count / (before * (count - before))
        return float(gains.max()), start + int(before[gains.argmax()])

    edges = [0, *known, len(scores)]
    while len(edges) - 2 < min(_MOST_STEPS, len(scores) // _ROWS_A_STEP):
        gain, at = max(best(*span) for span in pairwise(edges))
        if gain < _STEP_GAIN + 2 * np.log(scores.shape[1]):
            break
        edges = sorted([*edges, at])
        for index in range(1, len(edges) - 1):  # The earlier ones were placed with this one in view.
            if edges[index] not in known:
                edges[index] = best(edges[index - 1], edges[index + 1])[1]
    return edges[1:-1]


def _independent_series(scores: Floats) -> float:
    """How many independent series these are worth, when their correlations are averaged."""
    some = scores[:, :_MOST_SERIES]
    squares = (some.T @ some / len(some)) ** 2
    shared = (squares.sum() - squares.trace()) / max(some.shape[1] * (some.shape[1] - 1), 1)
    return float(scores.shape[1] / (1 + (scores.shape[1] - 1) * max(shared - 1 / len(some), 0)))


def _faint_memory(scores: Floats) -> int:
    """The longest span whose sum is clearly correlated with the next one's, as where calm and wild times cluster."""
    sums, values, found = np.cumsum(scores, axis=0), len(scores) * _independent_series(scores), 0
    for span in 4 << np.arange(int(len(scores) * _REACH / 4).bit_length()):
        spans = sums[span:] - sums[:-span]
        correlation = (spans[span:] * spans[:-span]).mean() / max((spans**2).mean(), span)
        if correlation > max(norm.isf(CHANCE) * np.sqrt(2 / 3 * span / values), _FAINT):
            found = int(span)
    return found


def _memory(scores: Floats) -> int:
    """The last lag at which one series, or all on average, are clearly correlated with their past."""
    length, width = scores.shape
    power = np.abs(np.fft.rfft(scores, 2 * length, axis=0)) ** 2
    correlations = np.fft.irfft(power, axis=0)[1 : length // 8 + 2] / length
    # Those of rare events are skewed, so one series alone must stand out further than a normal law says.
    noise_of_one = (norm.isf(CHANCE / width) + 1.5) / np.sqrt(length)
    noise_of_all = norm.isf(CHANCE) / np.sqrt(length * _independent_series(scores))
    mean = correlations.mean(axis=1)
    clear = (np.abs(correlations).max(axis=1) > max(noise_of_one, _FAINT)) | (mean > max(noise_of_all, _FAINT))
    clear[0] |= mean[0] > max(noise_of_all, _FAINT / 3)
    # A rhythm's correlation passes through 0, so a few faint lags do not end it.
    lags = np.flatnonzero(clear) + 1
    ends = np.flatnonzero(np.diff(lags, prepend=0) > np.maximum(2, np.r_[0, lags[:-1]]))
    return int(lags[: ends[0] if len(ends) else None].max(initial=0))


def _move_together(scores: Floats) -> bool:
    """Whether a row's sum varies more than that of independent series would."""
    length, width = scores.shape
    products = (scores.sum(axis=1) ** 2 - (scores**2).sum(axis=1)) / width
    return bool(products.mean() > max(norm.isf(CHANCE) * products.std() / np.sqrt(length), _FAINT / 2))
