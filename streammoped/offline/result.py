"""The result types that every offline method returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

from .._arrays import Floats
from ..conversions import MneOrigin, data_frame, mne_annotations
from ..display import ShortSummary
from ..errors import InputError, require
from ..python_messages import in_python_terms
from .preparation import DateLabels

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne import Annotations
    from pandas import DataFrame

#: A list of rows, each mapping column names to JSON values. A ``position`` column is a number of samples.
Table = list[dict[str, Any]]


@dataclass(frozen=True)
class Change:
    """One change point found by ``segment``."""

    #: The number of samples before the change.
    position: int
    #: The method's test statistic at the change.
    statistic: float
    #: The p-value, or None if the method has no test.
    p_value: float | None = None
    #: A few words on what changed.
    summary: str = ""
    #: What changed, as JSON values. The keys depend on the method.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: The date of the first sample after the change, if the data have dates.
    label: str | None = None

    def counted_in(self, step: int, labels: Sequence[str]) -> "Change":
        """Return this change with its position multiplied by ``step``, to undo subsampling, and with its date."""
        details = dict(self.details)
        if "parts" in details:
            details["parts"] = [part | {"position": part["position"] * step} for part in details["parts"]]
        position = self.position * step
        return replace(self, position=position, details=details, label=labels[position] if labels else None)


@dataclass(frozen=True)
class RowTimes:
    """The times of a recording's rows. Without a ``rate`` they are unknown."""

    rate: float | None = None
    #: For each gap, the number of rows before it and the number of samples that are missing.
    gaps: tuple[tuple[int, int], ...] = ()
    mne_origin: MneOrigin = field(default_factory=MneOrigin)

    def seconds(self, position: int) -> float | None:
        """Return the time of a row from the first, counting the gaps before it."""
        return (position + sum(count for row, count in self.gaps if row <= position)) / self.rate if self.rate else None


_NO_TIMES = RowTimes()


@dataclass(frozen=True, repr=False)
class Segmentation:
    """The result of ``segment``: the changes that it found, and how the data were treated.

    ``change_points`` gives the positions alone, and ``changes`` says what changed at each. Each method returns a
    subclass that adds its own statistics and its estimates for each segment. It prints as a short summary.
    """

    #: The name of the method.
    method: str
    #: The number of samples in the input, before subsampling. It is 365 for a folded series.
    samples: int
    #: The names of the series.
    channels: tuple[str, ...]
    #: The changes, in time order.
    changes: tuple[Change, ...]
    _: KW_ONLY
    #: Sentences on what was found in the data, such as autocorrelation, and how it was handled.
    remarks: tuple[str, ...] = ()
    #: Each sample's date, if the data have dates.
    labels: Sequence[str] = field(default=(), repr=False, compare=False)
    #: The subsampling factor. Positions in changes and tables count input samples; curves count the samples kept.
    step: int = 1
    #: Sets ``analysed``. It is not a field, so ``dataclasses.asdict`` does not copy the data.
    given: InitVar[Floats | None] = None
    #: Converts positions to seconds. It is internal, and not a field either.
    times: InitVar[RowTimes] = _NO_TIMES

    def __post_init__(self, given: Floats | None, times: RowTimes) -> None:
        object.__setattr__(self, "given", given)
        object.__setattr__(self, "times", times)

    @property
    def analysed(self) -> Floats | None:
        """The data that were analysed, shaped (time, series), after any filtering, subsampling, folding or pooling."""
        return vars(self)["given"]

    @property
    def change_points(self) -> list[int]:
        """The position of each change: the number of samples before it."""
        return [int(change.position) for change in self.changes]

    @property
    def p_values(self) -> list[float | None]:
        """The p-value of each change, or None if the method has no test."""
        return [change.p_value for change in self.changes]

    @property
    def segments(self) -> list[tuple[int, int]]:
        """The (start, stop) of each segment between changes, in samples. ``stop`` is exclusive."""
        edges = [0, *self.change_points, self.samples]
        return list(pairwise(edges))

    def notes(self) -> list[str]:
        """Return the remarks, and any other notes for the user, such as a best split that was not significant."""
        return list(self.remarks)

    def counted_in(self, step: int, samples: int, labels: Sequence[str]) -> Self:
        """Return this result with its positions converted from subsampled data back to the input's samples.

        ``step`` is the subsampling factor, ``samples`` the input's length, and ``labels`` its dates. ``segment`` has
        already done this to the results that it returns.
        """
        changes = tuple(change.counted_in(step, labels) for change in self.changes)
        return replace(self, changes=changes, samples=samples, step=step, labels=labels)

    def tables(self) -> dict[str, Table]:
        """Return the method's estimates as tables by title. A table is a list of rows, and each row is a dict."""
        return {}

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with a row for each change.

        Its columns are the fields of ``Change`` and the keys of its ``details``. There is a ``time`` in seconds if the
        rate is known. If the data have dates, ``label`` is text and ``date`` is the local date and time, with no zone.
        """
        names = ["position", *["time"] * bool(times_of(self).rate), *["label"] * bool(self.labels)]
        names += ["statistic", "p_value", "summary"]
        rows = []
        for change in self.changes:
            fields = vars(change) | {"time": times_of(self).seconds(change.position)}
            rows.append({**change.details, **{name: fields[name] for name in names}})
        frame = data_frame(rows, names)
        if isinstance(self.labels, DateLabels):
            frame.insert(1, "date", require("pandas", "pandas").to_datetime(self.labels.dates[self.change_points]))
        return frame

    def to_annotations(self) -> "Annotations":
        """Return the changes as ``mne.Annotations``, with descriptions such as "change/moped". It needs the rate."""
        if not times_of(self).rate:
            raise InputError("annotations are in seconds, and this result has no rate; give segment a rate=")
        onsets = (times_of(self).seconds(position) or 0.0 for position in self.change_points)
        return mne_annotations([(onset, 0.0, f"change/{self.method}") for onset in onsets], times_of(self).mne_origin)

    def plot(self) -> "Figure":
        """Draw the data, the changes and the method's statistics, and return the matplotlib figure."""
        from ..plots import panels, segmentation

        return panels.pyplot_figure(lambda figure: segmentation.draw(figure, self))

    def _summary(self) -> ShortSummary:
        rows = []
        for change in self.changes:
            significance = "" if change.p_value is None else f"p = {change.p_value:.2g}: "
            rows.append((describe_position(self, change.position, change.label), significance + change.summary))
        return ShortSummary(headline(self), rows, [in_python_terms(note) for note in self.notes()])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def times_of(result: Segmentation) -> RowTimes:
    """Return the times of a result's rows. This is a function so that it is not part of the public class."""
    return vars(result)["times"]


def is_folded(result: Segmentation) -> bool:
    """Return whether the result's rows are the days of a year. Only those have labels that are not dates."""
    return bool(result.labels) and not isinstance(result.labels, DateLabels)


def headline(result: Segmentation) -> str:
    size = f"{result.samples} {_row_name(result)}s of {len(result.channels)} series"
    return f"{result.method}: {len(result.changes)} change(s) in {size}"


def describe_position(result: Segmentation, position: int, label: str | None) -> str:
    """Return a position in words, such as "after sample 2470 (49.4 s), from 2026-01-31"."""
    text = f"after {_row_name(result)} {position}"
    if (seconds := times_of(result).seconds(position)) is not None:
        text += f" ({seconds:g} s)"
    return text if label is None else f"{text}, from {label}"


def _row_name(result: Segmentation) -> str:
    return "day" if is_folded(result) else "sample"
