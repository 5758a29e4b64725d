"""Readers for data that a Python program already holds: an array, a table or an MNE ``Raw``."""

from typing import Any

from streammoped.columns import is_raw, named_columns

from ..files.options import FileOptions
from ..files.reader import Reader
from ..files.through_mne.raw import RawReader
from .array import ArrayReader
from .table import TableReader


def open_data(data: Any, options: FileOptions, channels: tuple[str, ...] = ()) -> Reader:
    """Return the reader for ``data``. ``channels`` names the columns of an array, and is otherwise not used."""
    if is_raw(data):
        return RawReader.from_user(data)
    if (columns := named_columns(data)) is not None:
        reader = TableReader(data, columns, options)
        reader.check_one_stream()
        return reader
    return ArrayReader(data, options, channels)
