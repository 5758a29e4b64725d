"""Plugins, found in entry points: sources and sinks by URL scheme, and detectors by name."""

import re
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Mapping
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from .errors import InputError, cause_of, suggest
from .events import Event
from .stream import Chunk, Gap, Link, Rejected, StreamInfo

Item = StreamInfo | Chunk | Gap | Link | Rejected


class Source(ABC):
    """Made as ``Source(url)``. It reconnects by itself, and raises InputError only where retrying cannot help."""

    #: The stream's name, unless the user gives another.
    name: str

    @abstractmethod
    def read(self) -> AsyncIterator[Item]:
        """A StreamInfo, then chunks; a Link whenever the connection comes or goes."""


class Sink(ABC):
    """Made as ``Sink(url, stream)``. Whatever raises is counted and tried again. Calls never overlap.

    A call is waited for however long it takes, so one that can hang needs a time limit of its own.
    """

    @abstractmethod
    async def send(self, event: Event) -> None:
        """Return once the event is safely with the receiver."""

    async def report(self, status: Mapping[str, Any]) -> None:  # noqa: B027
        """Take the bed's state: at the start, when it changes, and every ten seconds."""

    async def close(self) -> None:  # noqa: B027
        """Let go of the receiver."""


def open_source(url: str) -> Source:
    return _plugin("sources", _scheme(url))(url)


def open_sink(url: str, stream: str) -> Sink:
    return _plugin("sinks", _scheme(url))(url, stream)


def without_secrets(url: str) -> str:
    """A URL fit for logs and labels: no user, password or query, and for a webhook no path."""
    scheme, _, rest = url.partition("://")
    return f"{scheme}://" + re.split("[/?#]" if scheme.startswith("http") else "[?#]", rest.rpartition("@")[2])[0]


def _scheme(url: str) -> str:
    if not (found := re.match(r"([A-Za-z][\w+.-]*)://", url)):
        raise InputError("that is not a URL; give one such as lsl://NAME or mqtt://HOST:PORT/STREAM")
    return found[1].lower()


def _plugin(kind: str, scheme: str) -> Any:
    if scheme not in (known := plugin_names(kind)):
        raise InputError(f"none of the {kind} handles {scheme}://; {suggest(scheme, known)}")
    return load_plugin(kind, scheme)


def plugin_names(kind: str) -> list[str]:
    """The installed ``sources``, ``sinks`` or ``detectors``. None of them is imported."""
    return sorted(_registered(kind).names)


def load_plugin(kind: str, name: str) -> Any:
    """The class that is registered under one of ``plugin_names``."""
    points = _registered(kind).select(name=name)
    if len(homes := sorted({point.value for point in points})) > 1:
        raise InputError(f"two {kind} are named {name!r} ({' and '.join(homes)}); uninstall one of them")
    try:
        return points[name].load()
    except InputError:
        raise
    except Exception as error:
        cause = cause_of(error)
        raise InputError(f"cannot load {name!r} from {homes[0]} ({cause}); mend or uninstall its package") from error


@cache
def _registered(kind: str) -> EntryPoints:
    return entry_points(group=f"streammoped.{kind}")
