"""Keeping the running beds in step with the configuration and with what is discovered."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Any

from streammoped_adapters.prometheus import serve_metrics

from ..errors import cause_of
from ..options import build
from ..service.counters import BedCounters
from ..service.embedding import OnEvent, program_sink
from ..service.options import ServiceOptions
from ..service.tasks import cancel, wait_for_signal
from ..threads import on_thread
from ..ui.options import ScreenOptions
from ..ui.server import Screen
from .config import Spec, WardConfig
from .discovery import check_search, discover
from .leftovers import leftovers
from .publisher import WardPublisher
from .shards.beds import Beds
from .shards.on_ray import RayHost
from .shards.workers import WorkerHost

#: The stream that the ward's own events name.
NAME = "ward"
#: A reload whose checks take longer is refused.
_RELOAD_SECONDS = 60.0
#: A bed that discovery has not found this long after the start is gone.
_DISCOVERY_SECONDS = 30.0

log = logging.getLogger(__name__)


@dataclass
class _Search:
    """One discovery URL's. A bed that was found stays, so that its silence is seen."""

    found: dict[str, str] = field(default_factory=dict)
    fault: str | None = None
    task: asyncio.Task[None] = field(init=False)


class Ward:
    """``load`` gives the configuration; it is asked every second, and gives None while nothing has changed."""

    def __init__(self, load: Callable[[], Mapping[str, Any] | None], on_event: OnEvent, ray: str | None) -> None:
        self._load, self._on_event = load, on_event
        self._values = load() or {}
        self._config = config = WardConfig.from_values(self._values)
        host = RayHost(ray, config.beds_per_shard) if ray else WorkerHost(config.jobs, config.last_will)
        self._beds = Beds(host, on_event, with_screen=bool(build(ScreenOptions, self._values).ui))
        self._counters = BedCounters(NAME)
        self._searches: dict[str, _Search] = {}
        #: Why the configuration file is not the one in use, if it is not.
        self._refusal: str | None = None
        self._gauges = {"config_ok": 1.0, "refused_beds": 0.0, "failed_searches": 0.0}
        self._stopped, self._wake = False, asyncio.Event()

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()

    def request_all(self, action: str) -> None:
        self._beds.request_all(action)

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            if address := build(ServiceOptions, self._values).metrics:
                await stack.enter_async_context(serve_metrics(address, self._beds.snapshots, self._gauges))
            options = build(ScreenOptions, self._values)
            screen = stack.enter_context(Screen(options)) if options.ui else None
            publisher = WardPublisher(self._config.spec(NAME, {}), program_sink(self._on_event))
            chores = [asyncio.create_task(chore) for chore in (self._follow_file(publisher), self._see_off_leftovers())]
            stack.push_async_callback(self._close, chores, publisher)
            while not self._stopped:
                self._follow_searches()
                specs, refused = self._specs(self._config)
                self._beds.sync(specs)
                self._tell(publisher, refused)
                if screen:
                    views = self._beds.views
                    screen.views = {name: views[name] for name in specs}
                await wait_for_signal(self._wake, 1.0)

    async def _close(self, chores: list[asyncio.Task[None]], publisher: WardPublisher) -> None:
        searches = [search.task for search in self._searches.values()]
        await asyncio.gather(cancel(*chores, *searches), self._beds.close(), publisher.close())

    async def _see_off_leftovers(self) -> None:
        await asyncio.sleep(_DISCOVERY_SECONDS if self._config.discover else 0)
        running = set(self._specs(self._config)[0])
        try:
            for spec in await on_thread(leftovers, self._config, running):
                self._beds.see_off(spec)
        except OSError as error:
            log.warning("cannot look for the alarms of beds that are gone: %s", error)

    async def _follow_file(self, publisher: WardPublisher) -> None:
        while True:
            await asyncio.sleep(1.0)
            try:
                if (values := await on_thread(self._load)) is not None:
                    await asyncio.wait_for(self._reload(values, publisher), _RELOAD_SECONDS)
            except TimeoutError:
                self._refuse("a file or a node that it needs does not answer")
            except Exception as error:
                self._refuse(cause_of(error))

    def _refuse(self, cause: str) -> None:
        self._refusal = cause
        log.warning("the old configuration stays: %s", cause)
        self._wake.set()

    async def _reload(self, values: Mapping[str, Any], publisher: WardPublisher) -> None:
        """Whatever it would start is tried first."""
        config = await on_thread(WardConfig.from_values, values)
        for url in config.discover:
            await on_thread(check_search, url)
        old, new = self._specs(self._config)[0], self._specs(config)[0]
        changed = {name: spec for name, spec in new.items() if spec != old.get(name)}
        if config.discover and (config.shared != self._config.shared or not self._config.discover):
            changed["the options for beds that are found"] = config.spec(NAME, {})
        await self._beds.check(changed)
        self._config, self._refusal = config, None
        publisher.follow(config.spec(NAME, {}))
        log.info("the configuration was reloaded")
        self._wake.set()

    def _follow_searches(self) -> None:
        for url in self._searches.keys() - set(self._config.discover):
            self._searches.pop(url).task.cancel()
        for url in set(self._config.discover) - self._searches.keys():
            self._searches[url] = search = _Search()
            search.task = asyncio.create_task(self._search(url, search))

    async def _search(self, url: str, search: _Search) -> None:
        async for result in discover(url):
            search.fault = result if isinstance(result, str) else None
            for name, source in [] if isinstance(result, str) else result:
                if len(search.found) < 2 * self._config.max_beds:
                    search.found.setdefault(name, source)
            self._wake.set()

    def _specs(self, config: WardConfig) -> tuple[dict[str, Spec], list[str]]:
        """The beds that it would run, and the names of those that were found and have no room."""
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

    def _tell(self, publisher: WardPublisher, refused: list[str]) -> None:
        """The ward's own faults, as metrics and events."""
        faults = [search.fault for search in self._searches.values() if search.fault]
        self._gauges.update(config_ok=not self._refusal, refused_beds=len(refused), failed_searches=len(faults))
        full = f"over max_beds = {self._config.max_beds}, so not monitored: {', '.join(refused)}"[:1000]
        for topic, fault, mended in (
            ("config", self._refusal and f"the old configuration stays: {self._refusal}", "the file is in use again"),
            ("beds", full if refused else None, "every bed that was found is monitored"),
            ("search", f"cannot look for beds: {faults[0]}" if faults else None, "looking for beds again"),
        ):
            if fault and topic != "config":
                self._counters.warn(topic, fault)
            publisher.tell_news(topic, fault, f"{topic}-{'refused' if fault else 'ok'}", fault or mended)
