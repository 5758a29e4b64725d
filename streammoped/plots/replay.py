"""The figure of a replay: the signal, each statistic against its threshold, and MOPED's TPDMs."""

from typing import Any

from ..ui.replay_data import ReplayData
from .panels import INK, LIMIT, MARK, heat_maps, mark, traces


def draw(figure: Any, digest: ReplayData) -> None:
    figure.suptitle(f"{digest.stream}: alarms shaded, warnings hatched, changes dashed, thresholds dotted")
    top, statistics = figure, digest.statistics
    if matrices := digest.matrices():
        top, bottom = figure.subfigures(2, 1, height_ratios=[3, 1])
        heat_maps(bottom, matrices, digest.channels, "TPDM")
    rows = top.subplots(1 + len(statistics), 1, sharex=True, height_ratios=[5, *[1] * len(statistics)], squeeze=False)[
        :, 0
    ]
    traces(rows[0], *digest.signal.envelope(), digest.channels, clipped=digest.is_eeg)
    for axes, (name, outline) in zip(rows[1:], statistics.items(), strict=True):
        axes.plot(*outline.peaks(), color=INK, linewidth=0.9)
        axes.axhline(1, color=LIMIT, linestyle=":")
        axes.set_ylabel(name, rotation=0, ha="right")
        mark(
            [axes],
            [event.time for event in digest.events if event.type == "change" and event["detector"] == name],
        )
    for axes in rows:
        for start, end in digest.spans("alarm"):
            axes.axvspan(start, end, color=MARK, alpha=0.15, linewidth=0)
        for start, end in digest.spans("warning"):
            axes.axvspan(start, end, fill=False, edgecolor=MARK, hatch="////", alpha=0.4, linewidth=0)
    rows[-1].set_xlabel("seconds")
