"""The part of a ward that runs inside a worker process or a Ray actor."""

import asyncio
import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from uuid import uuid4

from streammoped_adapters.mqtt.client_ids import CLIENT_ID_IS_PREFIX

from ...errors import InputError
from ...events import Event
from ...service.tasks import wait_for_signal
from ...threads import ThreadPerCall, on_thread
from ..config import BedSpec
from ..local import LocalBeds

_LONG_POLL_SECONDS = 5.0  # How long ``events`` waits for an event.


class BedReport(NamedTuple):
    """What the ward learns of a bed at each poll. It is enough to end the bed's alarms if the shard dies."""

    shard_id: str  # Changes when the shard is restarted.
    time: float  # The stream's time.
    open_alarms: list[str]  # Alarms and warnings, as JSON.
    summary: dict[str, Any] | None  # For the screen, if there is one.
    is_standing_by: bool | None = None  # Whether another monitor has the bed's state folder. None if not yet known.


class Shard(LocalBeds):
    """The beds of one worker process or Ray actor. The ward calls the async methods remotely."""

    def __init__(self, with_screen: bool) -> None:
        logging.basicConfig(format="%(message)s")
        super().__init__(self._forward, with_screen=with_screen)
        self._id, self._with_screen = uuid4().hex, with_screen
        self._unprinted: dict[str, tuple[str, asyncio.Event]] = {}
        self._has_events = asyncio.Event()
        self._threads = ThreadPerCall()

    async def poll(
        self, specs: Mapping[str, BedSpec], actions: Mapping[str, list[str]], was_offline: bool
    ) -> dict[str, BedReport]:
        """Run the beds in ``specs``, queue the ``actions`` that signals have asked of each, and report on each."""
        asyncio.get_running_loop().set_default_executor(self._threads)
        CLIENT_ID_IS_PREFIX.set(True)  # The beds' tasks inherit this, as those of the ward's own process do.
        self.sync(specs)
        reports = {}
        for name, supervisor in self.running.items():
            for action in actions.get(name, ()):
                supervisor.queue_request(action)
            stream_time, open_alarms = 0.0, []
            if bed := supervisor.bed:
                stream_time = bed.service_events.time
                open_alarms = [event.to_json() for event in bed.outbox.open_alarms.open.values()]
                if was_offline:  # Replace the "offline" status that the ward published.
                    bed.outbox.repeat_status()
            summary = supervisor.summary() if self._with_screen else None
            reports[name] = BedReport(self._id, stream_time, open_alarms, summary, supervisor.is_standing_by)
        return reports

    async def _forward(self, event: Event) -> None:
        """Return once the ward has printed the event, as any other sink would."""
        key, printed = uuid4().hex, asyncio.Event()
        self._unprinted[key] = (event.to_json(), printed)
        self._has_events.set()
        try:
            await printed.wait()
        finally:
            self._unprinted.pop(key, None)

    async def events(self, printed: Sequence[str]) -> dict[str, str]:
        """Acknowledge the events whose keys are in ``printed``, and return the others as JSON, by key."""
        for key in self._unprinted.keys() & printed:
            _, is_printed = self._unprinted.pop(key)
            is_printed.set()
        if not self._unprinted:
            self._has_events.clear()
            await wait_for_signal(self._has_events, _LONG_POLL_SECONDS)
        return {key: text for key, (text, _) in self._unprinted.items()}

    async def frame(self, name: str) -> dict[str, Any]:
        return self.running[name].frame()

    async def clock(self) -> float:
        """Return the time on this process's clock, from which the ward calculates a deadline for ``ask``."""
        return time.monotonic()

    async def ask(self, deadline: float | None, name: str, method: str, *arguments: Any) -> tuple[Any, str | None]:
        """Call a bed's ``request`` or ``review``. Return the response, and the error message if it was refused."""
        if deadline is not None and time.monotonic() > deadline:
            return None, "the request reached the bed too late"
        if name not in self.running:
            return None, "the bed is not running"
        try:
            return await on_thread(getattr(self.running[name], method), *arguments), None
        except InputError as error:
            return None, str(error)
