"""Places a ward's beds in processes, and polls those processes."""

import asyncio
import logging
import time
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from typing import Any

from ...errors import InputError, cause_of
from ...events import Event
from ...service.bed import REMOVED
from ...service.counters import BedCounters
from ...service.embedding import OnEvent, program_sink
from ...service.reception.sequence import STOPPED
from ...service.tasks import wait_for_signal
from ...ui.view import View
from ..config import BedSpec
from ..local import LocalBeds
from .launcher import ShardLauncher, ShardProcess
from .remote import REPLY_SECONDS, RemoteBed, spec_for

_POLL_SECONDS = 1.0
_HUNG_AFTER_POLLS = 60  # A shard is killed when it has not answered for this many poll intervals.
_CLOSING_SECONDS = 16.0  # How long beds may take to stop.
_CLOSING_SECONDS_PER_BED = 0.05  # Added to that when a whole shard stops.

log = logging.getLogger(__name__)


class _ShardProxy:
    """The ward's side of one shard. Every poll lists the shard's beds, so a restarted shard resumes them."""

    def __init__(self, process: ShardProcess) -> None:
        self.process = process
        self.beds: dict[str, RemoteBed] = {}
        self.stopping: dict[str, RemoteBed] = {}  # Removed beds, whose last events are still to come.
        self.wake = asyncio.Event()
        self._was_offline = False

    @property
    def unconfirmed_actions(self) -> list[str]:
        return list(dict.fromkeys(action for bed in self.beds.values() for action in bed.actions))

    async def call(self, method: str, *arguments: Any) -> Any:
        return await asyncio.wrap_future(self.process.call(method, *arguments))

    async def poll(self) -> None:
        beds = dict(self.beds)
        specs = {name: bed.spec for name, bed in beds.items()}
        actions = {name: list(bed.actions) for name, bed in beds.items() if bed.actions}
        polling = asyncio.create_task(self.call("poll", specs, actions, self._was_offline))
        for bed in self.beds.values():
            bed.polled_at = time.monotonic()
        try:
            for _ in range(_HUNG_AFTER_POLLS):  # Counted, not timed: a pause of the ward is not the shard's fault.
                if (await asyncio.wait([polling], timeout=_POLL_SECONDS))[0]:
                    break
            else:
                self.process.kill()
            reports = await polling
        finally:
            polling.cancel()
        for name, confirmed in actions.items():
            del beds[name].actions[: len(confirmed)]
        self._was_offline = not all(bed.is_reachable for bed in self.beds.values())
        for name, bed in self.beds.items():
            if name in reports:
                bed.update(reports[name])

    async def snapshots(self) -> list[dict[str, Any]]:
        """Return each bed's health. A silent shard is not asked, and a slow one is not waited for."""
        fresh = {}
        if any(bed.is_reachable for bed in self.beds.values()):
            with suppress(Exception):
                async with asyncio.timeout(REPLY_SECONDS):
                    fresh = {health["stream"]: health for health in await self.call("snapshots")}
        return [bed.snapshot(fresh.get(name)) for name, bed in self.beds.items()]


