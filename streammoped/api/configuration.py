"""The keys of the configuration file, which every command and ``replay`` accept."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from ..errors import InputError, shown
from ..options import check_keys, names, read_config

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


def check_config(values: dict[str, Any], where: str, more_keys: Sequence[str] = ()) -> None:
    """Refuse unknown keys in a configuration, and wrong types for the keys that belong to no group."""
    groups = (getattr(import_module(module), name) for module, name in (spec.split(":") for spec in _GROUPS))
    check_keys(values, [*names(*groups), *_OTHER_KEYS, *more_keys], where)
    for key, kind in _OTHER_KEYS.items():
        if key in values and not isinstance(values[key], kind):
            raise InputError(f"{where}: {key} cannot be {shown(values[key])}; see docs/reference/configuration.md")


def load_config(path: str | Path) -> dict[str, Any]:
    """Read a configuration file, and check its keys."""
    values = read_config(path)
    check_config(values, str(path))
    return values
