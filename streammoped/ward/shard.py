"""The Ray actor that runs some of a ward's beds."""

import asyncio
import logging
from collections.abc import Mapping
from typing import Any
from uuid import uuid4

from ..errors import InputError
from ..events import Event
from ..threads import OwnThreads, on_thread
from .config import Spec
from .local import LocalBeds


class Shard:
    def __init__(self) -> None:
        logging.basicConfig(format="%(message)s")
        self._life = uuid4().hex
        self._events: asyncio.Queue[Event] = asyncio.Queue(1000)
        self._beds = LocalBeds(self._events.put)
        self._threads, self._closed = OwnThreads(), False

    async def poll(self, specs: Mapping[str, Spec]) -> dict[str, Any]:
        asyncio.get_running_loop().set_default_executor(self._threads)
        if not self._closed:
            self._beds.sync(specs)
        return {
            "life": self._life,
            "snapshots": {one["stream"]: one for one in self._beds.snapshots()},
            "summaries": {name: view.summary() for name, view in self._beds.views.items()},
            "events": [self._events.get_nowait().to_json() for _ in range(self._events.qsize())],
        }

    async def check(self, specs: Mapping[str, Spec]) -> str | None:
        try:
            await self._beds.check(specs)
        except InputError as error:
            return str(error)
        return None

    async def view(self, name: str, method: str, *arguments: str) -> Any:
        return getattr(self._beds.views[name], method)(*arguments)

    async def ask(self, name: str, question: str, values: Mapping[str, Any]) -> tuple[Any, str | None]:
        """The answer, or why there is none."""
        try:
            return await on_thread(self._beds.views[name].ask, question, values), None
        except InputError as error:
            return None, str(error)

    async def request_all(self, action: str) -> None:
        self._beds.request_all(action)

    async def close(self) -> None:
        self._closed = True
        await self._beds.close()
