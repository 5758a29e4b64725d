"""All of a ward's beds, wherever they run. A shard that was restarted is told its beds at the next poll, and each
resumes from its checkpoint."""

import asyncio
import logging
import time
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError, cause_of
from ...events import Event
from ...service.bed import REMOVED, STOPPED
from ...service.counters import BedCounters
from ...service.embedding import OnEvent, program_sink
from ...service.tasks import wait_for_signal
from ...ui.view import View
from ..config import Spec
from ..local import LocalBeds
from .host import Actor, Host
from .remote import NEWS_SECONDS, RemoteBed, spec_for

_POLL_SECONDS = 1.0
#: A shard that has not answered for so many polls' time is given up on.
_PATIENCE_POLLS = 60
#: How long beds may take to stop, and in a large shard each of them more.
_CLOSING_SECONDS, _CLOSING_SECONDS_A_BED = 16.0, 0.05

log = logging.getLogger(__name__)


@dataclass
class _Handle:
    actor: Actor
    beds: dict[str, RemoteBed] = field(default_factory=dict)
    #: Beds that were removed. Their last events are still to come.
    leaving: dict[str, RemoteBed] = field(default_factory=dict)
    #: What all its beds were asked to do, and it has not been told yet.
    requests: list[str] = field(default_factory=list)
    wake: asyncio.Event = field(default_factory=asyncio.Event)
    was_missed: bool = False

    async def ask(self, method: str, *arguments: Any) -> Any:
        return await asyncio.wrap_future(self.actor.call(method, *arguments))

    async def poll(self) -> None:
        specs, requests = {name: bed.spec for name, bed in self.beds.items()}, list(self.requests)
        polling = asyncio.create_task(self.ask("poll", specs, requests, self.was_missed))
        for bed in self.beds.values():
            bed.asked = time.monotonic()
        try:
            for _ in range(_PATIENCE_POLLS):  # Counted, so that a pause of our own is not held against it.
                if (await asyncio.wait([polling], timeout=_POLL_SECONDS))[0]:
                    break
            else:
                self.actor.give_up()
            report = await polling
        finally:
            polling.cancel()
        del self.requests[: len(requests)]
        self.was_missed = not all(bed.current for bed in self.beds.values())
        for bed in self.beds.values():
            bed.hear(report)

    async def snapshots(self) -> list[dict[str, Any]]:
        """One that is silent is not asked, and one that is slow is not waited for."""
        fresh = {}
        if any(bed.current for bed in self.beds.values()):
            with suppress(Exception):
                async with asyncio.timeout(NEWS_SECONDS):
                    fresh = {one["stream"]: one for one in await self.ask("snapshots")}
        return [bed.snapshot(fresh.get(name)) for name, bed in self.beds.items()]


