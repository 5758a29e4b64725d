"""Keeping the running beds in step with the configuration and with what is discovered."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from typing import Any

from streammoped_adapters.prometheus import serve_metrics

from ..errors import InputError
from ..options import build
from ..service.embedding import OnEvent
from ..service.options import ServiceOptions
from ..service.tally import Tally
from ..service.tasks import woken
from ..ui.options import ScreenOptions
from ..ui.server import Screen
from .config import WardConfig
from .discovery import discover
from .local import LocalBeds
from .on_ray import RayBeds

log = logging.getLogger(__name__)


class Ward:
    """``load`` gives the configuration; it is asked every second, and gives None while nothing has changed."""

    def __init__(self, load: Callable[[], Mapping[str, Any] | None], on_event: OnEvent, ray: str | None) -> None:
        self._load, self._values = load, load() or {}
        self._config, self._tally = WardConfig.from_values(self._values), Tally("ward")
        self._beds = RayBeds(ray, self._config.beds_per_shard, on_event) if ray else LocalBeds(on_event)
        #: For each discovery URL: its task, and the sources that it found by name.
        self._searches: dict[str, tuple[asyncio.Task[None], dict[str, str]]] = {}
        self._gauges = {"config_ok": 1.0, "refused_beds": 0.0}
        self._stopped, self._wake = False, asyncio.Event()

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self._beds.close)
            if address := build(ServiceOptions, self._values).metrics:
                await stack.enter_async_context(serve_metrics(address, self._beds.snapshots, self._gauges))
            options = build(ScreenOptions, self._values)
            screen = stack.enter_context(Screen(options)) if options.ui else None
            while not self._stopped:
                self._reload()
                await self._beds.sync(self._specs())
                if screen:
                    screen.views = self._beds.views
                await woken(self._wake, 1.0)

    def _reload(self) -> None:
        try:
            if (values := self._load()) is not None:
                self._config, self._gauges["config_ok"] = WardConfig.from_values(values), 1.0
                log.info("the configuration was reloaded")
        except InputError as error:
            self._gauges["config_ok"] = 0.0
            log.warning("the old configuration stays: %s", error)
        for url in self._searches.keys() - set(self._config.discover):
            self._searches.pop(url)[0].cancel()
        for url in set(self._config.discover) - self._searches.keys():
            found: dict[str, str] = {}
            self._searches[url] = (asyncio.create_task(self._search(url, found)), found)

    async def _search(self, url: str, found: dict[str, str]) -> None:
        """A bed that was found stays, so that its silence is seen."""
        try:
            async for name, source in discover(url):
                if len(found) < 2 * self._config.max_beds:
                    found.setdefault(name, source)
                    self._wake.set()
        except InputError as error:
            self._gauges["config_ok"] = 0.0
            log.warning("cannot look for beds: %s", error)

    def _specs(self) -> dict[str, dict[str, Any]]:
        config, specs = self._config, dict(self._config.listed)
        sources = {spec["source"] for spec in specs.values()}
        found = {
            name: url
            for _, one in self._searches.values()
            for name, url in one.items()
            if name not in specs and url not in sources
        }
        room = config.max_beds - len(specs)
        if refused := list(found)[room:]:
            self._tally.warn("full", f"over max_beds = {config.max_beds}, so not monitored: {', '.join(refused)}")
        self._gauges["refused_beds"] = len(refused)
        return specs | {name: config.spec(name, {"source": url}) for name, url in list(found.items())[:room]}
