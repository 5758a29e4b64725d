"""Turns the fields of a dataclass into command-line flags and keys of the TOML configuration file.

Such a dataclass is called a *group* of options. Each of its fields is declared with ``option``.
"""

import argparse
import codecs
import dataclasses
import math
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from .errors import InputError, shown, suggest

T = TypeVar("T")

CONFIG_VERSION = 1
MAX_CONFIG_BYTES = 4 << 20
_MAX_JOBS = 256
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def option(
    default: Any, help: str, metavar: str | None = None, *, choices: Sequence[str] = (), repeat: bool = False
) -> Any:
    """Declare a field of type bool, int, float or str, or a tuple of one of them. The type may include ``| None``.

    A tuple is written ``A,B`` on the command line. With ``repeat``, the flag is given once for each value instead.
    """
    metadata = {"help": help, "metavar": metavar, "choices": tuple(choices), "repeat": repeat}
    return dataclasses.field(default=default, metadata=metadata)


def names(*groups: type) -> list[str]:
    """Return the names of the options in ``groups``."""
    return [field.name for group in groups for field in dataclasses.fields(group)]


def add_flags(parser: argparse.ArgumentParser, group: type, title: str) -> None:
    """Add a flag for each field of ``group``.

    A flag that is not given stays out of the namespace, so that the configuration file can set it.
    """
    section = parser.add_argument_group(title)
    hints = get_type_hints(group)
    for field in dataclasses.fields(group):
        metadata = field.metadata
        settings: dict[str, Any] = {"default": argparse.SUPPRESS, "help": metadata["help"]}
        if _without_none(hints[field.name]) is bool:
            settings["action"] = "store_true" if field.default is False else argparse.BooleanOptionalAction
        else:
            settings["action"] = "append" if metadata["repeat"] else "store"
            settings["metavar"] = metadata["metavar"] or "|".join(metadata["choices"]) or None
            if field.default not in (None, ()):
                defaults = field.default if isinstance(field.default, tuple) else (field.default,)
                settings["help"] += f" (default: {','.join(map(str, defaults))})"
        section.add_argument("--" + field.name.replace("_", "-"), **settings)


def build(group: type[T], values: Mapping[str, Any]) -> T:
    """Make a ``group`` from the matching keys of ``values``, converting and checking their types."""
    hints = get_type_hints(group)
    given = {}
    for field in dataclasses.fields(group):  # type: ignore[arg-type]
        if values.get(field.name) is not None:
            given[field.name] = _convert(values[field.name], _without_none(hints[field.name]), field)
    return group(**given)


def check_keys(values: Iterable[str], known: Sequence[str], where: str) -> None:
    """Raise InputError for a key that is not ``known``. The message begins with ``where``."""
    for key in values:
        if key not in known:
            raise InputError(f"{where}: unknown key {key!r}; {suggest(key, known)}")


def read_config(path: str | Path) -> dict[str, Any]:
    """Read a TOML file in any Unicode encoding, with any line endings. Top-level keys may use ``-`` or ``_``."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}; check the path") from None
    if len(raw) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is over {MAX_CONFIG_BYTES >> 20} MB, too large for a configuration")
    try:
        values = tomllib.loads(decode(raw).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}; correct that line") from None
    if (version := values.pop("version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise InputError(f"{path} has version {version!r}; this release reads version {CONFIG_VERSION}")
    return {key.replace("-", "_"): value for key, value in values.items()}


def decode(raw: bytes) -> str:
    """Decode text in the encoding that its byte-order mark names, or as UTF-8 if it has none."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32")
    return raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")


def _without_none(hint: Any) -> Any:
    return next(member for member in get_args(hint) if member is not NoneType) if isinstance(hint, UnionType) else hint


def _convert(value: Any, kind: Any, field: dataclasses.Field[Any]) -> Any:
    """Convert the value of a flag or a key to the type ``kind``, or raise InputError."""
    if get_origin(kind) is tuple:
        if isinstance(value, str) and not field.metadata["repeat"]:
            value = [part.strip() for part in value.split(",") if part.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_convert(item, get_args(kind)[0], field) for item in items)
    wrong_type = InputError(f"{field.name} must be {_KIND_NAMES[kind]}, not {shown(value)}")
    if kind is str and isinstance(value, Path):
        return str(value)
    if kind in (bool, str):
        if not isinstance(value, kind):
            raise wrong_type
        if (choices := field.metadata["choices"]) and value not in choices:
            raise InputError(f"unknown {field.name} {value!r}; {suggest(str(value), choices)}")
        return value
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise wrong_type from None
    if isinstance(value, bool) or not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise wrong_type
    return value if kind is int and isinstance(value, int) else kind(number)


def check_jobs(jobs: Any) -> int | None:
    """Return the number of parallel processes, or None if it is not given. Raise InputError if it is invalid."""
    if jobs is not None and not (type(jobs) is int and 1 <= jobs <= _MAX_JOBS):
        raise InputError(f"jobs is {shown(jobs)}; choose a whole number from 1 to {_MAX_JOBS}")
    return jobs
