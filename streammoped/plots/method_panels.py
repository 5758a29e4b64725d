"""The panels that show each offline method's own statistics and estimates."""

from typing import Any

import numpy as np

from ..offline.extremes.panel import ExtremesSegmentation
from ..offline.fresped import FrespedSegmentation
from ..offline.gpd_kl import GpdKlSegmentation
from ..offline.moped import MopedSegmentation
from ..offline.vccp import VccpSegmentation
from .panels import DATA_COLOUR, EVENT_COLOUR, MAX_LABELLED_CHANNELS, THRESHOLD_COLOUR
from .time_axis import TimeAxis

#: The label of a FreSpeD change, by its number of channels: one for a spectrum, two for a coherence.
_LABELS = {1: "spectra", 2: "coherences"}
_COLOURS = {1: EVENT_COLOUR, 2: "#56b4e9"}
#: Weaker edges of a vine are not drawn.
_WEAKEST_EDGE = 0.2


def statistics(axes: Any, result: MopedSegmentation, axis: TimeAxis) -> None:
    """Draw MOPED's statistic and threshold for each bandwidth and rank."""
    for scale in result.scales:
        times = axis.of_rows(scale.bandwidth + np.arange(len(scale.statistic)))
        (line,) = axes.plot(times, scale.statistic, linewidth=0.9, label=f"G = {scale.bandwidth}, k = {scale.rank}")
        axes.axhline(scale.threshold, color=line.get_color(), linestyle=":")
    axes.set_ylabel("T(G, t); threshold dotted")
    axes.legend(ncols=3, frameon=False)


def by_channel(axes: Any, result: FrespedSegmentation, axis: TimeAxis) -> None:
    """Mark each of FreSpeD's changes on the rows of its channels."""
    for size, marker in ((2, "|"), (1, "o")):
        changes = [change for change in result.local_changes if len(change.details["channels"]) == size]
        times = axis.at([change.position for change in changes]).repeat(size)
        rows = [result.channels.index(name) for change in changes for name in change.details["channels"]]
        axes.plot(times, rows, marker, color=_COLOURS[size], markersize=4)
    axes.set_ylim(len(result.channels) - 0.5, -0.5)
    if len(result.channels) <= MAX_LABELLED_CHANNELS:
        axes.set_yticks(range(len(result.channels)), result.channels, fontsize=6)
    axes.set_ylabel("channel")


def by_band(axes: Any, result: FrespedSegmentation, axis: TimeAxis, rate: float | None) -> None:
    """Draw a spectrogram averaged over channels, and mark the frequency bands of each of FreSpeD's changes."""
    relative = np.log2(np.maximum((result.spectra / np.median(result.spectra, axis=0)).mean(axis=1), 1e-9))
    edges = [*(low for low, _ in result.bands), result.bands[-1][1]]
    image = axes.pcolormesh(axis.of_rows(np.arange(len(relative) + 1) * result.block), edges, relative.T, cmap="Greys")
    for change in sorted(result.local_changes, key=lambda change: -len(change.details["channels"])):
        bands, colour = change.details["bands"], _COLOURS[len(change.details["channels"])]
        axes.vlines(axis.at([change.position] * len(bands)), *np.transpose(bands), colour, alpha=0.4, linewidth=2)
    axes.set_ylabel("Hz" if rate else "cycles a sample")
    axes.figure.colorbar(image, ax=axes, label="log2 of power\nover its median", pad=0.01)


def by_time(axes: Any, result: FrespedSegmentation, axis: TimeAxis) -> None:
    """Draw the cumulative numbers of changes in spectra and in coherences."""
    for size, name in _LABELS.items():
        positions = [change.position for change in result.local_changes if len(change.details["channels"]) == size]
        edges = axis.at([0, *positions, result.samples])
        axes.stairs(range(len(positions) + 1), edges, baseline=None, color=_COLOURS[size], linewidth=1.5, label=name)
    axes.set_ylabel("changes so far")
    axes.legend(frameon=False, loc="upper left")


