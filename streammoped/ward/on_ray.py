"""Beds as Ray actors, a shard of them in each. Ray places the actors and restarts them; a restarted actor is
told its beds at the next poll, and each resumes from its checkpoint."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..errors import InputError, require
from ..events import Event
from ..service.embedding import OnEvent
from ..service.tally import Tally
from ..states import BedState
from ..ui.view import BedView, View
from .config import Spec
from .local import LocalBeds

_POLL_SECONDS, _CALL_SECONDS = 0.5, 4.0


class Shard:
    """The actor."""

    def __init__(self) -> None:
        logging.basicConfig(format="%(message)s")
        self._events: asyncio.Queue[Event] = asyncio.Queue(1000)
        self._beds, self._turn = LocalBeds(self._events.put), asyncio.Lock()

    async def poll(self, specs: Mapping[str, Spec]) -> dict[str, Any]:
        async with self._turn:
            await self._beds.sync(specs)
        return {
            "snapshots": {one["stream"]: one for one in self._beds.snapshots()},
            "summaries": {name: view.summary() for name, view in self._beds.views.items()},
            "events": [self._events.get_nowait().to_json() for _ in range(self._events.qsize())],
        }

    async def view(self, name: str, method: str, *arguments: str) -> Any:
        return getattr(self._beds.views[name], method)(*arguments)


class _Remote:
    """One bed as the driver last heard of it."""

    def __init__(self, name: str, actor: Any) -> None:
        self._name, self._actor, self._absent = name, actor, BedView(name)
        self._absent.link(BedState.UNREACHABLE, "its Ray actor is starting, or its node is lost")
        self.hear({})

    def hear(self, report: Mapping[str, Any]) -> None:
        self.snapshot = report.get("snapshots", {}).get(self._name) or Tally(self._name).snapshot(BedState.UNREACHABLE)
        self._summary = report.get("summaries", {}).get(self._name) or self._absent.summary()

    def summary(self) -> dict[str, Any]:
        return dict(self._summary)

    def frame(self) -> dict[str, Any]:
        try:
            return dict(self._call("frame"))
        except Exception:
            return self._absent.frame()

    def request(self, action: str, alarm: str) -> None:
        self._call("request", action, alarm)

    def _call(self, *arguments: str) -> Any:
        return self._actor.view.remote(self._name, *arguments).future().result(2)


class RayBeds:
    def __init__(self, address: str, beds_per_shard: int, on_event: OnEvent) -> None:
        self._ray, self._size, self._on_event = require("ray", "ray"), beds_per_shard, on_event
        try:
            self._ray.init(address=address, log_to_driver=True, logging_level=logging.ERROR)
        except (ConnectionError, ValueError) as error:
            raise InputError(
                f"cannot reach Ray at {address} ({str(error).splitlines()[0]}); check the address"
            ) from None
        self._shards: list[tuple[Any, dict[str, Spec], asyncio.Task[None]]] = []
        self._beds: dict[str, _Remote] = {}

    @property
    def views(self) -> dict[str, View]:
        return dict(self._beds)

    async def sync(self, specs: Mapping[str, Spec]) -> None:
        """A bed stays in its shard for as long as it is listed."""
        for _, assigned, _ in self._shards:
            for name in assigned.keys() - specs.keys():
                del assigned[name], self._beds[name]
            assigned.update({name: specs[name] for name in assigned})
        for name in [name for name in specs if name not in self._beds]:
            actor, assigned, _ = (
                next((one for one in self._shards if len(one[1]) < self._size), None) or self._add_shard()
            )
            assigned[name], self._beds[name] = specs[name], _Remote(name, actor)

    def _add_shard(self) -> tuple[Any, dict[str, Spec], asyncio.Task[None]]:
        actor = self._ray.remote(num_cpus=1, max_restarts=-1, scheduling_strategy="SPREAD")(Shard).remote()
        assigned: dict[str, Spec] = {}
        self._shards.append((actor, assigned, asyncio.create_task(self._follow(actor, assigned))))
        return self._shards[-1]

    async def _follow(self, actor: Any, assigned: dict[str, Spec]) -> None:
        while True:
            call = asyncio.wrap_future(actor.poll.remote(dict(assigned)).future())
            while not (await asyncio.wait([call], timeout=_CALL_SECONDS))[0]:
                await self._hear(assigned, {})
            await self._hear(assigned, {} if call.exception() else call.result())
            await asyncio.sleep(_POLL_SECONDS)

    async def _hear(self, assigned: dict[str, Spec], report: Mapping[str, Any]) -> None:
        for name in assigned:
            if not report and self._beds[name].snapshot["state"] != BedState.UNREACHABLE:
                logging.getLogger(__name__).warning("%r is unreachable; Ray is restarting its shard", name)
            self._beds[name].hear(report)
        for text in report.get("events", ()):
            await asyncio.to_thread(self._on_event, Event.from_json(text))

    def snapshots(self) -> list[dict[str, Any]]:
        return [bed.snapshot for bed in self._beds.values()]

    async def close(self) -> None:
        async def empty(actor: Any, task: asyncio.Task[None]) -> None:
            task.cancel()
            with suppress(Exception):
                await self._hear({}, await asyncio.wait_for(actor.poll.remote({}), 4 * _CALL_SECONDS))

        await asyncio.gather(*(empty(actor, task) for actor, _, task in self._shards))
        self._ray.shutdown()
