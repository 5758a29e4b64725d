"""Converts what a user gives to ``Monitor.push`` and ``Monitor.update`` into arrays in the monitor's channel order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Floats
from ..columns import (
    as_floats,
    column_as_floats,
    is_list_of_named_rows,
    is_pandas,
    is_pandas_series,
    is_raw,
    named_columns,
    named_values,
)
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
    elif is_pandas_series(chunk) and (len(channels) == 1 or not len(chunk)):
        yield as_samples(column_as_floats(chunk.name, chunk), len(channels))
    elif is_pandas_series(chunk) and chunk.index.dtype.kind in "Mm":
        raise InputError(f"a Series over time is one channel, and the monitor has {len(channels)}; push a DataFrame")
    elif is_pandas_series(chunk) or (not isinstance(chunk, Mapping) and named_values(chunk) is not None):
        yield one_sample(chunk, channels)
    elif (samples := _table_samples(chunk, channels)) is not None:
        yield samples
    elif hasattr(type(chunk), "samples"):
        raise InputError(f"a {type(chunk).__name__} is not a chunk; give it to replay, or push its samples")
    else:
        yield as_samples(chunk, len(channels))


def _table_samples(table: Any, channels: tuple[str, ...]) -> Floats | None:
    """Return the samples of a table in the order of the channels, or None if it is not a table."""
    if is_list_of_named_rows(table):
        return np.concatenate([one_sample(row, channels) for row in table])
    if (columns := named_columns(table)) is None:
        return None
    labels = list(table.columns) if is_pandas(table) else [name for name, _ in columns]
    order = _order(labels, channels, by_name_only=isinstance(table, Mapping))
    values = [column_as_floats(*columns[index]) for index in order]
    return as_samples(np.column_stack(values) if values else [], len(channels))


def one_sample(sample: Any, channels: tuple[str, ...]) -> Floats:
    """Return one sample, given by name or in order, shaped (1, channels)."""
    values = _in_channel_order(sample, channels)
    try:
        row = as_floats(values)
    except (TypeError, ValueError, OverflowError):
        raise _not_numeric(values, channels) from None
    if row.size != len(channels) or row.shape[:-1] not in ((), (1,)):
        remedy = "give one for each" if row.ndim < 2 and len(channels) > 1 else "give several samples to push"
        raise InputError(f"the sample has {row.size} value(s) for {len(channels)} channel(s); {remedy}")
    return np.array(row).reshape(1, -1)  # A copy, because the kernels need an array that is contiguous and writable.


def _in_channel_order(sample: Any, channels: tuple[str, ...]) -> Any:
    """Return a sample's values in the order of the channels. One that has no names is returned as it is."""
    if type(sample) is dict and len(sample) == len(channels) and all(map(sample.__contains__, channels)):
        return [sample[name] for name in channels]
    if is_pandas_series(sample):
        labels, values = list(sample.index), sample.tolist()
    elif (named := named_values(sample)) is not None:
        labels, values = list(named), list(named.values())
        if isinstance(sample, tuple) and _is_taken_in_order(labels, channels):
            return values
    elif (samples := _table_samples(sample, channels)) is not None:  # The caller checks that it has one row.
        return samples
    else:
        return sample
    return [values[index] for index in _order(labels, channels, by_name_only=isinstance(sample, Mapping))]


def _is_taken_in_order(fields: list[str], channels: tuple[str, ...]) -> bool:
    """Return whether a named tuple is taken in order: it names no channel, or only channels at their own places.

    pandas' ``itertuples`` replaces a name such as "Fp1-F7" with "_1", so such a field can stand for any channel.
    """
    in_place = all(field == name or field.startswith("_") for field, name in zip(fields, channels, strict=False))
    return in_place or not set(fields) & set(channels)


def _not_numeric(values: Any, channels: tuple[str, ...]) -> InputError:
    is_complete = isinstance(values, list | tuple) and len(values) == len(channels)
    for name, value in zip(channels, values if is_complete else (), strict=False):
        try:
            as_floats([value])
        except (TypeError, ValueError, OverflowError):
            return InputError(f"the value of {name!r} is not a number; give None or NaN for a missing reading")
    return InputError("the sample is not numeric; give a dict by channel name, or a sequence of numbers")


def _is_unnamed(channels: tuple[str, ...]) -> bool:
    """Return whether the monitor was given only the number of its channels."""
    return channels == tuple(map(str, range(len(channels))))


def _order(labels: list[Any], channels: tuple[str, ...], *, by_name_only: bool) -> Sequence[int]:
    """Return the index in ``labels`` of each channel. If one side has no names, the order stays as it is.

    Labels that are integers are not names, unless a channel is called so. A dict is matched ``by_name_only``, because
    the order of its keys may vary.
    """
    names = list(map(str, labels))
    if not by_name_only and set(names) != set(channels):
        only_numbered = all(isinstance(label, Integral) for label in labels) and not set(names) & set(channels)
        if only_numbered or _is_unnamed(channels):
            return range(len(names))
    return _order_by_name(names, channels)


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
