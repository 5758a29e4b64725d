"""The ``monitor`` command: runs the live service for one bed."""

import argparse
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from ..eeg.channels import ChannelOptions
from ..errors import InputError
from ..options import add_flags
from ..service.embedding import KEYS, Service
from ..service.options import ServiceOptions
from ..settings import Settings
from ..ui.options import ScreenOptions
from . import flags
from .console import EventPrinter
from .daemon import run_until_stopped

DESCRIPTION = (
    "Monitor one live stream and print its events, until you stop it with Ctrl-C or SIGTERM. SIGUSR1 asks for a new"
    " baseline, and SIGUSR2 says that there is a new patient."
)
EXAMPLES = {
    "Monitor an LSL stream, with the screen in a browser": (
        "streammoped monitor lsl://MyAmplifier --ui 127.0.0.1:8050"
    ),
    "Also keep the events, and the last 12 hours of signal": (
        "streammoped monitor lsl://MyAmplifier --state state --record 12"
    ),
    "Try it on a recording, at ten times its real speed": "streammoped monitor 'file://night.edf?speed=10'",
    "Monitor a machine's sensors over MQTT": "streammoped monitor mqtt://127.0.0.1/pump1 --preset sensors",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="URL",
        help="the stream: lsl://SOURCE_ID_OR_NAME, mqtt://HOST:PORT/STREAM or file://PATH",
    )
    flags.add_common(parser, calibration=True)
    for group, title in (
        (ServiceOptions, "service"),
        (Settings, "monitor"),
        (ChannelOptions, "channels"),
        (ScreenOptions, "screen"),
    ):
        add_flags(parser, group, title)
    # Accepted, as by the commands that read files, but unused: a live stream states its own rate.
    parser.add_argument("--rate", type=float, help=argparse.SUPPRESS)


def make_service(url: str, values: Mapping[str, Any]) -> Service:
    """Return a service that prints its events, with those of the ``values`` that are service options."""
    options = {key: value for key, value in values.items() if key in KEYS}
    return Service(url, EventPrinter(bool(values.get("json"))), **options)


def run(args: argparse.Namespace) -> int:
    if "source" not in (values := flags.merge_with_config(args)):
        raise InputError("there is no stream to monitor; give a URL, or the key source in the configuration")
    service = make_service(values["source"], values)
    serve(service, service.run)
    return 0


def serve(service: Service, run: Callable[[], Awaitable[None]]) -> None:
    """Run ``run`` to its end, with the process's signals connected to the service."""
    run_until_stopped(run, service.stop, SIGUSR1=service.rebaseline, SIGUSR2=service.new_patient)
