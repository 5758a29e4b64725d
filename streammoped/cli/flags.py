"""The flags that commands share, and their merging with the configuration file."""

import argparse
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ..errors import InputError, shown
from ..options import check_keys, names, read_config

#: Every group of options. One file serves all commands, so each command accepts all of their keys.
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
    unset = argparse.SUPPRESS
    parser.add_argument("--config", metavar="FILE.toml", help="options by their flags' names; flags win")
    parser.add_argument("--json", action="store_true", default=unset, help="print JSON, one object a line")
    if calibration:
        parser.add_argument("--calibration", metavar="FILE", default=unset, help="made by 'calibrate'")


def check_config(values: dict[str, Any], where: str, more_keys: Sequence[str] = ()) -> None:
    groups = (getattr(import_module(home), name) for home, name in (spec.split(":") for spec in _GROUPS))
    check_keys(values, [*names(*groups), *_OTHER_KEYS, *more_keys], where)
    for key, kind in _OTHER_KEYS.items():
        if key in values and not isinstance(values[key], kind):
            raise InputError(f"{where}: {key} cannot be {shown(values[key])}; see docs/configuration.md")


def merged(args: argparse.Namespace) -> dict[str, Any]:
    """The configuration file's values under the flags that were given: the input of ``options.build``."""
    values = {}
    if args.config:
        values = read_config(args.config)
        check_config(values, args.config)
    return values | {name: value for name, value in vars(args).items() if value is not None}
