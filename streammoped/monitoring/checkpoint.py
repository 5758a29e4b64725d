"""A checkpoint, and a brief of what has changed since one. Each is a JSON tree, and the arrays that it points to.

A checkpoint is a NumPy .npz archive. A brief is written every few seconds, so it has less around its values: a
prefix, the tree, and the arrays' bytes.
"""

import io
import json
import math
import struct
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError

VERSION, BRIEF_VERSION = 2, 1
MAX_BYTES = 1 << 30
_MAGIC = b"SMPB"
#: The magic, the version, the checksum of what follows, and the length of the tree.
_PREFIX = struct.Struct("<4sBII")
_KINDS = ("<f8", "<i8", "|b1")


@dataclass(slots=True)
class TransientArray:
    """Marks an array of the last moments, which is of little use after a gap. Zeros can stand in for it."""

    array: Any


def pack(state: dict[str, Any]) -> bytes:
    arrays: dict[str, Any] = {}

    def store(array: Any) -> dict[str, str]:
        arrays[name := f"array{len(arrays)}"] = array.array if isinstance(array, TransientArray) else array
        return {"$array": name}

    tree = json.dumps({"version": VERSION, **state}, default=store)
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, tree=np.frombuffer(tree.encode(), np.uint8), **arrays)
    return file.getvalue()


def unpack(data: bytes) -> dict[str, Any]:
    """The archive's checksums find any damage, and raise whatever zipfile and NumPy make of it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError("it is too large")

        def read(name: str) -> Any:
            return np.load(io.BytesIO(archive.read(name + ".npy")), allow_pickle=False)

        state: dict[str, Any] = json.loads(
            read("tree").tobytes(),
            object_hook=lambda node: read(node["$array"]) if "$array" in node else node,
        )
    if state["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"the checkpoint has version {state['version']!r}, and this release reads up to {VERSION}; "
            "upgrade streammoped, or delete it to take a new baseline"
        )
    return state


def pack_increment(state: dict[str, Any], *, with_fleeting: bool) -> bytes:
    values = bytearray()

    def store(part: Any) -> dict[str, Any]:
        array = part.array if isinstance(part, TransientArray) else part
        start, kind = None, array.dtype.newbyteorder("<").str
        if with_fleeting or array is part:
            start = len(values)
            values.extend(array.astype(kind, copy=False).tobytes())
        return {"$array": [kind, array.shape, start]}

    tree = json.dumps(state, default=store, separators=(",", ":")).encode()
    return _PREFIX.pack(_MAGIC, BRIEF_VERSION, zlib.crc32(values, zlib.crc32(tree)), len(tree)) + tree + values


def unpack_increment(data: bytes) -> dict[str, Any]:
    """Raises ValueError, with the cause."""
    magic, version, checksum, length = _PREFIX.unpack_from(data.ljust(_PREFIX.size))
    if magic == _MAGIC and version != BRIEF_VERSION:
        raise ValueError(f"it has version {version}, and this release reads {BRIEF_VERSION}")
    if magic != _MAGIC or zlib.crc32(data[_PREFIX.size :]) != checksum:
        raise ValueError("its checksum does not match")

    def read(kind: str, shape: list[int], start: int | None) -> Any:
        if kind not in _KINDS or math.prod(shape) * 8 > MAX_BYTES:
            raise ValueError("it holds an impossible array")
        if start is None:
            return np.zeros(shape, kind)
        return np.frombuffer(data, kind, math.prod(shape), _PREFIX.size + length + start).reshape(shape).copy()

    tree = data[_PREFIX.size : _PREFIX.size + length]
    return dict(json.loads(tree, object_hook=lambda node: read(*node["$array"]) if "$array" in node else node))
