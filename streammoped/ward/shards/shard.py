"""Some of a ward's beds, in a worker process or a Ray actor."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from typing import Any
from uuid import uuid4

from ...errors import InputError
from ...events import Event
from ...service.tasks import wait_for_signal
from ...threads import ThreadPerCall, on_thread
from ..config import Spec
from ..local import LocalBeds

#: How long a call for events waits for one.
_LISTENING_SECONDS = 5.0


class Shard:
    def __init__(self, with_screen: bool) -> None:
        logging.basicConfig(format="%(message)s")
        self._life, self._with_screen = uuid4().hex, with_screen
        #: By a key of its own, each event that the ward has not printed yet. A bed waits for that, as for any sink.
        self._events: dict[str, tuple[str, asyncio.Event]] = {}
        self._has_events = asyncio.Event()
        self._beds = LocalBeds(self._pass_on, with_screen=with_screen)
        self._threads, self._closed = ThreadPerCall(), False

    async def poll(self, specs: Mapping[str, Spec], requests: Sequence[str], was_missed: bool) -> dict[str, Any]:
        """The ``requests`` are for all beds. If it ``was_missed``, the ward has said that they are offline."""
        asyncio.get_running_loop().set_default_executor(self._threads)
        if not self._closed:
            self._beds.sync(specs)
        for action in requests:
            self._beds.request_all(action)
        if was_missed:
            self._beds.repeat_statuses()
        return {
            "life": self._life,
            "pulses": self._beds.pulses(),
            "summaries": {name: view.summary() for name, view in self._beds.views.items() if self._with_screen},
        }

    async def snapshots(self) -> list[dict[str, Any]]:
        return [one | {"info": None} for one in self._beds.snapshots()]

    async def _pass_on(self, event: Event) -> None:
        self._events[key := uuid4().hex] = (event.to_json(), printed := asyncio.Event())
        self._has_events.set()
        try:
            await printed.wait()
        finally:
            self._events.pop(key, None)

    async def events(self, printed: Sequence[str]) -> dict[str, str]:
        """Those that wait, by their keys, once the ``printed`` ones are struck off."""
        for key in self._events.keys() & printed:
            self._events.pop(key)[1].set()
        if not self._events:
            self._has_events.clear()
            await wait_for_signal(self._has_events, _LISTENING_SECONDS)
        return {key: text for key, (text, _) in self._events.items()}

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

    async def close(self) -> None:
        self._closed = True
        await self._beds.close()
