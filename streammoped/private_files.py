"""Writes files that hold a patient's data or a secret."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def owner_only(path: str, flags: int) -> int:
    """Open a file so that, if it is new, only its owner can read it. This is an ``opener`` for ``open``."""
    return os.open(path, flags, 0o600)


@contextmanager
def write_atomically(path: Path, mode: str, encoding: str | None = None) -> Iterator[Any]:
    """Open a file that only its owner can read, and that appears at ``path`` only once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with open(draft, mode, encoding=encoding, opener=owner_only) as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
