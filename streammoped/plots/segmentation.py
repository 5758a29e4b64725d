"""The figure of an offline result: the signal and its changes, above the method's own answer."""

from typing import Any

import numpy as np

from .._arrays import Floats
from ..offline.extremes.panel import ExtremesSegmentation
from ..offline.fresped import FrespedSegmentation
from ..offline.gpd_kl import GpdKlSegmentation
from ..offline.moped import MopedSegmentation
from ..offline.result import Segmentation
from ..offline.vccp import VccpSegmentation
from .panels import INK, LIMIT, MARK, heat_maps, mark, traces


def draw(figure: Any, x: Floats, result: Segmentation, rate: float | None) -> None:
    per_unit, top = rate or 1.0, figure
    figure.suptitle(f"{result.method}: {len(result.changes)} change(s), dashed")
    spans = [f"{start / per_unit:g} to {stop / per_unit:g}" for start, stop in result.segments]
    if isinstance(result, MopedSegmentation | VccpSegmentation):
        top, bottom = figure.subfigures(2, 1, height_ratios=[1, 2] if isinstance(result, VccpSegmentation) else [2, 1])
    rows = top.subplots(1 if isinstance(result, VccpSegmentation) else 2, 1, sharex=True, squeeze=False)[:, 0]
    traces(rows[0], np.arange(len(x)) / per_unit, x, result.channels)
    match result:
        case MopedSegmentation():
            _statistics(rows[1], result, per_unit)
            heat_maps(bottom, list(zip(spans, result.tpdms, strict=True)), result.channels, "TPDM")
        case VccpSegmentation():
            _networks(bottom, result, spans)
        case FrespedSegmentation():
            _time_by_frequency(rows[1], result, rate)
        case GpdKlSegmentation():
            _divergence(rows[1], result, per_unit)
        case ExtremesSegmentation():
            _exceedances(rows[1], x, result, per_unit)
    mark(rows, [point / per_unit for point in result.change_points])
    rows[-1].set_xlabel("seconds" if rate else "sample")


def _statistics(axes: Any, result: MopedSegmentation, per_unit: float) -> None:
    for scale in result.scales:
        times = (scale.bandwidth + np.arange(len(scale.statistic))) / per_unit
        (line,) = axes.plot(times, scale.statistic, linewidth=0.9, label=f"G = {scale.bandwidth}, k = {scale.rank}")
        axes.axhline(scale.threshold, color=line.get_color(), linestyle=":")
    axes.set_ylabel("T(G, t); threshold dotted")
    axes.legend(ncols=3, frameon=False)


def _time_by_frequency(axes: Any, result: FrespedSegmentation, rate: float | None) -> None:
    per_unit = rate or 1.0
    relative = np.log2(np.maximum((result.spectra / result.spectra.mean(axis=0)).mean(axis=1), 1e-9))
    extent = (0, len(relative) * result.block / per_unit, 0, per_unit / 2)
    image = axes.imshow(relative.T, origin="lower", aspect="auto", extent=extent, cmap="Greys", interpolation="nearest")
    for change in result.local_changes:
        colour = MARK if len(change.details["channels"]) == 1 else "#56b4e9"
        axes.vlines(
            [change.position / per_unit] * len(change.details["bands"]),
            *np.transpose(change.details["bands"]),
            colour,
            alpha=0.5,
            linewidth=3,
        )
    axes.set_title("bands that changed: in a spectrum (orange), in a coherence (blue)", fontsize=9)
    axes.set_ylabel("Hz" if rate else "cycles a sample")
    axes.figure.colorbar(image, ax=axes, label="log2 of power over its mean", location="bottom", shrink=0.4)


def _divergence(axes: Any, result: GpdKlSegmentation, per_unit: float) -> None:
    axes.plot(result.positions / per_unit, result.divergence, color=INK)
    axes.set_ylabel("symmetric divergence (solid)")
    right = axes.twinx()
    right.plot(result.positions / per_unit, result.likelihood_ratio, color=LIMIT, linestyle=":")
    right.set_ylabel("2 log likelihood ratio (dotted)")


def _exceedances(axes: Any, x: Floats, result: ExtremesSegmentation, per_unit: float) -> None:
    starts = np.arange(0, len(x) - (step := max(1, len(x) // 120)) + 1, step)
    shares = [np.mean(x[start : start + step] > result.threshold) for start in starts]
    axes.plot((starts + step / 2) / per_unit, shares, ".", color=LIMIT)
    axes.stairs(
        result.exceedance_rates,
        np.array([0, *result.change_points, len(x)]) / per_unit,
        baseline=None,
        color=INK,
        linewidth=2,
    )
    axes.set_ylabel(f"share over {result.threshold:.4g}")


def _networks(figure: Any, result: VccpSegmentation, spans: list[str]) -> None:
    angles = 2 * np.pi * np.arange(len(result.channels)) / len(result.channels)
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    grid = figure.subplots(min(len(spans), 4), 3, squeeze=False)
    for row, network, span in zip(grid, result.networks, spans, strict=False):
        kinds = {
            "Kendall's tau": network.tau,
            "lower tail": network.lower_tail,
            "upper tail": network.upper_tail,
        }
        for axes, (kind, matrix) in zip(row, kinds.items(), strict=True):
            for edge in np.argwhere(np.triu(np.abs(matrix)) > 0.2):
                weight = matrix[tuple(edge)]
                axes.plot(*places[edge].T, "-" if weight > 0 else "--", color=INK, linewidth=5 * weight**2)
            for place, name in zip(places, result.channels, strict=True):
                axes.text(*place * 1.15, name, ha="center", va="center", fontsize=8)
            axes.set(title=f"{span}: {kind} over 0.2", aspect=1, xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
            axes.axis("off")
