"""The main loop of the ``ward`` command."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Any

from streammoped_adapters.mqtt.client_ids import CLIENT_ID_IS_PREFIX
from streammoped_adapters.prometheus import serve_metrics

from ..errors import cause_of
from ..options import build
from ..service.controls import log_unapplied
from ..service.counters import BedCounters
from ..service.embedding import OnEvent, program_sink
from ..service.options import ServiceOptions
from ..service.tasks import cancel, wait_for_signal
from ..threads import on_thread
from ..ui.options import ScreenOptions
from ..ui.server import Screen
from .config import BedSpec, WardConfig
from .discovery import check_search, discover, orphaned_beds
from .publisher import WardPublisher
from .shards.pool import BedPool
from .shards.ray_launcher import RayLauncher
from .shards.worker_launcher import WorkerLauncher

_STREAM = "ward"  # The stream name in the ward's own events.
_RELOAD_SECONDS = 60.0  # A reload whose checks take longer is refused.
_DISCOVERY_SECONDS = 30.0  # A bed that discovery has not found this long after the start counts as gone.
_SEARCH_PAUSE_SECONDS = 3.0  # Listening to every bed doubles the traffic, so discovery pauses between searches.

log = logging.getLogger(__name__)


@dataclass
class _Search:
    """The results of one discovery URL. A bed that was found is never forgotten, so that its silence is noticed."""

    found: dict[str, str] = field(default_factory=dict)  # Source URLs, by bed name.
    fault: str | None = None
    task: asyncio.Task[None] = field(init=False)


class Ward:
    """Keeps the running beds in step with the configuration and with discovery.

    ``load`` is called every second. It returns the configuration's values, or None if they have not changed.
    """

    def __init__(self, load: Callable[[], Mapping[str, Any] | None], on_event: OnEvent, ray: str | None) -> None:
        self._load, self._on_event = load, on_event
        self._values = load() or {}
        self._config = config = WardConfig.from_values(self._values)
        launcher = RayLauncher(ray, config.beds_per_shard) if ray else WorkerLauncher(config.jobs, config.last_will)
        self._beds = BedPool(launcher, on_event, with_screen=bool(build(ScreenOptions, self._values).ui))
        self._counters = BedCounters(_STREAM)
        self._searches: dict[str, _Search] = {}
        self._refusal: str | None = None  # Why the last reload was refused, if it was.
        self._gauges = {"config_ok": 1.0, "refused_beds": 0.0, "failed_searches": 0.0}
        self._stopped, self._wake = False, asyncio.Event()
        #: The actions that signals have asked of every bed, each with the names of the beds that have been told.
        self._signalled: dict[str, set[str]] = {}

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()

    def request_all(self, action: str) -> None:
        """Ask every bed for an action. During start-up, this includes the beds that discovery is about to find."""
        self._signalled[action] = set()
        self._wake.set()

    async def run(self) -> None:
        CLIENT_ID_IS_PREFIX.set(True)
        async with AsyncExitStack() as stack:
            stack.callback(self._forget_signals)
            if address := build(ServiceOptions, self._values).metrics:
                await stack.enter_async_context(serve_metrics(address, self._beds.snapshots, self._gauges))
            options = build(ScreenOptions, self._values)
            screen = stack.enter_context(Screen(options, self._values.get("state"))) if options.ui else None
            publisher = WardPublisher(self._config.spec(_STREAM, {}), program_sink(self._on_event))
            tasks = [asyncio.create_task(job) for job in (self._watch_config(publisher), self._end_orphaned_alarms())]
            stack.push_async_callback(self._close, tasks, publisher)
            discovery_ends = time.monotonic() + (_DISCOVERY_SECONDS if self._config.discover else 0)
            while not self._stopped or self._signalled:
                self._sync_searches()
                specs, refused = self._specs(self._config)
                self._beds.sync(specs)
                self._pass_on_signals(specs, keep=time.monotonic() < discovery_ends and not self._stopped)
                self._report_faults(publisher, refused)
                if screen:
                    views = self._beds.views
                    screen.views = {name: views[name] for name in specs}
                await wait_for_signal(self._wake, 0.0 if self._stopped else 1.0)

    def _pass_on_signals(self, specs: Mapping[str, BedSpec], *, keep: bool) -> None:
        for action, told in self._signalled.items():
            for name in specs.keys() - told:
                self._beds.queue_request(name, action)
                told.add(name)
        if not keep:
            self._forget_signals()

    def _forget_signals(self) -> None:
        log_unapplied(_STREAM, [action for action, told in self._signalled.items() if not told])
        self._signalled.clear()

    async def _close(self, tasks: list[asyncio.Task[None]], publisher: WardPublisher) -> None:
        searches = [search.task for search in self._searches.values()]
        await asyncio.gather(cancel(*tasks, *searches), self._beds.close(), publisher.close())

    async def _end_orphaned_alarms(self) -> None:
        await asyncio.sleep(_DISCOVERY_SECONDS if self._config.discover else 0)
        running = set(self._specs(self._config)[0])
        try:
            for spec in await on_thread(orphaned_beds, self._config, running):
                self._beds.end_orphaned_alarms(spec)
        except OSError as error:
            log.warning("cannot look for the alarms of beds that are gone: %s", error)

    async def _watch_config(self, publisher: WardPublisher) -> None:
        while True:
            await asyncio.sleep(1.0)
            try:
                if (values := await on_thread(self._load)) is not None:
                    await asyncio.wait_for(self._reload(values, publisher), _RELOAD_SECONDS)
            except Exception as error:
                timed_out = isinstance(error, TimeoutError)
                cause = "a file or a node that it needs does not answer" if timed_out else cause_of(error)
                self._refusal = f"the old configuration stays: {cause}"
                log.warning(self._refusal)
                self._wake.set()

    async def _reload(self, values: Mapping[str, Any], publisher: WardPublisher) -> None:
        """Adopt a new configuration, after checking every search and bed that it would start."""
        config = await on_thread(WardConfig.from_values, values)
        for url in config.discover:
            await on_thread(check_search, url)
        old, new = self._specs(self._config)[0], self._specs(config)[0]
        changed = {name: spec for name, spec in new.items() if spec != old.get(name)}
        if config.discover and (config.shared != self._config.shared or not self._config.discover):
            changed["the options for beds that are found"] = config.spec(_STREAM, {})
        for name, spec in changed.items():
            await self._beds.check(name, spec)
        self._config, self._refusal = config, None
        publisher.configure(config.spec(_STREAM, {}))
        log.info("the configuration was reloaded")
        self._wake.set()

    def _sync_searches(self) -> None:
        for url in self._searches.keys() - set(self._config.discover):
            self._searches.pop(url).task.cancel()
        for url in set(self._config.discover) - self._searches.keys():
            self._searches[url] = search = _Search()
            search.task = asyncio.create_task(self._search(url, search))

    async def _search(self, url: str, search: _Search) -> None:
        while True:
            try:
                for name, source in await discover(url):
                    if len(search.found) < 2 * self._config.max_beds:
                        search.found.setdefault(name, source)
                search.fault = None
            except Exception as error:
                search.fault = cause_of(error)
            self._wake.set()
            await asyncio.sleep(_SEARCH_PAUSE_SECONDS)

    def _specs(self, config: WardConfig) -> tuple[dict[str, BedSpec], list[str]]:
        """Return the beds to run under ``config``, and the names of discovered beds that exceed ``max_beds``."""
        sources = {spec["source"].partition("?")[0] for spec in config.listed.values()}
        found = {
            name: source
            for url in config.discover
            for name, source in self._searches.get(url, _Search()).found.items()
            if name not in config.listed and source.partition("?")[0] not in sources
        }
        room = config.max_beds - len(config.listed)
        taken = {name: config.spec(name, {"source": url}) for name, url in list(found.items())[:room]}
        return config.listed | taken, list(found)[room:]

    def _report_faults(self, publisher: WardPublisher, refused: list[str]) -> None:
        """Report the ward's own faults as metrics and events."""
        faults = [search.fault for search in self._searches.values() if search.fault]
        self._gauges.update(config_ok=not self._refusal, refused_beds=len(refused), failed_searches=len(faults))
        full = f"over max_beds = {self._config.max_beds}, so not monitored: {', '.join(refused)}"[:1000]
        for topic, fault, recovery in (
            ("config", self._refusal, "the file is in use again"),
            ("beds", full if refused else None, "every bed that was found is monitored"),
            ("search", f"cannot look for beds: {faults[0]}" if faults else None, "looking for beds again"),
        ):
            if fault and topic != "config":  # A refused reload has been logged already.
                self._counters.warn(topic, fault)
            publisher.publish_if_changed(topic, fault, f"{topic}-{'refused' if fault else 'ok'}", fault or recovery)
