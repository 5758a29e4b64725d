"""The checkpoint format: a NumPy .npz archive, holding a JSON tree and the arrays that it points to."""

import io
import json
import zipfile
from typing import Any

import numpy as np

from ..errors import InputError

VERSION = 2
MAX_BYTES = 1 << 30


def pack(state: dict[str, Any]) -> bytes:
    arrays: dict[str, Any] = {}

    def store(array: Any) -> dict[str, str]:
        arrays[name := f"array{len(arrays)}"] = array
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
