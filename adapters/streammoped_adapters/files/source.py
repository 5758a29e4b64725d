"""``file:///PATH?rate=HZ&speed=X``: a recording as a live source, in real time by default."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl, unquote

from streammoped.options import build, check_keys, names, option
from streammoped.plugins import Item, Source
from streammoped.threads import on_thread

from .options import FileOptions
from .pacing import Pacer
from .recording import RecordingFile


@dataclass(frozen=True)
class _PlaybackOptions:
    """The option in a ``file://`` URL that is not an option of the file itself."""

    speed: float = option(1.0, "1 for real time")


class FileSource(Source):
    """The source for ``file://``, which plays a recording as if it were live."""

    def __init__(self, url: str) -> None:
        path, _, query = url.partition("://")[2].partition("?")
        values = dict(parse_qsl(query))
        check_keys(values, names(FileOptions, _PlaybackOptions), url)
        self._speed = build(_PlaybackOptions, values).speed
        self._recording = recording = RecordingFile(unquote(path), build(FileOptions, values), log_notes=True)
        self._kinds = recording.select_all_numeric()
        self.name = recording.info.name

    async def read(self) -> AsyncIterator[Item]:
        yield replace(self._recording.info, kinds=self._kinds, replay=True)
        items, pace = self._recording.chunks(), Pacer(self._recording.info.rate, self._speed)
        while item := await on_thread(lambda: next(items, None)):
            for wait, piece in pace.pieces(item):
                await asyncio.sleep(wait)
                yield piece
