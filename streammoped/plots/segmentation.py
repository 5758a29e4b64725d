"""The figure of an offline result: the signal and its changes, above the method's own panels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Floats
from ..offline.extremes.panel import ExtremesSegmentation
from ..offline.fresped import FrespedSegmentation
from ..offline.gpd_kl import GpdKlSegmentation
from ..offline.moped import MopedSegmentation
from ..offline.result import Segmentation, times_of
from ..offline.vccp import VccpSegmentation
from . import method_panels
from .panels import DATA_COLOUR, THRESHOLD_COLOUR, envelope, heat_maps, mark, traces
from .time_axis import TimeAxis

#: Up to this many series get a panel each. More share one panel.
_MAX_SERIES_PANELS = 4
#: At most this many exceedances of pooled series are drawn.
_MAX_EXCEEDANCES = 20_000


def draw(figure: Any, result: Segmentation) -> None:
    rate = times_of(result).rate
    x, axis, top = result.analysed, TimeAxis(result, rate), figure
    assert x is not None
    figure.suptitle(f"{result.method}: {len(result.changes)} change(s), dashed")
    if isinstance(result, MopedSegmentation):
        top, bottom = figure.subfigures(2, 1, height_ratios=[2, 1])
        titles, label = _segments_to_show(result, axis, 6)
        matrices = [(title, result.tpdms[index]) for index, title in titles.items()]
        heat_maps(bottom, matrices, result.channels, f"TPDM{label}")
    elif isinstance(result, VccpSegmentation):
        top, bottom = figure.subfigures(2, 1, height_ratios=[1, 2])
        method_panels.networks(bottom, result, *_segments_to_show(result, axis, 4))
    curves = _curves(result, rate)
    count = x.shape[1] if x.shape[1] <= _MAX_SERIES_PANELS else 1
    heights = [1.5 / count] * count + [1] * len(curves)
    rows = top.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _draw_signal(rows[:count], x, result, axis)
    for axes, curve in zip(rows[count:], curves, strict=True):
        curve(axes, result, axis)
    mark(rows[:count] if isinstance(result, FrespedSegmentation) else rows, axis.at(result.change_points).tolist())
    axis.label(rows[-1])


def _curves(result: Segmentation, rate: float | None) -> list[Callable[[Any, Any, TimeAxis], None]]:
    """Return a drawing function for each of the method's panels that share the time axis."""
    match result:
        case MopedSegmentation():
            return [method_panels.statistics]
        case FrespedSegmentation():
            return [method_panels.by_channel, partial(method_panels.by_band, rate=rate), method_panels.by_time]
        case GpdKlSegmentation():
            return [method_panels.divergence]
        case ExtremesSegmentation():
            if any("return_level" in fit for fit in result.fits):
                return [method_panels.exceedances, method_panels.return_levels]
            return [method_panels.exceedances]
    return []


def _draw_signal(rows: Any, x: Floats, result: Segmentation, axis: TimeAxis) -> None:
    times, threshold = axis.of_rows(np.arange(len(x))), getattr(result, "threshold", None)
    if len(rows) == x.shape[1]:
        for axes, series, name in zip(rows, x.T, result.channels, strict=True):
            axes.plot(*envelope(times, series[:, None]), color=DATA_COLOUR, linewidth=0.5)
            axes.set_ylabel(name)
    elif threshold is None:
        traces(rows[0], times, x, result.channels, clipped=False)
    else:  # The series are pooled, so they share a scale.
        at, series = np.nonzero(x > max(threshold, np.sort(x, axis=None)[-_MAX_EXCEEDANCES:][0]))
        rows[0].plot(times[at], x[at, series], ".", color=DATA_COLOUR, markersize=3)
        rows[0].set_ylabel(f"the highest values of {x.shape[1]} series")
    if threshold is not None:
        for axes in rows:
            axes.axhline(threshold, color=THRESHOLD_COLOUR, linestyle=":")


def _segments_to_show(result: Segmentation, axis: TimeAxis, limit: int) -> tuple[dict[int, str], str]:
    """Choose up to ``limit`` segments, on both sides of the strongest changes.

    Return their titles by index, and a note for the figure, which is empty unless some segments were left out.
    """
    strengths = [change.statistic / change.details.get("threshold", 1.0) for change in result.changes]
    chosen = set() if strengths else {0}
    for index in np.argsort(strengths)[::-1].tolist():
        if len(chosen | {index, index + 1}) <= limit:
            chosen |= {index, index + 1}
    note = f" (around the strongest of {len(strengths)} changes)" if len(chosen) <= len(strengths) else ""
    return {index: axis.span(*result.segments[index]) for index in sorted(chosen)}, note
