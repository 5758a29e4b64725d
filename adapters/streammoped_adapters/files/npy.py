"""NumPy's .npy files."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError
from streammoped.stream import Chunk, StreamInfo

from .compression import GZIP_REFUSAL, is_gzipped
from .options import FileOptions
from .reader import CHUNK_VALUES, Reader
from .signatures import format_by_signature


class NpyReader(Reader):
    """Reads a NumPy array. The longer axis is time, unless ``--transpose`` or ``--no-transpose`` is given."""

    format = "NumPy array"

    def __init__(self, path: Path, options: FileOptions) -> None:
        if is_gzipped(path):
            raise InputError(GZIP_REFUSAL)
        self._path, self._transpose = path, options.transpose
        self._length, width = self._map_array().shape
        self.info = StreamInfo(path.stem, ("",) * width, 0.0)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return format_by_signature(path) == "npy"

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        """Return True even without the signature, so that a damaged file is reported."""
        return True

    def _map_array(self) -> Floats:
        try:
            array = np.load(self._path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError, OverflowError):
            raise InputError("it is cut short, or holds objects; save a numeric array again") from None
        if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or not array.size:
            raise InputError(f"it holds {array.dtype} of shape {array.shape}; save numbers shaped (time, channels)")
        if array.ndim == 2 and self._transpose is None and array.shape[1] > array.shape[0]:
            self.note(f"its shape is {array.shape}, and is read as (channels, time); --no-transpose says otherwise")
            return array.T
        return array.T if array.ndim == 2 and self._transpose else array.reshape(len(array), -1)

    def read(self, columns: list[int]) -> Iterator[Chunk]:
        size = max(1, CHUNK_VALUES // len(self.info.channels))
        for start in range(0, self._length, size):
            self.progress = start / self._length
            # The file is mapped again for each chunk, because pages that were read count as memory in use.
            yield Chunk(np.array(self._map_array()[start : start + size, columns], dtype=float))
