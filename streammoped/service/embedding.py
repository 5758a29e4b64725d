"""``Service``, which connects one bed to its source, its sinks, the metrics and the screen."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from typing import Any

from streammoped_adapters.prometheus import serve_metrics

from ..eeg.channels import ChannelOptions
from ..errors import cause_of
from ..events import Event
from ..monitoring.calibration.record import Calibration
from ..options import build, check_keys, names
from ..plugins import Sink, Source, open_sink, open_source
from ..settings import Settings
from ..states import BedState
from ..threads import on_thread
from ..ui.options import ScreenOptions
from ..ui.server import Screen
from ..ui.view import BedView
from .bed import Bed
from .controls import log_unapplied
from .monitor_loop import MonitorLoop
from .monitor_manager import MonitorManager
from .options import ServiceOptions

#: A callback for each event. A plain function runs on a thread, so that it may block.
OnEvent = Callable[[Event], object]
KEYS = (*names(Settings, ChannelOptions, ServiceOptions, ScreenOptions), "calibration")


class _Callback(Sink):
    """A sink that passes each event to the embedding program's function."""

    def __init__(self, function: OnEvent) -> None:
        self._function = function

    async def send(self, event: Event) -> None:
        function = self._function
        result = function(event) if inspect.iscoroutinefunction(function) else await on_thread(function, event)
        if inspect.isawaitable(result):
            await result


def sink_urls(url: str, values: Mapping[str, Any]) -> list[str]:
    """Return the URLs of a bed's sinks. An MQTT source's own broker is one of them."""
    own_broker = [url] if url.startswith(("mqtt://", "mqtts://")) else []
    return list(dict.fromkeys([*own_broker, *build(ServiceOptions, values).sink]))


def program_sink(on_event: OnEvent | None) -> dict[str, Sink]:
    return {"program://": _Callback(on_event)} if on_event else {}


def open_stream(url: str, values: Mapping[str, Any]) -> tuple[Source, MonitorManager]:
    """Make a bed's source and its monitor's manager. This reads files, and so may block."""
    source = open_source(url)
    return source, make_manager(build(ServiceOptions, values).name or source.name, values)


def make_manager(name: str, values: Mapping[str, Any]) -> MonitorManager:
    calibration = values.get("calibration")
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    settings, channels = build(Settings, values), build(ChannelOptions, values)
    absence = build(ServiceOptions, values).absence if values.get("absence") is not None else None
    return MonitorManager(name, settings, channels, calibration, absence)


class Service:
    """The live monitor of one stream, for use in an asyncio program. It does what ``streammoped monitor`` does.

    ``url`` names the source, such as ``lsl://MyAmplifier``. ``on_event`` is called with each event, and may be a
    coroutine function. ``options`` are that command's flags, with underscores for hyphens: ``checkpoint_every=5``.
    """

    def __init__(self, url: str, on_event: OnEvent | None = None, **options: Any) -> None:
        check_keys(options, KEYS, "Service")
        source, manager = open_stream(url, options)
        sinks = program_sink(on_event) | {one: open_sink(one, manager.name) for one in sink_urls(url, options)}
        self._bed = Bed(manager.name, sinks, build(ServiceOptions, options))
        self._loop = MonitorLoop(self._bed, source, manager)
        self._screen = build(ScreenOptions, options)

    async def run(self) -> None:
        """Monitor the stream until it ends, or ``stop`` is called."""
        bed = self._bed
        async with AsyncExitStack() as stack:
            stack.callback(lambda: log_unapplied(bed.name, [one.action for one in bed.controls.take_requests()]))
            if bed.options.metrics:
                await stack.enter_async_context(serve_metrics(bed.options.metrics, self._snapshots))
            if self._screen.ui:
                bed.observers.append(view := BedView(bed.name, bed.controls, bed.journal))
                stack.enter_context(Screen(self._screen, bed.options.state)).views[bed.name] = view
            stack.callback(bed.outbox.log_losses)
            await stack.enter_async_context(bed)
            try:
                await self._loop.run()
            except Exception as error:
                if bed.counters.samples:  # An error before any sample goes only to the caller, not to the sinks.
                    bed.halt(BedState.FAILED, cause_of(error))
                raise

    async def _snapshots(self) -> list[dict[str, Any]]:
        return [self._bed.snapshot()]

    def stop(self) -> None:
        """Finish the samples that have arrived, store the state, and let ``run`` return."""
        self._bed.stop()

    def rebaseline(self) -> None:
        """Take a new baseline. The old one stays in use until the new one is complete."""
        self._bed.controls.request("rebaseline")

    def new_patient(self) -> None:
        """End the open alarms, forget the baseline, and take a new one."""
        self._bed.controls.request("new-patient")

    @property
    def state(self) -> str:
        """The bed's state: ``watching`` when all is well. docs/guides/service.md lists the others."""
        return self._bed.state.value
