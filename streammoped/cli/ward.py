import argparse
import os
from functools import partial
from pathlib import Path
from typing import Any

from ..options import add_flags, read_config
from ..ui.options import ScreenOptions
from ..ward.config import WARD_KEYS
from ..ward.ward import Ward
from . import flags
from .console import EventPrinter
from .daemon import run_until_stopped


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml", help="it is read again when it changes, and on SIGHUP")
    parser.add_argument("--ray", metavar="ADDRESS", help="run the beds on this Ray cluster")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes for the beds (default: up to one a core)")
    parser.add_argument("--metrics", metavar="HOST:PORT", help="serve /metrics, /healthz and /readyz here")
    parser.add_argument("--state", metavar="DIR", help="keep each bed's state in a folder under this one")
    parser.add_argument("--record", type=float, metavar="HOURS", help="keep this much of each bed's raw signal there")
    parser.add_argument("--json", action="store_true", default=None, help="print JSON, one object a line")
    add_flags(parser, ScreenOptions, "screen")


def run(args: argparse.Namespace) -> int:
    path, seen = Path(args.config), list[int]()
    given = {name: value for name, value in vars(args).items() if value is not None}

    def load() -> dict[str, Any] | None:
        if seen == (stamp := [path.stat().st_mtime_ns if path.exists() else 0]):
            return None
        seen[:] = stamp
        flags.check_config(values := read_config(path), args.config, WARD_KEYS)
        return values | given

    as_json = bool(args.json or read_config(path).get("json"))
    on_event = EventPrinter(as_json, with_stream=True, descriptor=_own_stdout() if args.ray else None)
    ward = Ward(load, on_event, args.ray)
    rebaseline, new_patient = (partial(ward.request_all, action) for action in ("rebaseline", "new-patient"))
    run_until_stopped(ward.run, ward.stop, SIGHUP=seen.clear, SIGUSR1=rebaseline, SIGUSR2=new_patient)
    return 0


def _own_stdout() -> int:
    """Standard output for events alone. Whatever else is written there, as by Ray's C++, goes to standard error."""
    events = os.dup(1)
    os.dup2(2, 1)
    return events
