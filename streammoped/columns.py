"""Recognises the containers in which users hold data, and takes their columns by name.

pandas, Polars and MNE are never imported here. Their objects are recognised by their attributes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import Floats
from .errors import InputError

#: A column's name, and its values: a pandas Series or Index, or a NumPy array.
Column = tuple[str, Any]


def is_raw(data: object) -> bool:
    """Return whether ``data`` is an MNE ``Raw``. Raises InputError for MNE's objects that are not continuous."""
    if not (hasattr(type(data), "ch_names") and hasattr(type(data), "get_data")):
        return False
    if not hasattr(type(data), "n_times"):
        raise InputError(f"an MNE {type(data).__name__} is not a continuous recording; give a Raw, or an array")
    return True


def is_pandas(data: object) -> bool:
    """Return whether ``data`` is a pandas DataFrame or Series."""
    return hasattr(type(data), "iloc")


def is_pandas_series(data: Any) -> bool:
    return is_pandas(data) and data.ndim == 1


def has_column_names(data: Any) -> bool:
    """Return False for a DataFrame whose columns are numbered 0, 1 and so on, as in one made from a bare array."""
    return not is_pandas(data) or list(data.columns) != list(range(data.shape[1]))


def named_columns(data: Any) -> list[Column] | None:
    """Return the columns of a table, or None if ``data`` is not a table.

    A table is a data frame, a Series, a dict of columns, a list of dicts or a structured array.
    """
    if isinstance(data, np.ndarray):
        return [(name, np.atleast_1d(data[name])) for name in data.dtype.names] if data.dtype.names else None
    if is_pandas(data):
        frame = data.to_frame() if data.ndim == 1 else data
        return [(_name(label), values) for label, values in frame.items()]
    if hasattr(type(data), "get_columns"):  # Polars
        return [(column.name, column.to_numpy()) for column in data.get_columns()]
    if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
        data = _records_to_columns(data)
    if not isinstance(data, Mapping):
        return None
    columns = [(_name(label), _as_column(label, values)) for label, values in data.items()]
    for name, values in columns:
        first, length = columns[0][0], len(columns[0][1])
        if len(values) != length:
            raise InputError(f"{first!r} has {length} value(s) and {name!r} has {len(values)}; give each the same")
    return columns


def _name(label: object) -> str:
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _as_column(label: object, values: Any) -> Any:
    try:
        column = values if is_pandas(values) else np.atleast_1d(values)
    except ValueError:
        column = None
    if column is None or column.ndim != 1:
        raise InputError(f"{_name(label)!r} is not one column; give each name a flat list of values")
    return column


def _records_to_columns(records: Any) -> dict[Any, list[Any]]:
    for row, record in enumerate(records):
        if not isinstance(record, Mapping) or record.keys() != records[0].keys():
            raise InputError(
                f"record {row + 1} lacks the keys of the first, or has more; give None for a missing value"
            )
    return {key: [record[key] for record in records] for key in records[0]}


def as_floats(values: Any) -> Floats:
    """Return ``values`` as floats, with NaN for None, pandas' NA and masked values.

    Raises TypeError or ValueError if they are not real numbers.
    """
    if getattr(getattr(values, "dtype", None), "kind", "") in ("c", "m", "M"):
        raise TypeError("dates, durations and complex numbers are not samples")
    if is_pandas(values):
        if values.dtype == object:
            values = values.where(values.notna(), np.nan)
        return np.asarray(values.to_numpy(dtype=np.float64, na_value=np.nan))
    if isinstance(values, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
    return np.asarray(values, dtype=np.float64)


def column_as_floats(name: str, values: Any) -> Floats:
    try:
        return as_floats(values)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the column {name!r} is not numeric; drop it, or convert it") from None


def transposed_hint(shape: tuple[int, ...], remedy: str = "pass its transpose, x.T") -> str:
    """Return the message for an array that seems to have a row for each channel."""
    return f"its shape is {shape}, which looks like (channels, time), as MNE returns it; {remedy}"