class BedPool:
    """All of a ward's beds, whether they run in this process or in shards."""

    def __init__(self, launcher: ShardLauncher, on_event: OnEvent, *, with_screen: bool) -> None:
        self._launcher, self._on_event, self._with_screen = launcher, on_event, with_screen
        self._local = LocalBeds(on_event, with_screen=with_screen)
        self._shards: list[_ShardProxy] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._counters = BedCounters("ward")

    @property
    def _remote(self) -> dict[str, RemoteBed]:
        return {name: bed for shard in self._shards for name, bed in shard.beds.items()}

    @property
    def views(self) -> dict[str, View]:
        return {**self._local.running, **self._remote}

    def sync(self, specs: Mapping[str, BedSpec]) -> None:
        """Start, restart and stop beds to match ``specs``. A bed stays in the process where it began."""
        for shard in self._shards:
            for name in shard.beds.keys() - specs.keys():
                shard.stopping[name] = shard.beds.pop(name)
                self._start(self._finish_removal(shard, name, shard.stopping[name]))
        remote = self._remote
        for name, spec in specs.items():
            if name not in remote and (home := self._choose_shard(name, len(specs))):
                returning = home.stopping.pop(name, None)
                remote[name] = home.beds[name] = returning or RemoteBed(
                    spec, self._launcher, home.process, self._on_event
                )
            if name in remote:
                remote[name].configure(spec)
                remote[name].tick()
        self._local.sync({name: spec for name, spec in specs.items() if name not in remote})

    def _choose_shard(self, name: str, bed_count: int) -> _ShardProxy | None:
        """Return the bed's shard, or None to run it here. A re-added bed reuses its old shard, which has its lock."""
        if previous := next((shard for shard in self._shards if name in shard.stopping), None):
            return previous
        if self._launcher.is_local and (name in self._local.running or name in self._local.stopping):
            return None
        index = self._launcher.choose([len(shard.beds) for shard in self._shards], bed_count)
        if index == len(self._shards):
            self._shards.append(shard := _ShardProxy(self._launcher.start(with_screen=self._with_screen)))
            self._start(self._keep_polling(shard))
            self._start(self._print_events(shard))
        return None if index is None else self._shards[index]

    async def _finish_removal(self, shard: _ShardProxy, name: str, bed: RemoteBed) -> None:
        """Give a removed bed time to end its own alarms, and then end any that remain."""
        try:
            await asyncio.sleep(_CLOSING_SECONDS)
        finally:
            if shard.stopping.get(name) is bed:
                del shard.stopping[name]
                bed.end_alarms(REMOVED, only_outage=False)
                await bed.publisher.close()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _keep_polling(self, shard: _ShardProxy) -> None:
        is_down = True
        while True:
            try:
                if is_down:
                    shard.process.ensure_started()
                await shard.poll()
                is_down = False
            except Exception as error:
                is_down = True
                cause = cause_of(error).splitlines()[0]
                self._counters.warn("shard", f"a {self._launcher.noun} is lost, and is started again ({cause})")
                for bed in shard.beds.values():
                    bed.last_poll_failed = True
                    bed.tick()
            await wait_for_signal(shard.wake, _POLL_SECONDS)

    async def _print_events(self, shard: _ShardProxy) -> None:
        """Print a shard's events. One that cannot be printed stays queued there, and its bed reports that."""
        (output,) = program_sink(self._on_event).values()
        printed: list[str] = []
        while True:
            try:
                events, printed = await shard.call("events", printed), []
                for key, text in events.items():
                    await output.send(event := Event.from_json(text))
                    printed.append(key)
                    if bed := shard.beds.get(event.stream) or shard.stopping.get(event.stream):
                        bed.publisher.output_outbox.open_alarms.add(event)
            except Exception:
                await asyncio.sleep(_POLL_SECONDS / 4)

    async def check(self, name: str, spec: BedSpec) -> None:
        """Raise InputError if the bed would fail with ``spec``. It is checked where it runs, and needs its files."""
        owners = [shard for shard in self._shards if name in shard.beds or name in shard.stopping]
        refusal = None
        if self._launcher.is_local and not owners:
            refusal = await self._local.check(name, spec)
        elif self._shards:  # On Ray with no shard yet, there is no working bed to protect.
            try:
                refusal = await (owners or self._shards)[0].call("check", name, spec_for(self._launcher, spec))
            except Exception as error:
                refusal = f"{name} cannot be checked ({cause_of(error).splitlines()[0]})"
        if refusal:
            raise InputError(refusal)

    def end_orphaned_alarms(self, spec: BedSpec) -> None:
        if spec["name"] not in self._remote:
            self._local.end_orphaned_alarms(spec)  # In this process, where the state folder was found.

    def queue_request(self, name: str, action: str) -> None:
        """Queue the action of a signal for one bed. If the bed's shard is down, the action waits for it."""
        self._local.queue_request(name, action)
        for shard in self._shards:
            if (bed := shard.beds.get(name)) and bed.actions.count(action) < 2:  # The first may have been sent.
                bed.actions.append(action)
                shard.wake.set()

    async def snapshots(self) -> list[dict[str, Any]]:
        groups = await asyncio.gather(self._local.snapshots(), *(shard.snapshots() for shard in self._shards))
        return [health for group in groups for health in group]

    async def close(self) -> None:
        await asyncio.gather(self._local.close(), *map(self._close_shard, self._shards))
        for task in (tasks := list(self._tasks)):
            task.cancel()
        for shard in self._shards:
            shard.process.kill()
        self._launcher.close()
        for bed in (beds := self._remote.values()):
            bed.end_alarms(STOPPED, only_outage="state" in bed.spec)  # An alarm in the event log outlasts a stop.
        await asyncio.gather(*tasks, *(bed.publisher.close() for bed in beds), return_exceptions=True)

    async def _close_shard(self, shard: _ShardProxy) -> None:
        seconds = _CLOSING_SECONDS + _CLOSING_SECONDS_PER_BED * len(shard.beds)
        may_answer = self._launcher.is_local or any(bed.is_reachable for bed in shard.beds.values())
        try:
            async with asyncio.timeout(seconds if may_answer else 1):
                if shard.unconfirmed_actions:
                    await shard.poll()
                await shard.call("close")
        except Exception:
            actions = shard.unconfirmed_actions
            missed = f", and did not receive {' and '.join(actions)}" if actions else ""
            log.warning("a %s with %d beds did not stop cleanly%s", self._launcher.noun, len(shard.beds), missed)
            for bed in shard.beds.values():
                bed.publisher.report_offline(self._launcher.reports_offline)
