"""Reading files that may be compressed with gzip."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from streammoped.errors import InputError

GZIP_START = b"\x1f\x8b"
GZIP_FAULTS = (EOFError, zlib.error, gzip.BadGzipFile)
GZIP_REFUSAL = "this format cannot be read while it is packed; unpack it with gunzip"
_BLOCK_BYTES = 1 << 20


def plain_name(path: Path) -> Path:
    """Return the file's name without ``.gz``."""
    return Path(path.name[:-3] if path.name.lower().endswith(".gz") else path.name)


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP_START


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """Open the file for reading bytes, and decompress it if it is compressed."""
    try:
        with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
            yield file
    except GZIP_FAULTS:
        raise InputError("its compression is damaged; copy it again") from None


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of the decompressed content, or nothing if the path is not a regular file."""
    if not path.is_file():
        return b""
    with unpacked(path) as file:
        return file.read(count)


def unpacked_size(path: Path, limit: int) -> int:
    """Return the decompressed size in bytes. Counting stops once it passes ``limit``, or where the file is cut off."""
    if not is_gzipped(path):
        return path.stat().st_size
    size = 0
    with unpacked(path) as file, suppress(EOFError):
        while size <= limit and (block := file.read1(_BLOCK_BYTES)):
            size += len(block)
    return size


def stream_name(path: Path) -> str:
    """Return the name of the stream that a file or a folder holds: its own name, without suffixes."""
    return plain_name(path.resolve() if path.is_dir() else path).stem
