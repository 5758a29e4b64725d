"""Trying a bed's options before they replace those of a bed that works."""

import os
from contextlib import closing, suppress
from pathlib import Path

from ..errors import InputError
from ..plugins import open_sink
from ..service.embedding import make_manager, open_stream, sink_urls
from ..service.state.folder import StateFolder
from ..stream import StreamInfo
from ..threads import on_thread
from .config import Spec


async def check_bed(spec: Spec, info: StreamInfo | None, *, holds_state: bool) -> None:
    """A ``spec`` with no source stands for the beds that are yet to be found."""
    await on_thread(_check_files, spec, info)
    if "state" in spec and not holds_state:
        await on_thread(_check_state, Path(spec["state"]))
    for url in sink_urls(spec.get("source", ""), spec):
        await check_sink(url, spec["name"])


async def check_sink(url: str, stream: str) -> None:
    """Raise whatever keeps it from opening."""
    sink = await on_thread(open_sink, url, stream)
    with suppress(Exception):
        await sink.close()


def _check_files(spec: Spec, info: StreamInfo | None) -> None:
    manager = open_stream(spec["source"], spec)[1] if "source" in spec else make_manager(spec["name"], spec)
    if info:
        manager.check(info)


def _check_state(folder: Path) -> None:
    folder = folder.absolute()
    nearest = next(one for one in (folder, *folder.parents) if one.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"cannot use the state folder {folder}: {nearest} is no writable folder")
    if nearest == folder:
        with closing(StateFolder(folder, 1)) as store:
            store.read_checkpoint()
