"""Bringing a monitor's checkpoint from an earlier release up to this one's layout."""

from typing import Any


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """``state`` is changed in place."""
    if state["version"] == 1:
        _from_version_1(state["pipeline"])
    return state


def _from_version_1(pipeline: dict[str, Any]) -> None:
    # One table held the quality check's memory and the inspector's. Each inspector takes the arrays it knows.
    intake = pipeline["intake"]
    table = intake["quality"]
    intake["quality"] = table[:, [0, 1, 2, 4, 7]]
    intake["faults"] = table[:, [3, 5, 6, 8, 9, 10, 11]]
    intake["held"], intake["top"] = intake["repair"][:, 2], table[:, 8]

    bank = pipeline["bank"] = pipeline.pop("watch")
    pipeline["episodes"] = bank and bank.pop("episodes")
    if bank:
        bank["runners"] = bank.pop("tracks")
