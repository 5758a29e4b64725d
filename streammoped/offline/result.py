"""What every offline method returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

from .._arrays import Floats

#: Rows of plain values, by their columns' names. A ``position`` is a number of samples.
Table = list[dict[str, Any]]


@dataclass(frozen=True)
class Change:
    """One change point. ``position`` is the number of samples before it."""

    position: int
    statistic: float
    p_value: float | None = None
    #: What changed, in a few words for people, and as plain JSON values for programs.
    summary: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    #: The date of the first sample after it, where the data have dates.
    label: str | None = None

    def counted_in(self, step: int, labels: Sequence[str]) -> "Change":
        details = dict(self.details)
        if "parts" in details:
            details["parts"] = [part | {"position": part["position"] * step} for part in details["parts"]]
        position = self.position * step
        return replace(self, position=position, details=details, label=labels[position] if labels else None)


@dataclass(frozen=True)
class Segmentation:
    """The changes found, in order. Each method's subclass adds its curves and its estimates by segment."""

    method: str
    samples: int
    channels: tuple[str, ...]
    changes: tuple[Change, ...]
    _: KW_ONLY
    #: What was found in the data and done about it.
    remarks: tuple[str, ...] = ()
    #: Each sample's date, where the data have dates.
    labels: Sequence[str] = field(default=(), repr=False, compare=False)
    #: The samples to each one that was analysed. Changes and tables count all; curves count those analysed.
    step: int = 1
    #: What the method was given, after any filtering, subsampling or folding. It is no field, so ``asdict`` is small.
    given: InitVar[Floats | None] = None

    def __post_init__(self, given: Floats | None) -> None:
        object.__setattr__(self, "given", given)

    @property
    def analysed(self) -> Floats | None:
        return vars(self)["given"]

    @property
    def change_points(self) -> list[int]:
        return [int(change.position) for change in self.changes]

    @property
    def p_values(self) -> list[float | None]:
        return [change.p_value for change in self.changes]

    @property
    def segments(self) -> list[tuple[int, int]]:
        """The start and stop of each stretch between changes."""
        edges = [0, *self.change_points, self.samples]
        return list(pairwise(edges))

    def notes(self) -> list[str]:
        """What a reader should know beside the changes, such as an estimate that was not significant."""
        return list(self.remarks)

    def counted_in(self, step: int, samples: int, labels: Sequence[str]) -> Self:
        """This result of every ``step``-th of so many ``samples``, with its positions among all of them."""
        changes = tuple(change.counted_in(step, labels) for change in self.changes)
        return replace(self, changes=changes, samples=samples, step=step, labels=labels)

    def tables(self) -> dict[str, Table]:
        """The method's estimates, by their titles."""
        return {}
