"""The figure of a replay: the signal, each statistic against its threshold, and MOPED's TPDMs."""

from typing import Any

from ..ui.replay_data import ReplayData
from .panels import DATA_COLOUR, EVENT_COLOUR, THRESHOLD_COLOUR, heat_maps, mark, traces


def draw(figure: Any, replay: ReplayData) -> None:
    figure.suptitle(f"{replay.stream}: alarms shaded, warnings hatched, changes dashed, thresholds dotted")
    top, statistics = figure, replay.statistics
    if matrices := replay.matrices():
        top, bottom = figure.subfigures(2, 1, height_ratios=[3, 1])
        heat_maps(bottom, matrices, replay.channels, "TPDM")
    heights = [5, *[1] * len(statistics)]
    rows = top.subplots(len(heights), 1, sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    traces(rows[0], *replay.signal.envelope(), replay.channels, clipped=replay.is_eeg)
    for axes, (name, outline) in zip(rows[1:], statistics.items(), strict=True):
        axes.plot(*outline.peaks(), color=DATA_COLOUR, linewidth=0.9)
        axes.axhline(1, color=THRESHOLD_COLOUR, linestyle=":")
        axes.set_ylabel(name, rotation=0, ha="right")
        changes = [event.time for event in replay.events if event.type == "change" and event["detector"] == name]
        mark([axes], changes)
    for axes in rows:
        for start, end in replay.spans("alarm"):
            axes.axvspan(start, end, color=EVENT_COLOUR, alpha=0.15, linewidth=0)
        for start, end in replay.spans("warning"):
            axes.axvspan(start, end, fill=False, edgecolor=EVENT_COLOUR, hatch="////", alpha=0.4, linewidth=0)
    rows[-1].set_xlabel("seconds")
