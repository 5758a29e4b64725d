"""What every offline method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any


@dataclass(frozen=True)
class Change:
    """One change point. ``position`` is the number of samples before it."""

    position: int
    statistic: float
    p_value: float | None = None
    #: What changed, in a few words for people, and as plain JSON values for programs.
    summary: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Segmentation:
    """The changes found, in order. Each method's subclass adds its curves and its estimates by segment."""

    method: str
    samples: int
    channels: tuple[str, ...]
    changes: tuple[Change, ...]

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
        return []
