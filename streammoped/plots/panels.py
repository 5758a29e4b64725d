"""Colours, drawing routines and file output that the figures share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats
from ..errors import InputError, require

#: The colour of signals and statistics.
DATA_COLOUR = "#1f4e79"
#: The colour of changes, warnings and alarms.
EVENT_COLOUR = "#d55e00"
#: The colour of thresholds and secondary curves.
THRESHOLD_COLOUR = "#555555"
#: At most this many channels get a trace or a label.
MAX_LABELLED_CHANNELS = 24
#: A long signal is reduced to about this many stretches.
_MAX_POINTS = 3000
#: With ``parse_math`` off, a "$" in a channel's name is shown as it is.
_STYLE = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
_FIGURE = {"figsize": (11, 9), "layout": "constrained"}


def check_target(path: str) -> None:
    """Raise InputError if a figure could not be saved to ``path``. Call it before a long analysis."""
    require("matplotlib", "plot")
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg") or not Path(path).parent.is_dir():
        raise InputError(f"cannot draw into {path}; name a .png, .svg or .pdf file in a folder that exists")


def save(path: str, draw: Callable[[Any], None]) -> None:
    """Create a figure, call ``draw`` on it, and save it to ``path``."""
    with require("matplotlib", "plot").rc_context(_STYLE):
        figure = require("matplotlib.figure", "plot").Figure(**_FIGURE)
        draw(figure)
        try:
            figure.savefig(path, dpi=100)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def pyplot_figure(draw: Callable[[Any], None]) -> Any:
    """Create a figure that ``pyplot.show`` and notebooks will show, call ``draw`` on it, and return it."""
    pyplot = require("matplotlib.pyplot", "plot")
    with pyplot.rc_context(_STYLE):
        figure = pyplot.figure(**_FIGURE)
        draw(figure)
    return figure


def envelope(times: Floats, samples: Floats) -> tuple[Floats, Floats]:
    """Reduce a long signal to the minimum and maximum of each short stretch, so that no extreme is lost."""
    starts = np.arange(0, len(samples), max(1, len(samples) // _MAX_POINTS))
    edges = np.stack([np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)], axis=1)
    return times[starts].repeat(2), edges.reshape(-1, samples.shape[1])


def traces(axes: Any, times: Floats, samples: Floats, channels: Sequence[str], *, clipped: bool) -> None:
    """Draw channels one above another, each on its own scale.

    With ``clipped``, the scale ignores the largest values, so that an artefact does not flatten the trace.
    """
    centred = samples[:, :MAX_LABELLED_CHANNELS] - np.nanmedian(samples[:, :MAX_LABELLED_CHANNELS], axis=0)
    scale = np.nanquantile(np.abs(centred), 0.999 if clipped else 1, axis=0)
    scaled = np.clip(0.6 * centred / np.where(scale > 0, scale, 1), -1.2, 1.2) - np.arange(centred.shape[1])
    axes.plot(*envelope(times, scaled), color=DATA_COLOUR, linewidth=0.4)
    axes.set_yticks(
        -np.arange(centred.shape[1]), channels[:MAX_LABELLED_CHANNELS], fontsize=9 if len(channels) < 12 else 7
    )
    axes.set_ylabel(
        f"the first {MAX_LABELLED_CHANNELS} of {len(channels)}" if len(channels) > MAX_LABELLED_CHANNELS else ""
    )
    axes.margins(x=0, y=0.01)


def mark(all_axes: Sequence[Any], times: Sequence[float]) -> None:
    """Draw a dashed vertical line at each time, in each of the axes."""
    for axes in all_axes:
        for time in times:
            axes.axvline(time, color=EVENT_COLOUR, linestyle="--", linewidth=1)


def heat_maps(figure: Any, matrices: Sequence[tuple[str, Floats]], channels: Sequence[str], label: str) -> None:
    """Draw (title, matrix) pairs side by side on one colour scale, with their diagonals left blank."""
    shown = [(title, np.where(np.eye(len(matrix)), np.nan, matrix)) for title, matrix in matrices]
    row = figure.subplots(1, len(shown), squeeze=False)[0]
    low, high = min(0, *(np.nanmin(matrix) for _, matrix in shown)), max(np.nanmax(matrix) for _, matrix in shown)
    for axes, (title, matrix) in zip(row, shown, strict=True):
        image = axes.imshow(matrix, vmin=low, vmax=high, cmap="viridis")
        axes.set_title(title.replace(" to ", " to\n" if len(title) > 22 else " to "), fontsize=8)
        if len(channels) <= MAX_LABELLED_CHANNELS:
            axes.set_xticks(range(len(channels)), channels, rotation=90, fontsize=6)
            axes.set_yticks(range(len(channels)), channels, fontsize=6)
    figure.colorbar(image, ax=row, label=label.replace(" (", "\n("), shrink=0.8)
