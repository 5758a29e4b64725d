"""Serialises checkpoints and incremental checkpoints. Each is a JSON tree plus the arrays that the tree refers to.

A checkpoint is a NumPy .npz archive. An incremental checkpoint holds what has changed since a checkpoint. It is written
every few seconds, so its format has less overhead: a header, the tree, and the bytes of the arrays.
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

_VERSION = 2
_INCREMENT_VERSION = 1
#: The limit on unpacked data, which guards against a damaged file.
_MAX_BYTES = 1 << 30
_MAGIC = b"SMPB"
#: An incremental checkpoint's header: the magic bytes, the version, the CRC-32 of the rest, and the tree's length.
_HEADER = struct.Struct("<4sBII")
_DTYPES = ("<f8", "<i8", "|b1")


@dataclass(slots=True)
class TransientArray:
    """Marks an array that holds only the last moments of signal, and so is of little use after a gap.

    An incremental checkpoint may omit its values. It is then restored as zeros.
    """

    array: Any


def pack(state: dict[str, Any]) -> bytes:
    """Return a checkpoint of ``state``, which holds JSON values and arrays."""
    arrays: dict[str, Any] = {}

    def store(array: Any) -> dict[str, str]:
        name = f"array{len(arrays)}"
        arrays[name] = array.array if isinstance(array, TransientArray) else array
        return {"$array": name}

    tree = json.dumps({"version": _VERSION, **state}, default=store)
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, tree=np.frombuffer(tree.encode(), np.uint8), **arrays)
    return file.getvalue()


def unpack(data: bytes) -> dict[str, Any]:
    """Return a checkpoint's state. A damaged archive fails its checksums, and zipfile or NumPy raises the error."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
            raise ValueError("it is too large")

        def read(name: str) -> Any:
            return np.load(io.BytesIO(archive.read(name + ".npy")), allow_pickle=False)

        state: dict[str, Any] = json.loads(
            read("tree").tobytes(),
            object_hook=lambda node: read(node["$array"]) if "$array" in node else node,
        )
    if state["version"] not in range(1, _VERSION + 1):
        raise InputError(
            f"the checkpoint has version {state['version']!r}, and this release reads up to {_VERSION}; "
            "upgrade streammoped, or delete it to take a new baseline"
        )
    return state


def pack_increment(state: dict[str, Any], *, with_transient: bool) -> bytes:
    """Return an incremental checkpoint of ``state``. Transient arrays keep their values only ``with_transient``."""
    values = bytearray()

    def store(part: Any) -> dict[str, Any]:
        array = part.array if isinstance(part, TransientArray) else part
        start = None
        dtype = array.dtype.newbyteorder("<").str
        if with_transient or array is part:
            start = len(values)
            values.extend(array.astype(dtype, copy=False).tobytes())
        return {"$array": [dtype, array.shape, start]}

    tree = json.dumps(state, default=store, separators=(",", ":")).encode()
    checksum = zlib.crc32(values, zlib.crc32(tree))
    return _HEADER.pack(_MAGIC, _INCREMENT_VERSION, checksum, len(tree)) + tree + values


def unpack_increment(data: bytes) -> dict[str, Any]:
    """Return an incremental checkpoint's state, or raise a ValueError that says why it cannot be read."""
    magic, version, checksum, tree_length = _HEADER.unpack_from(data.ljust(_HEADER.size))
    if magic == _MAGIC and version != _INCREMENT_VERSION:
        raise ValueError(f"it has version {version}, and this release reads {_INCREMENT_VERSION}")
    if magic != _MAGIC or zlib.crc32(data[_HEADER.size :]) != checksum:
        raise ValueError("its checksum does not match")

    def read(dtype: str, shape: list[int], start: int | None) -> Any:
        if dtype not in _DTYPES or math.prod(shape) * 8 > _MAX_BYTES:
            raise ValueError("it holds an impossible array")
        if start is None:
            return np.zeros(shape, dtype)
        return np.frombuffer(data, dtype, math.prod(shape), _HEADER.size + tree_length + start).reshape(shape).copy()

    tree = data[_HEADER.size : _HEADER.size + tree_length]
    return dict(json.loads(tree, object_hook=lambda node: read(*node["$array"]) if "$array" in node else node))
