"""The flags that commands share, and their merging with the configuration file."""

import argparse
import os
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from ..errors import InputError, shown
from ..options import check_keys, names, read_config

JSON_HELP = "print JSON, one object per line"
#: Every group of options, as module:class. One configuration file serves all commands, so each accepts all keys.
_GROUPS = (
    "streammoped.settings:Settings",
    "streammoped.eeg.channels:ChannelOptions",
    "streammoped.service.options:ServiceOptions",
    "streammoped.ui.options:ScreenOptions",
    "streammoped_adapters.files.options:FileOptions",
)
#: Keys that belong to no group, and their types.
_OTHER_KEYS: dict[str, Any] = {
    "calibration": str,
    "jobs": int,
    "json": bool,
    "source": str,
    "speed": int | float,
    "segment": dict,
}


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


def check_config(values: dict[str, Any], where: str, more_keys: Sequence[str] = ()) -> None:
    """Refuse unknown keys in a configuration, and wrong types for the keys that belong to no group."""
    groups = (getattr(import_module(module), name) for module, name in (spec.split(":") for spec in _GROUPS))
    check_keys(values, [*names(*groups), *_OTHER_KEYS, *more_keys], where)
    for key, kind in _OTHER_KEYS.items():
        if key in values and not isinstance(values[key], kind):
            raise InputError(f"{where}: {key} cannot be {shown(values[key])}; see docs/reference/configuration.md")


def check_output_path(path: Path) -> None:
    """Refuse an output path that is a folder, or whose folder does not exist."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}; name a file in a folder that exists")


def check_not_a_recording(output: Path, recordings: Iterable[Path]) -> None:
    """Refuse an output path that is one of the recordings, under any of its names."""
    if os.path.exists(output) and any(os.path.exists(path) and output.samefile(path) for path in recordings):
        raise InputError(f"{output} is a recording, and would be overwritten; name another file")


def merge_with_config(args: argparse.Namespace) -> dict[str, Any]:
    """Return the configuration file's values, overridden by the flags that were given, for ``options.build``."""
    values = {}
    if args.config:
        values = read_config(args.config)
        check_config(values, args.config)
    return values | {name: value for name, value in vars(args).items() if value is not None}
