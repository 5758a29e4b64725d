"""The command line. Each command is a module with ``configure(parser)`` and ``run(args) -> exit status``."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ..errors import InputError, cause_of, printable
from ..outputs import start_logging

COMMANDS = {
    "demo": "monitor a generated recording that holds a known change",
    "replay": "stream recordings through the monitor",
    "calibrate": "precompute margins and thresholds from a recording",
    "segment": "find change points offline, as in the papers",
    "inspect": "show what was understood of a file",
    "evaluate": "score alarms against annotated seizures",
    "szcore": "write a recording's alarms as SzCORE's benchmark wants them",
    "fit": "fit the alarms' scorer on annotated recordings",
    "monitor": "watch a live LSL or MQTT stream",
    "streams": "list the LSL streams in sight",
    "publish": "play a recording out over LSL or MQTT",
    "events": "query the event log of a state folder",
    "export": "write what a monitor recorded as EDF+",
    "ward": "monitor many beds",
    "compile": "compile for this processor ahead of time, so that a first start is quick",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done or stopped, 2 for bad usage or input, 1 for anything else."""
    start_logging()
    if isinstance(sys.stdout, io.TextIOWrapper):  # Users' names may have letters that the terminal lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        return int(args.run(args))
    except InputError as error:
        print(f"streammoped: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 0
    except BrokenPipeError:  # The reader has what it wanted, as with `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if os.environ.get("STREAMMOPED_DEBUG"):
            raise
        cause = printable(cause_of(error))
        print(f"streammoped: {cause} (STREAMMOPED_DEBUG=1 shows where)", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)


def _parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="streammoped",
        description="An online change-point monitor for multichannel signals.",
        epilog="Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"streammoped {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, job in COMMANDS.items():
        command = commands.add_parser(name, help=job, description=job[0].upper() + job[1:] + ".")
        if words[:1] == [name]:  # Only the chosen command pays for its imports.
            module = import_module(f".{name}", __name__)
            command.set_defaults(run=module.run, words=words)
            module.configure(command)
    return parser.parse_args(words or ["--help"])
