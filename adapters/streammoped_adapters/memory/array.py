"""Reads an array in memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streammoped.columns import as_floats, transposed_hint
from streammoped.errors import InputError
from streammoped.stream import Chunk, StreamInfo

from ..files.options import FileOptions
from ..files.reader import CHUNK_VALUES, DEFAULT_STREAM, Reader

_ACCEPTED = "give a path, a recording, an MNE Raw, a DataFrame, or an array shaped (time, channels)"


class ArrayReader(Reader):
    """Reads an array shaped (time, channels) or (time,). ``channels`` names its columns, if it is not empty."""

    format = "array"
    no_rate_reason = "an array does not state it"

    def __init__(self, data: Any, options: FileOptions, channels: tuple[str, ...]) -> None:
        array = _as_array(data)
        array = array[:, None] if array.ndim == 1 else array.T if options.transpose else array
        length, width = array.shape
        named_as_rows = len(channels) == length != width
        if options.transpose is None and (named_as_rows or (width > length and len(channels) != width)):
            raise InputError(transposed_hint(array.shape, "pass its transpose, x.T, or say --transpose"))
        if channels and len(channels) != width:
            raise InputError(f"it has {width} columns, and --channels has {len(channels)} names; give one for each")
        self._array = array
        self.info = StreamInfo(DEFAULT_STREAM, channels or ("",) * width, 0.0)

    def read(self, columns: list[int]) -> Iterator[Chunk]:
        size = max(1, CHUNK_VALUES // len(self.info.channels))
        for start in range(0, len(self._array), size):
            samples = as_floats(self._array[start : start + size, columns])
            self.progress = (start + len(samples)) / len(self._array)
            yield Chunk(samples)


def _as_array(data: Any) -> np.ndarray:
    """Return ``data`` as an array of real numbers, without copying one that already is."""
    try:
        array = np.asanyarray(data)
        if array.ndim and array.dtype.kind not in "fiub":
            array = as_floats(array)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {type(data).__name__} does not hold real numbers in equal rows; {_ACCEPTED}") from None
    if not array.ndim:
        raise InputError(f"an object of type {type(data).__name__} is not a recording; {_ACCEPTED}")
    if array.ndim > 2 or not array.size:
        raise InputError(f"its shape is {array.shape}; give a non-empty array shaped (time, channels)")
    return array
