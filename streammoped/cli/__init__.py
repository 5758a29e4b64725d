"""The command line.

Each command is a module of this package with the same name, and has an entry in ``COMMANDS``. The module defines:

- ``DESCRIPTION``, the paragraph at the top of its ``--help``;
- ``EXAMPLES``, which maps what each example does to its command line;
- ``configure(parser)``, which adds its arguments;
- ``run(args)``, which returns the exit status.

After changing any help text, run ``make reference`` to regenerate docs/reference/commands.md.
"""

import argparse
import io
import os
import signal
import sys
import textwrap
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ..errors import InputError, cause_of, printable
from ..outputs import start_logging
from .early_signals import keeping_signals

#: Each command's name, and its summary in ``streammoped --help``.
COMMANDS = {
    "demo": "monitor a synthetic recording that contains a known change",
    "replay": "run the monitor on recorded files",
    "calibrate": "compute a baseline and thresholds from a recording, and save them",
    "segment": "find all the change points in a whole recording (offline)",
    "inspect": "show how a file is read: its rate, channels, gaps and annotations",
    "evaluate": "score the alarms against annotated seizures",
    "szcore": "write a recording's alarms in the format of the SzCORE benchmark",
    "fit": "train the seizure scorer on annotated recordings",
    "monitor": "monitor one live LSL or MQTT stream",
    "streams": "list the LSL streams on the network",
    "publish": "send a recording over LSL or MQTT, as if it were live",
    "events": "list the events stored in a state folder",
    "export": "export a monitor's recorded signal (EDF+) or trends (CSV)",
    "ward": "monitor many live streams",
    "user": "add, change or remove a user of the screen",
    "compile": "compile the numerical code now, so that the first run starts quickly",
}
_DESCRIPTION_WIDTH = 78
_EPILOG = """\
examples:
  # Try it on synthetic EEG
  streammoped demo

  # Show the options and examples of one command
  streammoped replay --help

Research software, not a medical device."""


class _Parser(argparse.ArgumentParser):
    """An argument parser that raises InputError for bad usage, so that it is reported like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 when it is done or stopped, 2 for bad usage or input, and 1 for any other error."""
    start_logging()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A file or channel name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        words = list(sys.argv[1:] if argv is None else argv)
        is_service = words[:1] in (["monitor"], ["ward"]) or (words[:1] == ["demo"] and "--live" in words)
        with keeping_signals() if is_service else nullcontext():
            args = parse_arguments(words)
            return int(args.run(args))
    except InputError as error:
        print(f"streammoped: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 0
    except BrokenPipeError:  # The reading program closed the pipe, as `| head` does. That is not an error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if os.environ.get("STREAMMOPED_DEBUG"):
            raise
        cause = printable(cause_of(error))
        print(f"streammoped: {cause} (STREAMMOPED_DEBUG=1 shows where)", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def parse_arguments(words: list[str]) -> argparse.Namespace:
    """Parse a command line, given without the program's name. The result's ``run`` is the command's function."""
    parser = _Parser(
        prog="streammoped",
        description="An online change-point monitor for multichannel signals.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"streammoped {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter)
        if words[:1] == [name]:  # Imports are slow, so only the chosen command's module is loaded.
            configure_command(command, words)
    return parser.parse_args(words or ["--help"])


def configure_command(parser: argparse.ArgumentParser, words: list[str]) -> None:
    """Give ``parser`` the description, arguments and examples of the command that ``words`` begins with."""
    module = import_module(f".{words[0]}", __name__)
    parser.description = textwrap.fill(module.DESCRIPTION, _DESCRIPTION_WIDTH, break_on_hyphens=False)
    examples = (f"  # {purpose}\n  {line}" for purpose, line in module.EXAMPLES.items())
    parser.epilog = "examples:\n" + "\n\n".join(examples)
    parser.set_defaults(run=module.run, words=words)  # `segment` reads --method from the words to choose its flags.
    module.configure(parser)