def divergence(axes: Any, result: GpdKlSegmentation, axis: TimeAxis) -> None:
    """Draw the divergence and the likelihood ratio at each split."""
    axes.plot(axis.of_rows(result.positions), result.divergence, color=DATA_COLOUR)
    axes.set_ylabel("symmetric divergence (solid)")
    right = axes.twinx()
    right.plot(axis.of_rows(result.positions), result.likelihood_ratio, color=THRESHOLD_COLOUR, linestyle=":")
    right.set_ylabel("2 log likelihood ratio (dotted)")


def exceedances(axes: Any, result: ExtremesSegmentation, axis: TimeAxis) -> None:
    """Draw the fraction of values over the threshold, in short stretches and in each segment."""
    x = result.analysed
    assert x is not None
    step = max(1, len(x) // 120)
    starts = np.arange(0, len(x) - step + 1, step)
    shares = [np.mean(x[start : start + step] > result.threshold) for start in starts]
    axes.plot(axis.of_rows(starts + step / 2), shares, ".", color=THRESHOLD_COLOUR)
    _by_segment(axes, result, axis, "share", color=DATA_COLOUR, linewidth=2)
    axes.set_ylabel(f"share over {result.threshold:.4g}")


def return_levels(axes: Any, result: ExtremesSegmentation, axis: TimeAxis) -> None:
    """Draw each segment's return level. For a folded series, add the levels before and after its year of change."""
    _by_segment(axes, result, axis, "return_level", color=DATA_COLOUR, linewidth=2, label="all years")
    if axis.is_folded:
        _by_segment(
            axes, result, axis, "level_before", color=THRESHOLD_COLOUR, linestyle=":", label="before the year shown"
        )
        for (start, stop), fit in zip(result.segments, result.fits, strict=True):
            if "change_year" in fit:
                text = f"{fit['change_year']}\np = {fit['p_value']:.2g}"
                place = {"ha": "center", "va": "top", "transform": axes.get_xaxis_transform()}
                axes.text(axis.at([(start + stop) // 2])[0], 0.98, text, fontsize=7, **place)
        axes.margins(y=0.3)
        _by_segment(axes, result, axis, "level_after", color=EVENT_COLOUR, label="from that year on")
        axes.legend(ncols=3, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes.set_ylabel("return level")


def _by_segment(axes: Any, result: ExtremesSegmentation, axis: TimeAxis, name: str, **style: Any) -> None:
    values = np.array([fit.get(name) for fit in result.fits], float)
    axes.stairs(values, axis.at([0, *result.change_points, result.samples]), baseline=None, **style)


def networks(figure: Any, result: VccpSegmentation, titles: dict[int, str], note: str) -> None:
    """Draw the vines of the segments in ``titles``, which maps their indices to titles. ``note`` ends the heading."""
    angles = 2 * np.pi * np.arange(len(result.channels)) / len(result.channels)
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    figure.suptitle(f"edges over {_WEAKEST_EDGE}, dashed if negative{note}", fontsize=9)
    for column, (index, title) in zip(figure.subplots(3, len(titles), squeeze=False).T, titles.items(), strict=True):
        network = result.networks[index]
        kinds = {"Kendall's tau": network.tau, "lower tail": network.lower_tail, "upper tail": network.upper_tail}
        for axes, (kind, matrix) in zip(column, kinds.items(), strict=True):
            for edge in np.argwhere(np.triu(np.abs(matrix)) > _WEAKEST_EDGE):
                weight = matrix[tuple(edge)]
                axes.plot(*places[edge].T, "-" if weight > 0 else "--", color=DATA_COLOUR, linewidth=5 * weight**2)
            for place, name in zip(places, result.channels, strict=True):
                axes.text(*place * 1.15, name, ha="center", va="center", fontsize=7)
            axes.set_title(f"{title}: {kind}", fontsize=8)
            axes.set(aspect=1, xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
            axes.axis("off")
