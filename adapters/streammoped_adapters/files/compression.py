"""Files that may be packed with gzip."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from streammoped.errors import InputError

GZIP_START = b"\x1f\x8b"
GZIP_FAULTS = (EOFError, zlib.error, gzip.BadGzipFile)
_BLOCK_BYTES = 1 << 20


def plain_name(path: Path) -> Path:
    """The file's name without ``.gz``."""
    return Path(path.name[:-3] if path.name.lower().endswith(".gz") else path.name)


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP_START


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """The content, as a binary file."""
    try:
        with gzip.open(path) if is_packed(path) else path.open("rb") as file:
            yield file
    except GZIP_FAULTS:
        raise InputError("its compression is damaged; copy it again") from None


def unpacked_size(path: Path, most: int) -> int:
    """The bytes of content, counted no further than past ``most``. One that is cut short has what is there."""
    if not is_packed(path):
        return path.stat().st_size
    size = 0
    with unpacked(path) as file, suppress(EOFError):
        while size <= most and (block := file.read1(_BLOCK_BYTES)):
            size += len(block)
    return size