class Beds:
    def __init__(self, host: Host, on_event: OnEvent, *, with_screen: bool) -> None:
        self._host, self._on_event, self._with_screen = host, on_event, with_screen
        self._here = LocalBeds(on_event, with_screen=with_screen)
        self._shards: list[_Handle] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._counters = BedCounters("ward")

    @property
    def _remote(self) -> dict[str, RemoteBed]:
        return {name: bed for shard in self._shards for name, bed in shard.beds.items()}

    @property
    def views(self) -> dict[str, View]:
        return self._here.views | self._remote

    def sync(self, specs: Mapping[str, Spec]) -> None:
        """A bed stays in its process for as long as it is listed."""
        for shard in self._shards:
            for name in shard.beds.keys() - specs.keys():
                shard.leaving[name] = shard.beds.pop(name)
                self._start(self._see_off(shard, name, shard.leaving[name]))
        remote, local = self._remote, {}
        for name, spec in specs.items():
            if name not in remote and (home := self._home(name, len(specs))):
                returning = home.leaving.pop(name, None)
                remote[name] = home.beds[name] = returning or RemoteBed(spec, self._host, home.actor, self._on_event)
            if name in remote:
                remote[name].renew(spec)
                remote[name].tick()
            else:
                local[name] = spec
        self._here.sync(local)

    def _home(self, name: str, beds: int) -> _Handle | None:
        """None for this process. A bed that comes back goes where its state folder may still be held."""
        if last := next((shard for shard in self._shards if name in shard.leaving), None):
            return last
        if self._host.is_local and (self._here.holds(name) or self._host.is_small(beds)):
            return None
        if (index := self._host.choose([len(shard.beds) for shard in self._shards], beds)) == len(self._shards):
            self._shards.append(shard := _Handle(self._host.start(with_screen=self._with_screen)))
            self._start(self._follow(shard))
            self._start(self._print_events(shard))
        return self._shards[index]

    async def _see_off(self, shard: _Handle, name: str, bed: RemoteBed) -> None:
        try:
            await asyncio.sleep(_CLOSING_SECONDS)
        finally:
            if shard.leaving.get(name) is bed:
                del shard.leaving[name]
                bed.end_alarms(REMOVED, logged_too=True)
                await bed.publisher.close()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _follow(self, shard: _Handle) -> None:
        is_down = True
        while True:
            try:
                if is_down:
                    shard.actor.revive()
                await shard.poll()
                is_down = False
            except Exception as error:
                is_down = True
                cause = cause_of(error).splitlines()[0]
                self._counters.warn("shard", f"a {self._host.noun} is lost, and is started again ({cause})")
                for bed in shard.beds.values():
                    bed.lose()
            await wait_for_signal(shard.wake, _POLL_SECONDS)

    async def _print_events(self, shard: _Handle) -> None:
        """What is not printed is not struck off. Its bed then tells of that, as of any sink."""
        (program,), printed = program_sink(self._on_event).values(), list[str]()
        while True:
            try:
                events, printed = await shard.ask("events", printed), []
                for key, text in events.items():
                    await program.send(event := Event.from_json(text))
                    printed.append(key)
                    if bed := shard.beds.get(event.stream) or shard.leaving.get(event.stream):
                        bed.publisher.printed.open_alarms.add(event)
            except Exception:
                await asyncio.sleep(_POLL_SECONDS / 4)

    async def check(self, specs: Mapping[str, Spec]) -> None:
        """Where each bed runs, since that is where its files must be. On Ray with no shard yet, no bed can be lost."""
        homes = {name: shard for shard in self._shards for name in (*shard.leaving, *shard.beds)}
        for name, spec in specs.items():
            if self._host.is_local and name not in homes:
                await self._here.check({name: spec})
            elif self._shards:
                try:
                    refusal = await homes.get(name, self._shards[0]).ask("check", {name: spec_for(self._host, spec)})
                except Exception as error:
                    refusal = f"{name} cannot be checked ({cause_of(error).splitlines()[0]})"
                if refusal:
                    raise InputError(refusal)

    def see_off(self, spec: Spec) -> None:
        """Here, since it is here that its folder was seen."""
        if spec["name"] not in self._remote:
            self._here.see_off(spec)

    def request_all(self, action: str) -> None:
        self._here.request_all(action)
        for shard in self._shards:
            shard.requests += [action] * (shard.requests.count(action) < 2)  # The first may be under way.
            shard.wake.set()

    async def snapshots(self) -> list[dict[str, Any]]:
        remote = await asyncio.gather(*(shard.snapshots() for shard in self._shards))
        return [*self._here.snapshots(), *(one for snapshots in remote for one in snapshots)]

    async def close(self) -> None:
        async def empty(shard: _Handle) -> None:
            seconds = _CLOSING_SECONDS + _CLOSING_SECONDS_A_BED * len(shard.beds)
            may_answer = self._host.is_local or any(bed.current for bed in shard.beds.values())
            try:
                async with asyncio.timeout(seconds if may_answer else 1):
                    if shard.requests:
                        await shard.poll()
                    await shard.ask("close")
            except Exception:
                missed = f", nor hear of {' and '.join(dict.fromkeys(shard.requests))}" if shard.requests else ""
                log.warning("a %s with %d beds did not stop in good order%s", self._host.noun, len(shard.beds), missed)
                for bed in shard.beds.values():
                    bed.publisher.say_offline(self._host.stands_in)

        await asyncio.gather(self._here.close(), *map(empty, self._shards))
        for task in (tasks := list(self._tasks)):
            task.cancel()
        self._host.close()
        for bed in (beds := self._remote.values()):
            bed.end_alarms(STOPPED, logged_too="state" not in bed.spec)
        await asyncio.gather(*tasks, *(bed.publisher.close() for bed in beds), return_exceptions=True)
