"""A ward's configuration: which beds there are, and each one's options."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from ..eeg.channels import ChannelOptions
from ..errors import InputError, shown
from ..options import build, check_jobs, check_keys, names
from ..plugins import open_source
from ..service.embedding import KEYS
from ..service.options import ServiceOptions
from ..settings import Settings
from ..ui.options import ScreenOptions

_BED_LIMIT = 10_000
WARD_KEYS = ("bed", "discover", "max_beds", "beds_per_shard", "last_will")
#: The options that a bed can set for itself.
_BED_KEYS = [key for key in KEYS if key not in ("metrics", "state", *names(ScreenOptions))]
_PATH_KEYS = ("state", "calibration", "model")

#: One bed's options as plain values, including its ``source`` and ``name``.
BedSpec = dict[str, Any]


@dataclass(frozen=True)
class WardConfig:
    """The validated contents of a ward's configuration file."""

    shared: Mapping[str, Any]  # The options that apply to every bed.
    listed: dict[str, BedSpec]  # The [[bed]] tables, by name.
    discover: tuple[str, ...]
    max_beds: int
    beds_per_shard: int
    jobs: int | None
    last_will: bool

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "WardConfig":
        tables, discover = values.get("bed", []), values.get("discover", [])
        discover = [discover] if isinstance(discover, str) else discover
        max_beds, beds_per_shard = values.get("max_beds", 256), values.get("beds_per_shard", 50)
        if not all(type(size) is int and 1 <= size <= _BED_LIMIT for size in (max_beds, beds_per_shard)):
            raise InputError(f"max_beds and beds_per_shard must be whole numbers from 1 to {_BED_LIMIT}")
        if not isinstance(tables, list) or not all(
            isinstance(table, dict) and isinstance(table.get("source"), str) for table in tables
        ):
            raise InputError('each bed is a table: write [[bed]], and under it source = "URL"')
        if not isinstance(discover, list) or not all(
            str(url).startswith(("mqtt://", "mqtts://", "lsl://")) for url in discover
        ):
            raise InputError('discover takes URLs such as "mqtt://HOST:PORT/+" or "lsl://?type=EEG"')
        if not (tables or discover):
            raise InputError("the ward has no beds; add a [[bed]] table, or discover")
        if len(tables) > max_beds:
            raise InputError(f"{len(tables)} beds are listed, and the limit is {max_beds}; raise max_beds")
        if type(last_will := values.get("last_will", False)) is not bool:
            raise InputError("last_will must be true or false")
        shared = {key: values[key] for key in (*_BED_KEYS, "state") if key in values}
        config = cls(shared, {}, tuple(discover), max_beds, beds_per_shard, check_jobs(values.get("jobs")), last_will)
        _check_options(config.shared)
        for index, table in enumerate(tables, 1):
            table = {key.replace("-", "_"): value for key, value in table.items()}
            check_keys(table, [*_BED_KEYS, "source"], f"bed {index}")
            _check_options(spec := config.spec(table.get("name") or open_source(table["source"]).name, table))
            if config.listed.setdefault(spec["name"], spec) is not spec:
                raise InputError(f"two beds are named {spec['name']!r}; give each its own name")
        return config

    def spec(self, name: str, own: Mapping[str, Any]) -> BedSpec:
        """Return a bed's options: the shared ones, overridden by its ``own``, with its own state folder."""
        spec = {**self.shared, **own, "name": name}
        if "state" in spec:
            spec["state"] = str(Path(spec["state"], quote(str(name), safe="").replace(".", "%2E")))
        return spec


def with_absolute_paths(spec: BedSpec) -> BedSpec:
    """Return ``spec`` with absolute paths, for a process that has another working folder."""
    result = spec | {key: os.path.abspath(spec[key]) for key in _PATH_KEYS if spec.get(key)}
    if "source" in spec:
        result["source"] = _absolute_url(spec["source"])
    if "sink" in spec:
        result["sink"] = [_absolute_url(url) for url in build(ServiceOptions, spec).sink]
    return result


def _absolute_url(url: str) -> str:
    def absolute(match: re.Match[str]) -> str:
        return match[0] if os.path.isabs(path := unquote(match[2])) else match[1] + quote(os.path.abspath(path))

    if url.startswith("file://"):
        return re.sub(r"^(file://)([^?]+)", absolute, url)
    return re.sub(r"([?&](?:password_file|ca|cert|key)=)([^&]+)", absolute, url) if url.startswith("mqtt") else url


def _check_options(spec: Mapping[str, Any]) -> None:
    for group in (Settings, ChannelOptions, ServiceOptions):
        build(group, spec)
    if not isinstance(spec.get("calibration", ""), str):
        raise InputError(f"calibration must be a file's path, not {shown(spec['calibration'])}")
