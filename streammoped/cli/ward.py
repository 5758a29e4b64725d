"""The ``ward`` command: monitors the beds of a configuration file."""

import argparse
import os
from functools import partial
from pathlib import Path
from typing import Any

from ..api.configuration import check_config
from ..options import add_flags, read_config
from ..ui.options import ScreenOptions
from ..ward.config import WARD_KEYS
from ..ward.ward import Ward
from . import flags
from .console import EventPrinter
from .daemon import run_until_stopped

DESCRIPTION = (
    "Monitor many live streams (beds), which a TOML file lists or says how to discover, until you stop it. SIGUSR1"
    " asks every bed for a new baseline, and SIGUSR2 says that every bed has a new patient."
)
EXAMPLES = {
    "Monitor the beds in ward.toml, with one screen for all of them": (
        "streammoped ward ward.toml --ui 127.0.0.1:8050 --state state"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config",
        metavar="CONFIG.toml",
        help="the ward's configuration; it is read again when it changes, and on SIGHUP",
    )
    parser.add_argument("--ray", metavar="ADDRESS", help="run the beds on this Ray cluster")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="number of processes that run the beds (default: up to one for each core)"
    )
    parser.add_argument("--metrics", metavar="HOST:PORT", help="serve /metrics, /healthz and /readyz at this address")
    parser.add_argument("--state", metavar="DIR", help="keep each bed's state in a folder under this one")
    parser.add_argument(
        "--record",
        type=float,
        metavar="HOURS",
        help="keep this many hours of each bed's raw signal in its state folder",
    )
    parser.add_argument("--json", action="store_true", default=None, help=flags.JSON_HELP)
    add_flags(parser, ScreenOptions, "screen")


def run(args: argparse.Namespace) -> int:
    path = Path(args.config)
    loaded_mtime_ns: int | None = None
    given = {name: value for name, value in vars(args).items() if value is not None}

    def load() -> dict[str, Any] | None:
        """Return the configuration, overridden by the flags, or None if the file has not changed."""
        nonlocal loaded_mtime_ns
        mtime_ns = path.stat().st_mtime_ns if path.exists() else 0
        if mtime_ns == loaded_mtime_ns:
            return None
        loaded_mtime_ns = mtime_ns
        check_config(values := read_config(path), args.config, WARD_KEYS)
        return values | given

    def force_reload() -> None:
        nonlocal loaded_mtime_ns
        loaded_mtime_ns = None

    as_json = bool(args.json or read_config(path).get("json"))
    on_event = EventPrinter(as_json, with_stream=True, descriptor=_reserve_stdout() if args.ray else None)
    ward = Ward(load, on_event, args.ray)
    rebaseline, new_patient = (partial(ward.request_all, action) for action in ("rebaseline", "new-patient"))
    run_until_stopped(ward.run, ward.stop, SIGHUP=force_reload, SIGUSR1=rebaseline, SIGUSR2=new_patient)
    return 0


def _reserve_stdout() -> int:
    """Return a copy of standard output for the events, and send all other output, such as Ray's, to standard error."""
    events = os.dup(1)
    os.dup2(2, 1)
    return events
