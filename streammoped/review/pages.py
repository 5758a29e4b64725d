"""Prepares a page of signal for display: in a montage, filtered, and small enough to send."""

import base64
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats
from ..eeg.channels import MONTAGES, ChannelOptions, ChannelSelection, select_channels
from ..eeg.electrodes import electrodes_of
from ..eeg.sides import LEFT, MIDDLE, RIGHT, side_of
from ..eeg.units import scales
from ..errors import InputError
from ..journal.blocks import SignalBlock
from ..monitoring.intake.filtering import butterworth
from ..options import option
from ..stream import StreamInfo


class _DisplayFilter(NamedTuple):
    """A pass band, and the mains frequencies to remove."""

    low_hz: float
    high_hz: float
    notches_hz: tuple[float, ...] = ()


MAX_TRACES = 64  # Only this many channels are drawn.
_FILTERS = {
    "0.5-70": _DisplayFilter(0.5, 70.0, notches_hz=(50.0, 60.0)),
    "1-30": _DisplayFilter(1.0, 30.0),
    "none": _DisplayFilter(0.0, np.inf),
}
_MAX_POINTS = 2600  # Sent for each channel.
_MAX_VALUES = 20_000_000  # Read for one page.
_LONGEST_SECONDS = 86400.0
_MARGIN_SECONDS = 4.0  # Read on each side of a page, so that the filter can settle.
_MISSING = -32768  # The 16-bit code for a missing value.


@dataclass(frozen=True)
class PageOptions:
    """Which page of signal to read, and how to show it."""

    at: float = option(0.0, "where the page begins")
    seconds: float = option(10.0, "its length")
    montage: str = option("recorded", "how it is referenced", choices=MONTAGES)
    filter: str = option("0.5-70", "its pass band", choices=[*_FILTERS])


def read_page(read: Callable[[float, float], Iterable[SignalBlock]], options: PageOptions) -> dict[str, Any] | None:
    """Return a packed page, or None if no signal was kept. If the stream changes on the page, the last one is shown."""
    if not 0 < options.seconds <= _LONGEST_SECONDS:
        raise InputError("a page must be longer than 0 s, and shorter than a day")
    since, until = options.at - _MARGIN_SECONDS, options.at + options.seconds + _MARGIN_SECONDS
    blocks: list[SignalBlock] = []
    for block in read(since, until):
        if (until - since) * block.rate * len(block.channels) > _MAX_VALUES:
            raise InputError("that page holds too many samples; choose a shorter one")
        blocks.append(block)
    shown = [block for block in blocks if block.end.at > options.at and block.start.at < options.at + options.seconds]
    if not shown:
        return None
    last = shown[-1]
    info = StreamInfo("", last.channels, last.rate, units=last.units)
    selections = _montages(info)
    montage = options.montage if options.montage in selections else "recorded"
    selection, margin = selections[montage], round(_MARGIN_SECONDS * last.rate)
    count = max(1, round(options.seconds * last.rate))
    start = last.start.at + round((options.at - last.start.at) * last.rate) / last.rate
    pieces = ((block.start.at, block.samples) for block in blocks if block.layout == last.layout)
    samples = selection.derive(on_grid(pieces, start - margin / last.rate, count + 2 * margin, last.rate))
    samples = _filtered(samples[:, :MAX_TRACES], last.rate, _FILTERS[options.filter])[margin : margin + count]
    page = pack(samples, start, selection.info, last.rate, _MAX_POINTS)
    return page | {"montage": montage, "montages": [*selections]}


def _montages(info: StreamInfo) -> dict[str, ChannelSelection]:
    """Return the montages that these channels allow."""
    selections = {}
    for montage in MONTAGES:
        try:
            selections[montage] = select_channels(info, ChannelOptions(info.channels, montage))
        except InputError:
            continue
    return selections


def on_grid(pieces: Iterable[tuple[float, np.ndarray]], start: float, count: int, rate: float) -> Floats:
    """Lay one or more (start time, samples) pieces on ``count`` rows from ``start``. Uncovered rows are NaN."""
    grid = None
    for began, samples in pieces:
        grid = np.full((count, samples.shape[1]), np.nan) if grid is None else grid
        first = round((began - start) * rate)
        part = samples[max(-first, 0) : max(count - first, 0)]
        grid[max(first, 0) :][: len(part)] = part
    assert grid is not None
    return grid


