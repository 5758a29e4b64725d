"""The result types that every offline method returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

from .._arrays import Floats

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
class Segmentation:
    """The result of ``segment``: the changes that it found, and how the data were treated.

    ``change_points`` gives the positions alone, and ``changes`` says what changed at each. Each method returns a
    subclass that adds its own statistics and its estimates for each segment.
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

    def __post_init__(self, given: Floats | None) -> None:
        object.__setattr__(self, "given", given)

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
