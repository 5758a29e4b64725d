"""The flags that commands share, and their merging with the configuration file."""

import argparse
from pathlib import Path
from typing import Any

from ..api.configuration import load_config
from ..errors import InputError

JSON_HELP = "print JSON, one object per line"


def add_common(parser: argparse.ArgumentParser, *, calibration: bool = False) -> None:
    """Add ``--config`` and ``--json``, and for a command that runs the monitor ``--calibration``."""
    unset = argparse.SUPPRESS  # A flag that is not given must not override the configuration file.
    parser.add_argument(
        "--config", metavar="FILE.toml", help="read options from this TOML file; flags on the command line override it"
    )
    parser.add_argument("--json", action="store_true", default=unset, help=JSON_HELP)
    if calibration:
        parser.add_argument(
            "--calibration",
            metavar="FILE",
            default=unset,
            help="use this file from 'streammoped calibrate' instead of learning a baseline",
        )


def check_output_path(path: Path) -> None:
    """Refuse an output path that is a folder, or whose folder does not exist."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}; name a file in a folder that exists")


def merge_with_config(args: argparse.Namespace) -> dict[str, Any]:
    """Return the configuration file's values, overridden by the flags that were given, for ``options.build``."""
    values = load_config(args.config) if args.config else {}
    return values | {name: value for name, value in vars(args).items() if value is not None}
