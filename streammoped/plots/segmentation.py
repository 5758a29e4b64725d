"""The figure of an offline result: the signal and its changes, above the method's own answer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Floats
from ..offline.extremes.panel import ExtremesSegmentation
from ..offline.fresped import FrespedSegmentation
from ..offline.gpd_kl import GpdKlSegmentation
from ..offline.moped import MopedSegmentation
from ..offline.result import Segmentation
from ..offline.vccp import VccpSegmentation
from . import answers
from .panels import INK, LIMIT, envelope, heat_maps, mark, traces
from .time_axis import TimeAxis

#: Up to so many series get a scale each.
_OWN_SCALES = 4
_MOST_POINTS = 20_000


def draw(figure: Any, result: Segmentation, rate: float | None) -> None:
    x, axis, top = result.analysed, TimeAxis(result, rate), figure
    assert x is not None
    figure.suptitle(f"{result.method}: {len(result.changes)} change(s), dashed")
    if isinstance(result, MopedSegmentation):
        top, bottom = figure.subfigures(2, 1, height_ratios=[2, 1])
        titles, label = _segments_that_matter(result, axis, 6)
        heat_maps(
            bottom, [(title, result.tpdms[index]) for index, title in titles.items()], result.channels, f"TPDM{label}"
        )
    elif isinstance(result, VccpSegmentation):
        top, bottom = figure.subfigures(2, 1, height_ratios=[1, 2])
        answers.networks(bottom, result, *_segments_that_matter(result, axis, 4))
    curves = _curves(result, rate)
    count = x.shape[1] if x.shape[1] <= _OWN_SCALES else 1
    heights = [1.5 / count] * count + [1] * len(curves)
    rows = top.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _signal(rows[:count], x, result, axis)
    for axes, curve in zip(rows[count:], curves, strict=True):
        curve(axes, result, axis)
    mark(rows[:count] if isinstance(result, FrespedSegmentation) else rows, axis.at(result.change_points).tolist())
    axis.label(rows[-1])


def _curves(result: Segmentation, rate: float | None) -> list[Callable[[Any, Any, TimeAxis], None]]:
    match result:
        case MopedSegmentation():
            return [answers.statistics]
        case FrespedSegmentation():
            return [answers.by_channel, partial(answers.by_band, rate=rate), answers.by_time]
        case GpdKlSegmentation():
            return [answers.divergence]
        case ExtremesSegmentation():
            has_levels = any("return_level" in fit for fit in result.fits)
            return [answers.exceedances, *[answers.return_levels] * has_levels]
    return []


def _signal(rows: Any, x: Floats, result: Segmentation, axis: TimeAxis) -> None:
    times, threshold = axis.of_rows(np.arange(len(x))), getattr(result, "threshold", None)
    if len(rows) == x.shape[1]:
        for axes, series, name in zip(rows, x.T, result.channels, strict=True):
            axes.plot(*envelope(times, series[:, None]), color=INK, linewidth=0.5)
            axes.set_ylabel(name)
    elif threshold is None:
        traces(rows[0], times, x, result.channels, clipped=False)
    else:  # The series are pooled, so they share a scale.
        at, series = np.nonzero(x > max(threshold, np.sort(x, axis=None)[-_MOST_POINTS:][0]))
        rows[0].plot(times[at], x[at, series], ".", color=INK, markersize=3)
        rows[0].set_ylabel(f"the highest values of {x.shape[1]} series")
    for axes in rows if threshold is not None else ():
        axes.axhline(threshold, color=LIMIT, linestyle=":")


def _segments_that_matter(result: Segmentation, axis: TimeAxis, most: int) -> tuple[dict[int, str], str]:
    """The titles of those on both sides of the strongest changes, by their number; and words on any left out."""
    strengths = [change.statistic / change.details.get("threshold", 1.0) for change in result.changes]
    chosen = set() if strengths else {0}
    for index in np.argsort(strengths)[::-1].tolist():
        if len(chosen | {index, index + 1}) <= most:
            chosen |= {index, index + 1}
    words = f" (around the strongest of {len(strengths)} changes)" * (len(chosen) <= len(strengths))
    return {index: axis.span(*result.segments[index]) for index in sorted(chosen)}, words
