"""Beds as Ray actors, a shard of them in each. Ray places the actors and restarts them; a restarted actor is
told its beds at the next poll, and each resumes from its checkpoint."""

import asyncio
import logging
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, cause_of, require
from ..events import Event
from ..service.bed import REMOVED, STOPPED
from ..service.embedding import OnEvent
from ..service.tally import Tally
from ..ui.view import View
from .config import Spec, with_absolute_paths
from .local import LocalBeds
from .remote import RemoteBed
from .shard import Shard

_POLL_SECONDS = 0.5
#: How long beds may take to stop.
_CLOSING_SECONDS = 16.0


@dataclass
class _Handle:
    actor: Any
    beds: dict[str, RemoteBed] = field(default_factory=dict)
    #: Beds that were removed. Their last events are still to come.
    leaving: dict[str, RemoteBed] = field(default_factory=dict)

    def ask(self, method: str, *arguments: Any) -> asyncio.Future[Any]:
        return asyncio.wrap_future(getattr(self.actor, method).remote(*arguments).future())

    async def poll(self) -> None:
        report = await self.ask("poll", {name: bed.spec for name, bed in self.beds.items()})
        for bed in self.beds.values():
            bed.hear(report)
        known = self.leaving | self.beds
        for event in map(Event.from_json, report["events"]):
            if event.stream in known:
                known[event.stream].messenger.printed.add(event)


class RayBeds:
    def __init__(self, address: str, beds_per_shard: int, on_event: OnEvent) -> None:
        self._ray, self._size, self._on_event = require("ray", "ray"), beds_per_shard, on_event
        try:
            self._ray.init(address=address, log_to_driver=True, logging_level=logging.ERROR)
        except (ConnectionError, ValueError) as error:
            raise InputError(
                f"cannot reach Ray at {address} ({str(error).splitlines()[0]}); check the address"
            ) from None
        self._here = LocalBeds(on_event)
        self._shards: list[_Handle] = []
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def _beds(self) -> dict[str, RemoteBed]:
        return {name: bed for shard in self._shards for name, bed in shard.beds.items()}

    @property
    def views(self) -> dict[str, View]:
        return dict(self._beds)

    def sync(self, specs: Mapping[str, Spec]) -> None:
        """A bed stays in its shard for as long as it is listed."""
        for shard in self._shards:
            for name in shard.beds.keys() - specs.keys():
                self._start(self._see_off(shard, name, shard.beds.pop(name)))
        beds = self._beds
        for name, spec in specs.items():
            if name not in beds:
                shard = next((one for one in self._shards if len(one.beds) < self._size), None) or self._add_shard()
                beds[name] = shard.beds[name] = RemoteBed(spec, shard.actor, self._on_event)
            beds[name].renew(spec)
            beds[name].tick()

    async def _see_off(self, shard: _Handle, name: str, bed: RemoteBed) -> None:
        shard.leaving[name] = bed
        try:
            await asyncio.sleep(_CLOSING_SECONDS)
        finally:
            if shard.leaving.get(name) is bed:
                del shard.leaving[name]
            bed.end_alarms(REMOVED, logged_too=True)
            await bed.messenger.close()

    def _add_shard(self) -> _Handle:
        actor = self._ray.remote(num_cpus=1, max_restarts=-1, scheduling_strategy="SPREAD")(Shard).remote()
        self._shards.append(shard := _Handle(actor))
        self._start(self._follow(shard))
        return shard

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _follow(self, shard: _Handle) -> None:
        tally = Tally("ward")
        while True:
            try:
                await shard.poll()
            except Exception as error:
                tally.warn("shard", f"a shard is unreachable, and Ray is restarting it ({type(error).__name__})")
            await asyncio.sleep(_POLL_SECONDS)

    async def check(self, specs: Mapping[str, Spec]) -> None:
        """On the nodes, since that is where the files must be. With no shard yet there is no bed to lose."""
        homes = {name: shard for shard in self._shards for name in shard.beds}
        for name, spec in specs.items() if self._shards else ():
            try:
                refusal = await homes.get(name, self._shards[0]).ask("check", {name: with_absolute_paths(spec)})
            except Exception as error:
                refusal = f"{name} cannot be checked ({cause_of(error).splitlines()[0]})"
            if refusal:
                raise InputError(refusal)

    def see_off(self, spec: Spec) -> None:
        """Here, since it is here that its folder was seen."""
        self._here.see_off(spec)

    def request_all(self, action: str) -> None:
        for shard in self._shards:
            shard.actor.request_all.remote(action)

    def snapshots(self) -> list[dict[str, Any]]:
        return [bed.snapshot() for bed in self._beds.values()]

    async def close(self) -> None:
        async def empty(shard: _Handle) -> None:
            with suppress(Exception):
                async with asyncio.timeout(_CLOSING_SECONDS if any(bed.current for bed in shard.beds.values()) else 1):
                    await shard.ask("close")
                    await shard.poll()

        await asyncio.gather(self._here.close(), *map(empty, self._shards))
        await asyncio.sleep(0.1)  # A poll that was answered just before is still to be heard.
        for task in (tasks := list(self._tasks)):
            task.cancel()
        for bed in (beds := self._beds.values()):
            bed.end_alarms(STOPPED, logged_too="state" not in bed.spec)
        await asyncio.gather(*tasks, *(bed.messenger.close() for bed in beds), return_exceptions=True)
        self._ray.shutdown()
