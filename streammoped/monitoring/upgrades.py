"""Converts a checkpoint from an earlier release to the current layout."""

from typing import Any

# Version 1 kept the state of the quality check and of the inspector in one table, with a row for each channel.
_V1_PROBLEM_COLUMN = 0
_V1_QUALITY_COLUMNS = [_V1_PROBLEM_COLUMN, 1, 4, 7]
_V1_MAXIMUM_COLUMN = 8
_V1_INSPECTOR_COLUMNS = [3, 5, 6, _V1_MAXIMUM_COLUMN, 9, 10, 11]
#: The column of its "repair" table that held each channel's last valid value.
_V1_HELD_COLUMN = 2


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade a monitor's unpacked checkpoint in place, and return it."""
    if state["version"] == 1:
        _from_version_1(state)
    return state


def _from_version_1(state: dict[str, Any]) -> None:
    pipeline, now = state["pipeline"], state["samples"] / state["rate"]
    stamps = state["stamps"]
    stamps["open"] = {"alarm": stamps.pop("alarms")}

    # The arrays of every kind of inspector are provided. Each inspector loads only its own.
    intake = pipeline["intake"]
    table = intake["quality"]
    intake["quality"] = table[:, _V1_QUALITY_COLUMNS]
    intake["faults"] = table[:, _V1_INSPECTOR_COLUMNS]
    intake["held"] = intake["repair"][:, _V1_HELD_COLUMN]
    intake["top"] = table[:, _V1_MAXIMUM_COLUMN]
    intake["reports"] = {
        name: {"told": [problem], "problem": problem, "since": now, "last_bad": now}
        for name, problem in zip(state["channels"], table[:, _V1_PROBLEM_COLUMN].astype(int).tolist(), strict=True)
        if problem
    }
    loss = pipeline["loss"]
    loss["times"] = [loss["since"], 0.0, loss["since"]]

    # Version 1 does not record whether the user supplied the calibration, so allow renewal only with ``adapt``.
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
    """Keep the moving baseline and any open alarm. Evidence towards a new alarm starts again from zero."""
    onset, last_active, _, in_alarm = episodes["episode"]
    course = {"tier": "alarm", "onset": onset, "last_active": last_active, "hold": 12.0} if in_alarm else {}
    return {"course": course, "agreed_at": episodes["agreed_at"], "arrays": {"usual": episodes["usual"]}}
