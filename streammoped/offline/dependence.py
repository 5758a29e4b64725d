"""Whether data are as the papers' tests assume: independent in time and across series, and without ties."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.stats import norm, rankdata

from .._arrays import Floats

#: How a test gets its critical values: by what the data are like, as in its paper, or always by resampling.
Null = Literal["auto", "paper", "resampled"]
#: The chance that one check takes independent data for dependent.
_CHANCE = 0.001
#: Scores are centred within so many stretches, so that a change is not taken for dependence.
_STRETCHES, _STEP_SHARE = 8, 0.5
#: A correlation under this is of no account. A block is so many times the last lag that has more.
_FAINT, _BLOCK_LAGS = 0.1, 10
_FEWEST_BLOCKS = 12
#: Of the values in the upper tenth, the share that may repeat.
_FEW_TIES = 0.1
_MOST_VALUES = 4_000_000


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


def examine(x: Floats, longest_block: int | None = None) -> Dependence:
    x = x[: max(1000, _MOST_VALUES // x.shape[1])]
    ranks = rankdata(x, axis=0) / (len(x) + 1)
    scores = [_centred(score) for score in (ranks, np.abs(ranks - 0.5), 1.0 * (ranks > 0.9))]
    wanted = _BLOCK_LAGS * max(map(_memory, scores)) or 1
    block = max(1, min(wanted, len(x) // _FEWEST_BLOCKS, longest_block or wanted))
    top = x[x >= np.quantile(x, 0.9)]
    ties = len(np.unique(top)) < (1 - _FEW_TIES) * len(top)
    return Dependence(block, wanted, any(map(_move_together, scores)), ties)


def _centred(scores: Floats) -> Floats:
    parts = np.array_split(scores, min(_STRETCHES, max(1, len(scores) // 40)))
    pieces = [piece for part in parts for piece in _cut_at_a_step(part)]
    centred = np.concatenate([piece - piece.mean(axis=0) for piece in pieces])
    return centred / np.maximum(centred.std(axis=0), 1e-12)


def _cut_at_a_step(part: Floats) -> list[Floats]:
    """In two, if a step explains most of how the rows' means vary."""
    means, before = part.mean(axis=1) - part.mean(), np.arange(1, len(part))
    explained = np.cumsum(means)[:-1] ** 2 * len(part) / (before * (len(part) - before))
    is_step = explained.max(initial=0) > _STEP_SHARE * (means**2).sum()
    return np.split(part, [int(explained.argmax()) + 1]) if is_step else [part]


def _memory(scores: Floats) -> int:
    """The last lag at which one series, or all on average, are clearly correlated with their past."""
    length, width = scores.shape
    power = np.abs(np.fft.rfft(scores, 2 * length, axis=0)) ** 2
    correlations = np.fft.irfft(power, axis=0)[1 : length // _STRETCHES + 2] / length
    # Those of rare events are skewed, so one series alone must stand out further than a normal law says.
    noise_of_one = (norm.isf(_CHANCE / width) + 1.5) / np.sqrt(length)
    noise_of_all = norm.isf(_CHANCE) / np.sqrt(length * width)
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
    return bool(products.mean() > max(norm.isf(_CHANCE) * products.std() / np.sqrt(length), _FAINT / 2))
