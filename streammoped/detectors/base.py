"""The interface of a streaming detector, and helpers for writing one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._arrays import Bools, Floats
from .._buffer import AppendBuffer
from ..settings import Settings
from ..statistics.resampling import bootstrap_rows

#: What a detector learnt from the baseline. It is stored in the calibration, so it must be finite and small.
Reference = dict[str, Floats]

#: A function that takes the next rows of features, and returns a statistic for each row and window. The statistic is
#: NaN until its window has filled, and is larger for stronger evidence of a change. It must not depend on how the rows
#: are split between calls.
Scanner = Callable[[Floats], Floats]

#: The size of a batch of resampled rows. It is large so that calibration seldom takes the GIL from other beds.
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class WorkingSignal:
    """A description of the signal that detectors receive, available to a detector as ``self.signal``.

    That signal is filtered, downsampled and always finite. It has no particular unit.
    """

    #: The names of the channels, in the order of the columns.
    channels: tuple[str, ...]
    #: The working rate: the sampling rate after downsampling, in Hz.
    rate: float
    #: The lowest and highest frequency that the filter passes, in Hz.
    band: tuple[float, float]
    #: The monitor's settings.
    settings: Settings

    def samples(self, seconds: float) -> int:
        """Convert a duration to the nearest whole number of working samples, and at least 1."""
        return max(1, round(seconds * self.rate))

    @property
    def bandwidths(self) -> tuple[int, ...]:
        """The window lengths (G) that the settings ask for, in working samples, shortest first."""
        return self.settings.bandwidths(self.rate)

    @property
    def block(self) -> int:
        """The length of the blocks of baseline that calibration resamples, in working samples."""
        return self.samples(self.settings.block or 0.0)


@dataclass(frozen=True)
class Window:
    """The extent of one of a detector's statistics, in working samples.

    A statistic that compares two adjacent windows of G samples has ``Window(span=2 * G, lag=G)``.
    """

    #: How many of the latest samples the statistic uses. It must be a multiple of the detector's ``hop``.
    span: int
    #: How far before the latest sample it tests for a change. It is above 0 and at most ``span``.
    lag: int


class Preprocessor(ABC):
    """A transform that is applied before a detector. Each output sample depends on ``lead_in`` earlier samples."""

    lead_in: int

    @abstractmethod
    def __call__(self, samples: Floats, lead_in: int) -> Floats:
        """Return a new array with the transform of all but the first ``lead_in`` samples.

        Just after a gap, ``lead_in`` can be less than ``self.lead_in``.
        """

    @abstractmethod
    def explain(self, altered: list[str]) -> dict[str, Any]:
        """Return further fields for an event, given the names of the channels that were altered in its span."""


class Detector(ABC):
    """The base class of streaming detectors. A detector only turns samples into a statistic.

    The monitor does the rest in the same way for all detectors: thresholds, alerts, changes, checkpoints and bad
    channels. To write one, set ``name``, and implement ``fit``, ``features``, ``scanner`` and ``explain``. The
    constructor receives the ``WorkingSignal``. It must set ``hop`` and ``windows``, or raise ``InputError`` if the
    detector does not apply to the stream.

    The monitor may rebuild a detector's state at any time, by giving the recent samples to a new scanner. A statistic
    may therefore depend only on the result of ``fit``, the usable channels and the last ``span`` samples, plus the
    lead-in of its preprocessor if it has one.
    """

    #: The name in ``--detectors`` and in events.
    name: ClassVar[str]
    #: The detector runs only while at least this many channels are usable.
    min_channels: ClassVar[int] = 1
    #: Whether the statistic peaks at a change, so that ``change`` events can be located from it.
    locates: ClassVar[bool] = True
    #: Whether a window may alert while a longer one is still over its threshold for an earlier change.
    alerts_by_window: ClassVar[bool] = False
    #: Whether it is slow enough to need a thread of its own.
    background: ClassVar[bool] = False
    #: The most spans of resampled signal that calibration may scan. Thresholds for rarer alerts are extrapolated.
    null_spans: ClassVar[int] = 2000

    #: The number of working samples per row of features.
    hop: int
    #: One ``Window`` for each statistic that the scanner returns.
    windows: tuple[Window, ...]
    #: The longest ``lead_in`` that its preprocessor can have.
    most_lead_in: int = 0

    def __init__(self, signal: WorkingSignal) -> None:
        self.signal = signal

    @abstractmethod
    def fit(self, baseline: Floats) -> Reference:
        """Learn from the baseline, and return the *reference*: a dictionary of small, finite arrays.

        ``baseline`` is shaped (samples, channels). Channels that were unusable are all zero. The reference is stored in
        the calibration, and is passed to the other methods.
        """

    @abstractmethod
    def features(self, samples: Floats, reference: Reference) -> Floats:
        """Return one row of features for each ``hop`` samples, computed from those samples alone.

        ``samples`` is shaped (samples, channels), and its length is a multiple of ``hop``.
        """

    @abstractmethod
    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        """Return a new scanner: a function from the next rows of features to their statistics, shaped (rows, windows).

        A statistic is NaN until its window has filled, and is larger for stronger evidence of a change. It must not
        depend on how the rows are split between calls. ``windowed`` builds such a function.

        The scanner must use only the channels that are True in ``usable``. There are at least ``min_channels``.
        """

    @abstractmethod
    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        """Return the fields that describe an alert or a change, as finite JSON or NumPy values.

        ``samples`` is the span of ``windows[window]`` that caused the event. The result must include ``channels``
        (names, strongest first) and ``summary`` (a few words for people). Other keys become fields of the event, and
        must differ from those that it already has.
        """

    def make_preprocessor(self, reference: Reference) -> Preprocessor | None:
        """Return a transform for the monitor to apply before ``features`` and ``explain``, or None for no transform."""
        return None

    def null(self, baseline: Floats, reference: Reference, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield endless batches of feature rows like those of the baseline, with no change in them.

        Calibration scans these to find the thresholds. The default is a block bootstrap of the baseline's rows.
        """
        rows = self.features(baseline[: len(baseline) // self.hop * self.hop], reference)
        block = -(-self.signal.block // self.hop)
        batch_rows = min(_BATCH_VALUES // rows[0].size, 64 * self.windows[0].span // self.hop)
        yield from bootstrap_rows(rng, rows, block, max(1, batch_rows // block))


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
    """Return the names of the channels with the highest scores, highest first, for ``Detector.explain``.

    ``scores``, ``usable`` and ``channels`` each have one entry for each channel. The result has up to five usable
    channels, each with at least half of the highest score among them.

    >>> strongest(np.array([1.0, 4.0, 3.0]), np.array([True, True, True]), ("Fz", "Cz", "Pz"))
    ['Cz', 'Pz']
    """
    order = [index for index in np.argsort(-scores.round(9), kind="stable") if usable[index]]
    return [channels[index] for index in order[:5] if scores[index] >= scores[order[0]] / 2]
