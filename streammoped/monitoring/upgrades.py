"""Bringing a monitor's checkpoint from an earlier release up to this one's layout."""

from typing import Any


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """``state`` is changed in place."""
    if state["version"] == 1:
        _from_version_1(state)
    return state


def _from_version_1(state: dict[str, Any]) -> None:
    pipeline, now = state["pipeline"], state["samples"] / state["rate"]
    stamps = state["stamps"]
    stamps["open"] = {"alarm": stamps.pop("alarms")}

    # One table held the quality check's memory and the inspector's. Each inspector takes the arrays it knows.
    intake = pipeline["intake"]
    table = intake["quality"]
    intake["quality"] = table[:, [0, 1, 4, 7]]
    intake["faults"] = table[:, [3, 5, 6, 8, 9, 10, 11]]
    intake["held"], intake["top"] = intake["repair"][:, 2], table[:, 8]
    intake["reports"] = {
        name: {"told": [problem], "problem": problem, "since": now, "last_bad": now}
        for name, problem in zip(state["channels"], table[:, 0].astype(int).tolist(), strict=True)
        if problem
    }
    loss = pipeline["loss"]
    loss["times"] = [loss["since"], 0.0, loss["since"]]

    # It does not say whether its calibration was given, so that is kept unless the baseline is meant to move.
    pipeline |= {"renews": bool(state["settings"].get("adapt")), "doubted": False}
    pipeline["own_scale"] = pipeline["baseline"] is not None
    if pipeline["baseline"]:
        pipeline["baseline"] |= {"began": now, "asked": True, "alarmed": False}

    bank = pipeline["bank"] = pipeline.pop("watch")
    pipeline["episodes"] = None
    if bank:
        bank["runners"] = {name: runner | {"budget": {}} for name, runner in bank.pop("tracks").items()}
        if episodes := bank.pop("episodes"):
            pipeline["episodes"] = _episodes_from_version_1(episodes)


def _episodes_from_version_1(episodes: dict[str, Any]) -> dict[str, Any]:
    """The moving baseline and an open alarm carry over. Evidence towards a new alarm starts again."""
    onset, last_active, _, in_alarm = episodes["episode"]
    course = {"tier": "alarm", "onset": onset, "last_active": last_active, "hold": 12.0} if in_alarm else {}
    return {"course": course, "agreed_at": episodes["agreed_at"], "arrays": {"usual": episodes["usual"]}}
