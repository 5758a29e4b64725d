"""What a streaming detector is.

A detector only turns samples into a statistic. Thresholds, alerts, change points, checkpoints and bad
channels are the monitor's work, done in the same way for all. The monitor rebuilds a detector's state at
any time by giving a new scanner the recent samples again, so a statistic may depend on nothing but the
reference, the usable channels and the last ``span`` samples, with the lead-in of its preprocessor if it has one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._arrays import Bools, Floats
from .._buffer import AppendBuffer
from ..settings import Settings
from ..statistics.resampling import bootstrap_rows

#: What a detector learnt from the baseline. It is stored in the calibration, so it is finite and small.
Reference = dict[str, Floats]

#: Takes the next rows of features, and returns for each row one statistic a window: NaN until that
#: window has filled, then larger for more evidence. The cut of the rows into calls changes nothing.
Scanner = Callable[[Floats], Floats]

#: Large, so that a calibration seldom needs the interpreter, which the other beds are using.
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class WorkingSignal:
    """The signal that detectors see: filtered, decimated and always finite, in no particular unit."""

    channels: tuple[str, ...]
    rate: float
    #: The frequencies that the filter lets through, in Hz.
    band: tuple[float, float]
    settings: Settings

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))

    @property
    def bandwidths(self) -> tuple[int, ...]:
        """The lengths of one window (G) in samples, shortest first."""
        return self.settings.bandwidths(self.rate)

    @property
    def block(self) -> int:
        """The length in samples of the blocks that are resampled."""
        return self.samples(self.settings.block or 0.0)


@dataclass(frozen=True)
class Window:
    """A statistic looks at the last ``span`` samples, for a change ``lag`` samples before their end."""

    span: int
    lag: int


class Preprocessor(ABC):
    """A transform of the samples before a detector sees them. Each result needs the ``lead_in`` samples before it."""

    lead_in: int

    @abstractmethod
    def __call__(self, samples: Floats, lead_in: int) -> Floats:
        """A new array, for all but the first ``lead_in`` samples. Those are fewer than usual after a gap."""

    @abstractmethod
    def explain(self, altered: list[str]) -> dict[str, Any]:
        """Further fields for an event, given the names of the channels that it altered in that event's span."""


class Detector(ABC):
    """The constructor sets ``hop`` and ``windows``, or raises InputError if the stream does not suit."""

    name: ClassVar[str]
    min_channels: ClassVar[int] = 1
    #: Whether the statistic peaks at a change, so that ``change`` events can be located from it.
    locates: ClassVar[bool] = True
    #: Whether a window may alert while a longer one is still over its threshold for an earlier change.
    alerts_by_window: ClassVar[bool] = False
    #: Whether it is slow enough to need a thread of its own.
    background: ClassVar[bool] = False
    #: The most spans of resampled signal that calibration may scan. Rarer levels are extrapolated.
    null_spans: ClassVar[int] = 2000

    #: Samples to a row of features. Spans are multiples of it.
    hop: int
    windows: tuple[Window, ...]
    #: The longest ``lead_in`` that its preprocessor can have.
    most_lead_in: int = 0

    def __init__(self, signal: WorkingSignal) -> None:
        self.signal = signal

    @abstractmethod
    def fit(self, baseline: Floats) -> Reference:
        """Learn from the baseline (samples, channels). Columns that were unusable in it are all zero."""

    @abstractmethod
    def features(self, samples: Floats, reference: Reference) -> Floats:
        """One row for each ``hop`` samples, from those samples alone. The length is a multiple of ``hop``."""

    @abstractmethod
    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        """A new scanner that ignores all but the ``usable`` channels, at least ``min_channels`` of them."""

    @abstractmethod
    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        """What stands out in one span of ``windows[window]``, as JSON values for the event.

        Always ``channels`` (names, strongest first) and ``summary`` (a few words for people).
        """

    def make_preprocessor(self, reference: Reference) -> Preprocessor | None:
        """What the monitor puts the samples through before it gives them to ``features`` and ``explain``."""
        return None

    def null(self, baseline: Floats, reference: Reference, rng: np.random.Generator) -> Iterator[Floats]:
        """Endless batches of feature rows from a stream like the baseline, with no change in it."""
        rows = self.features(baseline[: len(baseline) // self.hop * self.hop], reference)
        block = -(-self.signal.block // self.hop)
        batch = block * max(1, min(_BATCH_VALUES // rows[0].size, 64 * self.windows[0].span // self.hop) // block)
        yield from bootstrap_rows(rng, rows, block, batch // block)


def windowed(rows: int, statistic: Callable[[Floats], Floats], *, only_reads: bool = False) -> Scanner:
    """Make a scanner from a statistic of a sliding window, for ``Detector.scanner`` to return.

    ``rows`` is the length of the window in feature rows. ``statistic`` takes an array of at least that many rows and
    returns one value for each position of the window, so ``len(array) - rows + 1`` values. It receives a copy of the
    rows. If it never writes to them, pass ``only_reads=True`` to save the copy.

    The scanner remembers earlier rows between calls, and returns NaN until the window has filled.

    >>> scan = windowed(2, lambda rows: rows[1:] - rows[:-1])
    >>> scan(np.array([1.0, 3.0])).tolist(), scan(np.array([7.0])).tolist()
    ([nan, 2.0], [4.0])
    """
    buffer: AppendBuffer | None = None  # The shape of a row is not known until the first one arrives.

    def scan(new: Floats) -> Floats:
        nonlocal buffer
        if not (count := len(new)):
            return np.empty(0)
        if buffer is None:
            buffer = AppendBuffer(rows - 1, new.shape[1:], new.dtype)
        buffer.extend(count)[:] = new
        needed = rows - 1 + count
        recent = buffer.rows[-needed:]
        if not only_reads:
            recent = recent.copy()
        if len(recent) == needed:
            return statistic(recent)
        values = np.full(count, np.nan)
        if (full_windows := len(recent) - rows + 1) > 0:
            values[-full_windows:] = statistic(recent)
        return values

    return scan


def strongest(scores: Floats, usable: Bools, channels: tuple[str, ...]) -> list[str]:
    """The names of up to five usable channels that score at least half as much as the first."""
    order = [index for index in np.argsort(-scores.round(9), kind="stable") if usable[index]]
    return [channels[index] for index in order[:5] if scores[index] >= scores[order[0]] / 2]
