"""A buffer for the most recent rows of a stream."""

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import Floats


class AppendBuffer:
    """Holds the most recent rows of a stream in one contiguous array, without copying them at every append.

    After an append, ``rows`` ends with the new rows and has at least ``keep`` earlier rows before them, if the stream
    has had that many. A full array is replaced and never reused. A view of ``rows`` therefore keeps its values, and
    another thread may read it while more rows are appended.
    """

    __slots__ = ("_array", "_keep", "rows")

    def __init__(self, keep: int, row_shape: tuple[int, ...], dtype: DTypeLike = float) -> None:
        self._keep = keep
        self._array: Floats = np.empty((0, *row_shape), dtype)
        #: All the rows that are held, oldest first.
        self.rows = self._array

    def extend(self, count: int) -> Floats:
        """Append ``count`` uninitialised rows, and return a view of them for the caller to fill."""
        start = len(self.rows)
        if start + count > len(self._array):
            self._reallocate(self.tail(), spare=max(self._keep // 2, count))
            start = len(self.rows)
        self.rows = rows = self._array[: start + count]
        return rows[start:]

    def tail(self) -> Floats:
        """Return a view of the last ``keep`` rows, or of all rows if there are fewer."""
        return self.rows[max(len(self.rows) - self._keep, 0) :]

    def replace(self, rows: Floats) -> None:
        """Replace the contents with a copy of ``rows``, of which there may be at most ``keep``."""
        self._reallocate(rows, spare=0)

    def _reallocate(self, rows: Floats, spare: int) -> None:
        self._array = np.empty((self._keep + spare, *self._array.shape[1:]), self._array.dtype)
        self.rows = self._array[: len(rows)]
        self.rows[:] = rows
