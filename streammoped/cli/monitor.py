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


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="?", metavar="URL", help="lsl://SOURCE_ID_OR_NAME or mqtt://HOST:PORT/STREAM")
    flags.add_common(parser, calibration=True)
    for group, title in (
        (ServiceOptions, "service"),
        (Settings, "monitor"),
        (ChannelOptions, "channels"),
        (ScreenOptions, "screen"),
    ):
        add_flags(parser, group, title)
    parser.add_argument(
        "--rate", type=float, help=argparse.SUPPRESS
    )  # Accepted like everywhere; streams state their own.


def make_service(url: str, values: Mapping[str, Any]) -> Service:
    options = {key: value for key, value in values.items() if key in KEYS}
    return Service(url, EventPrinter(bool(values.get("json"))), **options)


def run(args: argparse.Namespace) -> int:
    if "source" not in (values := flags.merged(args)):
        raise InputError("there is no stream to monitor; give a URL, or the key source in the configuration")
    service = make_service(values["source"], values)
    serve(service, service.run)
    return 0


def serve(service: Service, run: Callable[[], Awaitable[None]]) -> None:
    run_until_stopped(run, service.stop, SIGUSR1=service.rebaseline, SIGUSR2=service.new_patient)