def _filtered(samples: Floats, rate: float, display_filter: _DisplayFilter) -> Floats:
    """Filter forwards and backwards, so that no wave is shifted. Missing values stay missing."""
    low, high, notches = display_filter
    if not low or low >= rate / 4:
        return samples
    from scipy.signal import iirnotch, sosfiltfilt

    sections = [butterworth(1, low, "highpass", rate), butterworth(4, high, "lowpass", rate)]
    sections += [np.concatenate(iirnotch(hertz, 15, rate))[None] for hertz in notches if hertz < 0.48 * rate]
    known = np.isfinite(samples)
    for channel in np.flatnonzero(~known.all(axis=0)):
        _bridge(samples[:, channel], known[:, channel], max(1, round(rate / 10)))
    return np.where(known, sosfiltfilt(np.concatenate(sections), samples, axis=0, padlen=0), np.nan)


def _bridge(values: Floats, known: Bools, near: int) -> None:
    """Fill each hole, in place, with a line between the means of the ``near`` samples on each side.

    A line to one large sample would distort the filtered waves beside the hole.
    """
    for start, end in np.flatnonzero(np.diff(known, prepend=True, append=True)).reshape(-1, 2):
        sides = [side[np.isfinite(side)] for side in (values[max(start - near, 0) : start], values[end : end + near])]
        levels = [side.mean() for side in sides if len(side)] or [0.0]
        values[start:end] = np.linspace(levels[0], levels[-1], end - start)


def pack(samples: Floats, start: float, info: StreamInfo, rate: float, points: int) -> dict[str, Any]:
    """Encode samples for the screen, as 16-bit numbers around each channel's median.

    If there are more than ``points`` samples, each small group is reduced to its minimum and maximum.
    """
    samples = centred(samples[:, :MAX_TRACES], info.units)
    spacing, step = usual_spacing(samples), 1 / rate
    if len(samples) > points:
        group = -(-2 * len(samples) // points)
        starts = np.arange(0, len(samples), group)
        low, high = (pick.reduceat(samples, starts) for pick in (np.fmin, np.fmax))
        rising = samples[starts] <= samples[np.minimum(starts + group, len(samples)) - 1]
        ends = [np.where(rising, low, high), np.where(rising, high, low)]
        samples, step = np.stack(ends, axis=1).reshape(2 * len(starts), -1), step * group / 2
    sizes = peaks(samples) / 32767
    digits = np.where(np.isfinite(samples), (samples / sizes).round(), _MISSING)
    values = base64.b64encode(digits.T.astype("<i2").tobytes()).decode()
    page = {"start": start, "step": step, "sizes": sizes.tolist(), "spacing": spacing, "values": values}
    return page | describe(info)


def peaks(samples: Floats) -> Floats:
    """Return each channel's largest absolute value, or 1 if the channel is all zero or missing."""
    largest = np.abs(samples).max(axis=0, where=np.isfinite(samples), initial=0.0)
    return np.where(largest > 1e-300, largest, 1.0)


def centred(samples: Floats, units: Sequence[str]) -> Floats:
    """Subtract each channel's median, and convert to microvolts if the units are known."""
    ordered = np.sort(np.where(np.isfinite(samples), samples, np.nan), axis=0)
    middle = np.take_along_axis(ordered, np.isfinite(ordered).sum(axis=0, keepdims=True) // 2, axis=0)
    sizes = scales(units)
    with np.errstate(all="ignore"):
        return (samples - middle) * (1.0 if sizes is None else np.nan_to_num(sizes[: samples.shape[1]], nan=1.0))


def usual_spacing(samples: Floats) -> float:
    """Return a suitable distance between traces. All channels share it, so that amplitudes can be compared."""
    sizes = [np.quantile(known, 0.6) for row in np.abs(samples.T) if len(known := row[np.isfinite(row)])]
    return float(9 * np.median([size for size in sizes if size > 0] or [1 / 9]))


def describe(info: StreamInfo) -> dict[str, Any]:
    """Return the channels' names, sides and unit, and their groups: bipolar chains, or left, middle and right."""
    names = info.channels[:MAX_TRACES]
    sides, electrodes = [side_of(name) for name in names], [electrodes_of(name) for name in names]
    links = [len(pair) == len(after) == 2 and pair[1] == after[0] for pair, after in pairwise(electrodes)]
    if sum(links) >= len(names) / 3:
        chains = np.cumsum([0, *np.logical_not(links)]).tolist()
        groups = [list(group) for _, group in groupby(range(len(names)), key=lambda column: chains[column])]
    else:
        groups = [[column for column in range(len(names)) if sides[column] == side] for side in (LEFT, MIDDLE, RIGHT)]
    if (sizes := scales(info.units)) is not None:
        names = tuple(f"{name} (no µV)" if np.isnan(size) else name for name, size in zip(names, sizes, strict=False))
    return {
        "channels": names,
        "of": len(info.channels),
        "sides": sides,
        "groups": [group for group in groups if group],
        "unit": None if sizes is None else "µV",
    }
