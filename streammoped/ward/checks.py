"""Checks a bed's new options before they replace those of a working bed."""

import os
from contextlib import closing, suppress
from pathlib import Path

from ..errors import InputError
from ..plugins import open_sink
from ..service.embedding import make_manager, open_stream, sink_urls
from ..service.state.folder import StateFolder
from ..stream import StreamInfo
from ..threads import on_thread
from .config import BedSpec


async def check_bed(spec: BedSpec, info: StreamInfo | None, *, state_in_use: bool) -> None:
    """Raise the error that would stop the bed. A ``spec`` with no source describes beds yet to be discovered."""
    await on_thread(_check_files, spec, info, state_in_use)
    for url in sink_urls(spec.get("source", ""), spec):
        await check_sink(url, spec["name"])


async def check_sink(url: str, stream: str) -> None:
    sink = await on_thread(open_sink, url, stream)
    with suppress(Exception):
        await sink.close()


def _check_files(spec: BedSpec, info: StreamInfo | None, state_in_use: bool) -> None:
    manager = open_stream(spec["source"], spec)[1] if "source" in spec else make_manager(spec["name"], spec)
    if info:
        manager.check(info)
    if "state" in spec and not state_in_use:
        folder = Path(spec["state"]).absolute()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"cannot use the state folder {folder}: {nearest} is no writable folder")
        if nearest == folder:
            with closing(StateFolder(folder, 1)) as store:
                store.read_checkpoint()
