"""The service, for other programs: the one place that joins a bed to its source, sinks and observers."""

import asyncio
import inspect
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from typing import Any

from streammoped_adapters.prometheus import serve_metrics

from ..eeg.channels import ChannelOptions
from ..events import Event
from ..monitoring.calibration.record import Calibration
from ..options import build, check_keys, names
from ..plugins import Sink, open_sink, open_source
from ..settings import Settings
from ..ui.options import ScreenOptions
from ..ui.server import Screen
from ..ui.view import BedView
from .bed import Bed
from .keeper import MonitorKeeper
from .options import ServiceOptions

#: Takes each event. A plain function runs on a thread, so that it may block.
OnEvent = Callable[[Event], object]
KEYS = (*names(Settings, ChannelOptions, ServiceOptions, ScreenOptions), "calibration")


class _Callback(Sink):
    def __init__(self, function: OnEvent) -> None:
        self._function = function

    async def send(self, event: Event) -> None:
        function = self._function
        await (function(event) if inspect.iscoroutinefunction(function) else asyncio.to_thread(function, event))


def make_bed(url: str, values: Mapping[str, Any], on_event: OnEvent | None) -> Bed:
    calibration = values.get("calibration")
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    source, options = open_source(url), build(ServiceOptions, values)
    name = options.name or source.name
    sinks: dict[str, Sink] = {"program://": _Callback(on_event)} if on_event else {}
    # Events go back to the broker that the samples came from.
    own_broker = [url] if url.startswith(("mqtt://", "mqtts://")) else []
    sinks |= {one: open_sink(one, name) for one in dict.fromkeys([*own_broker, *options.sink])}
    keeper = MonitorKeeper(name, build(Settings, values), build(ChannelOptions, values), calibration)
    return Bed(source, keeper, sinks, options)


class Service:
    """Monitors the stream at ``url``. ``options`` are the flags of ``streammoped monitor``, by their names."""

    def __init__(self, url: str, on_event: OnEvent | None = None, **options: Any) -> None:
        check_keys(options, KEYS, "Service")
        self._bed = make_bed(url, options, on_event)
        self._metrics, self._screen = build(ServiceOptions, options).metrics, build(ScreenOptions, options)

    async def run(self) -> None:
        """Until the source ends, or ``stop`` is called."""
        async with AsyncExitStack() as stack:
            if self._metrics:
                await stack.enter_async_context(serve_metrics(self._metrics, lambda: [self._bed.snapshot()]))
            if self._screen.ui:
                view = BedView(self._bed.name, self._bed.controls)
                self._bed.observers.append(view)
                stack.enter_context(Screen(self._screen)).views[self._bed.name] = view
            await self._bed.run()

    def stop(self) -> None:
        """Finish the samples that have arrived, store the state, and let ``run`` return."""
        self._bed.stop()

    def rebaseline(self) -> None:
        self._bed.controls.request("rebaseline")

    @property
    def state(self) -> str:
        """``watching`` when all is well; docs/service.md lists the others."""
        return self._bed.state.value
