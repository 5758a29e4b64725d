"""Converts what a user gives to ``Monitor.push`` and ``Monitor.update`` into arrays in the monitor's channel order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from ..columns import as_floats, column_as_floats, has_column_names, is_pandas_series, is_raw, named_columns
from ..engine.checks import as_samples
from ..errors import InputError, suggest

#: A Raw is read in pieces of about this many values.
_PIECE_VALUES = 1 << 19
_RATE_TOLERANCE = 1e-3
_NAMES_SHOWN = 20


def chunk_pieces(chunk: Any, channels: tuple[str, ...], rate: float, tidy: Callable[[str], str]) -> Iterator[Floats]:
    """Yield the samples of a chunk, shaped (samples, channels). An invalid chunk raises before the first piece.

    ``tidy`` turns the label of a Raw's channel into the name that the channel gets when a recording is read.
    """
    if is_raw(chunk):
        yield from _raw_pieces(chunk, channels, rate, tidy)
    elif is_pandas_series(chunk):
        is_one_channel = len(channels) == 1 or not len(chunk)
        yield as_samples(column_as_floats(chunk.name, chunk), 1) if is_one_channel else one_sample(chunk, channels)
    elif (columns := named_columns(chunk)) is None:
        yield as_samples(chunk, len(channels))
    else:
        names = [name for name, _ in columns]
        if _is_by_position(chunk, names, channels):
            order: Sequence[int] = range(len(names))
        else:
            order = _order_by_name(names, channels)
        values = [column_as_floats(*columns[index]) for index in order]
        yield as_samples(np.column_stack(values) if values else [], len(channels))


def one_sample(sample: Any, channels: tuple[str, ...]) -> Floats:
    """Return one sample, given by name or in order, shaped (1, channels)."""
    if is_pandas_series(sample):
        names, values = list(map(str, sample.index)), sample.where(sample.notna(), np.nan).tolist()
        if sample.index.dtype.kind not in "iu" and not _is_unnamed(channels):
            values = [values[index] for index in _order_by_name(names, channels)]
    elif isinstance(sample, Mapping):
        values = _values_by_name(sample, channels)
    elif set(getattr(sample, "_fields", ())) == set(channels):  # A named tuple.
        values = [getattr(sample, name) for name in channels]
    else:
        values = sample
    try:
        row = as_floats(values)
    except (TypeError, ValueError, OverflowError):
        raise _not_numeric(values, channels) from None
    if row.size != len(channels) or row.shape[:-1] not in ((), (1,)):
        remedy = "give one for each" if row.ndim < 2 and len(channels) > 1 else "give several samples to push"
        raise InputError(f"the sample has {row.size} value(s) for {len(channels)} channel(s); {remedy}")
    return np.array(row).reshape(1, -1)


def _values_by_name(sample: Mapping[Any, Any], channels: tuple[str, ...]) -> list[Any]:
    if len(sample) == len(channels) and all(map(sample.__contains__, channels)):
        return [sample[name] for name in channels]
    values = list(sample.values())
    return [values[index] for index in _order_by_name(list(map(str, sample)), channels)]


def _not_numeric(values: Any, channels: tuple[str, ...]) -> InputError:
    for name, value in zip(channels, values if isinstance(values, list | tuple) else (), strict=False):
        try:
            float(np.nan if value is None else value)
        except (TypeError, ValueError, OverflowError):
            return InputError(f"the value of {name!r} is not a number; give None or NaN for a missing reading")
    return InputError("the sample is not numeric; give a dict by channel name, or a sequence of numbers")


def _is_unnamed(channels: tuple[str, ...]) -> bool:
    """Return whether the monitor was given only the number of its channels."""
    return channels == tuple(map(str, range(len(channels))))


def _is_by_position(table: Any, names: list[str], channels: tuple[str, ...]) -> bool:
    """Return whether one side has no names to match. A dict is always matched, because its order may vary."""
    if isinstance(table, Mapping | list | tuple) or set(names) == set(channels):
        return False
    return _is_unnamed(channels) or not has_column_names(table)


def _order_by_name(names: list[str], channels: tuple[str, ...]) -> list[int]:
    """Return the index in ``names`` of each channel, or raise InputError unless both hold the same names."""
    places = {name: index for index, name in enumerate(names)}
    if len(places) < len(names):
        repeated = next(name for index, name in enumerate(names) if places[name] != index)
        raise InputError(f"the name {repeated!r} is repeated; give each channel once")
    missing, known = [name for name in channels if name not in places], set(channels)
    if unknown := [name for name in names if name not in known]:
        if _is_unnamed(channels):
            remedy = "its channels have no names; create it with a list of them"
        else:
            remedy = suggest(unknown[0], missing[:_NAMES_SHOWN]) if missing else "leave that out"
        raise InputError(f"the monitor has no channel {unknown[0]!r}; {remedy}")
    if missing:
        raise _missing(missing, "give every channel, with None or NaN for a missing reading")
    return [places[name] for name in channels]


def _missing(names: list[str], remedy: str) -> InputError:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return InputError(f"there is no value for {', '.join(map(repr, names[:_NAMES_SHOWN]))}{more}; {remedy}")


def _raw_pieces(raw: Any, channels: tuple[str, ...], rate: float, tidy: Callable[[str], str]) -> Iterator[Floats]:
    if abs(raw.info["sfreq"] / rate - 1) > _RATE_TOLERANCE:
        raise InputError(f"the Raw has {raw.info['sfreq']:g} Hz and the monitor {rate:g} Hz; resample the Raw")
    labels = list(enumerate(raw.ch_names))
    places = {tidy(label): index for index, label in reversed(labels)} | {label: index for index, label in labels}
    if not (missing := [name for name in channels if name not in places]):
        picks = [places[name] for name in channels]
    elif _is_unnamed(channels) and len(labels) == len(channels):
        picks = list(range(len(channels)))
    else:
        raise _missing(missing, "create the monitor with names from the Raw's ch_names")
    size = max(1, _PIECE_VALUES // len(labels))
    for start in range(0, raw.n_times, size):
        yield as_samples(raw.get_data(picks, start, min(start + size, raw.n_times), verbose="error").T, len(channels))
