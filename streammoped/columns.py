"""Recognises the containers in which users hold data, and takes their columns by name.

pandas, Polars and MNE are never imported here. Their objects are recognised by their attributes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import Floats
from .errors import InputError

#: A column's name, and its values: a pandas Series or a NumPy array.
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


def named_values(row: Any) -> Mapping[Any, Any] | None:
    """Return one row's values by name, or None unless it is a dict, a pandas row, a named tuple or a NumPy record."""
    if isinstance(row, Mapping):
        return row
    if is_pandas_series(row):
        return dict(row.items()) if row.index.is_unique else None
    names = row.dtype.names if isinstance(row, np.void) else getattr(row, "_fields", None)
    return dict(zip(names, row, strict=True)) if names else None


def is_list_of_named_rows(data: Any) -> bool:
    return isinstance(data, list | tuple) and len(data) > 0 and named_values(data[0]) is not None


def named_columns(data: Any) -> list[Column] | None:
    """Return the columns of a table, or None if ``data`` is not a table.

    A table is a data frame, a Series, a dict of columns, a list of named rows or a structured array.
    """
    if isinstance(data, np.ndarray):
        return [(name, np.atleast_1d(data[name])) for name in data.dtype.names] if data.dtype.names else None
    if isinstance(data, Mapping) and data and all(map(is_pandas_series, data.values())):
        data = _aligned(data)
    if is_pandas(data):
        frame = data.to_frame() if data.ndim == 1 else data
        return [(str(label), values) for label, values in frame.items()]
    if hasattr(type(data), "get_columns"):
        return [(column.name, _polars_values(column)) for column in data.get_columns()]
    if is_list_of_named_rows(data):
        data = _rows_to_columns(data)
    if not isinstance(data, Mapping):
        return None
    columns = [(str(label), _as_column(str(label), values)) for label, values in data.items()]
    for name, values in columns:
        first, length = columns[0][0], len(columns[0][1])
        if len(values) != length:
            raise InputError(f"{first!r} has {length} value(s) and {name!r} has {len(values)}; give each the same")
    return columns


def _aligned(series: Mapping[Any, Any]) -> Any:
    """Return a DataFrame of the Series, aligned by their indexes as pandas does."""
    frame_class = type(next(iter(series.values())).to_frame())
    try:
        return frame_class(dict(series))
    except (TypeError, ValueError):
        raise InputError("the Series cannot be aligned by their indexes; make one DataFrame of them") from None


def _polars_values(column: Any) -> Any:
    """Return a Polars column as an array. Dates with a zone stay ``datetime`` objects, as NumPy would drop the zone."""
    return np.array(column.to_list(), object) if getattr(column.dtype, "time_zone", None) else column.to_numpy()


def _as_column(name: str, values: Any) -> Any:
    try:
        column = values if is_pandas(values) else np.atleast_1d(values)
    except ValueError:
        column = None
    if column is None or column.ndim != 1:
        raise InputError(f"{name!r} is not one column; give each name a flat list of values")
    return column


def _rows_to_columns(rows: Any) -> dict[Any, list[Any]]:
    columns: dict[Any, list[Any]] = {name: [] for name in named_values(rows[0]) or ()}
    for number, row in enumerate(map(named_values, rows), 1):
        if row is None or row.keys() != columns.keys():
            raise InputError(f"row {number} has other names than the first; give None for a missing value")
        for name, values in columns.items():
            values.append(row[name])
    return columns


def as_floats(values: Any) -> Floats:
    """Return ``values`` as floats, with NaN for None, pandas' NA and masked values.

    Raises TypeError or ValueError if they are not real numbers.
    """
    if getattr(getattr(values, "dtype", None), "kind", "") in ("c", "m", "M"):
        raise TypeError("dates, durations and complex numbers are not samples")
    if isinstance(values, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):  # NumPy takes None for NaN, but not pandas' NA.
        objects = np.array(values, dtype=object)
        numbers = [np.nan if type(value).__name__ == "NAType" else value for value in objects.flat]
        return np.array(numbers, dtype=np.float64).reshape(objects.shape)


def column_as_floats(name: str, values: Any) -> Floats:
    try:
        return as_floats(values)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the column {name!r} is not numeric; drop it, or convert it") from None


def transposed_hint(shape: tuple[int, ...], remedy: str = "pass its transpose, x.T") -> str:
    """Return the message for an array that seems to have a row for each channel."""
    return f"its shape is {shape}, which looks like (channels, time), as MNE returns it; {remedy}"
