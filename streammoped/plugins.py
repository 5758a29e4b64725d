"""The interfaces for plugins, and the loading of plugins from entry points.

Sources and sinks are registered by URL scheme, file formats by suffix, and detectors by name. The built-in ones are
registered in the same way, in pyproject.toml. docs/guides/plugins.md has an example of each.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path
from typing import Any

from .errors import InputError, cause_of, suggest
from .events import Event
from .stream import Chunk, Gap, Link, Rejected, StreamInfo

Item = StreamInfo | Chunk | Gap | Link | Rejected
_HOST_AND_PORT = r"([^:#]*|\[[\w:.%]+\])(:\d{1,5})?"


class Source(ABC):
    """Delivers a live stream's samples. It is created as ``Source(url)``.

    A source reconnects by itself, and raises InputError only where retrying cannot help.
    """

    #: The stream's name, unless the user gives another.
    name: str

    @abstractmethod
    def read(self) -> AsyncIterator[Item]:
        """Yield a StreamInfo and then chunks. Yield a Link whenever the connection is made or lost."""


class Sink(ABC):
    """Delivers events to a receiver. It is created as ``Sink(url, stream)``.

    A call that raises is counted and tried again. Calls never overlap. A call is awaited for however long it takes, so
    one that can hang needs a time limit of its own.
    """

    @abstractmethod
    async def send(self, event: Event) -> None:
        """Deliver the event, and return once the receiver has it safely."""

    async def report(self, status: Mapping[str, Any]) -> None:  # noqa: B027
        """Deliver the bed's status. It is called at the start, when the state changes, and every ten seconds."""

    async def close(self) -> None:  # noqa: B027
        """Release the connection to the receiver."""


@dataclass(frozen=True)
class Annotation:
    """A labelled moment or span of a recording."""

    #: In seconds from the first sample, counting the time of gaps.
    onset: float
    #: In seconds, and 0 for a moment.
    duration: float
    text: str


class FileReader(ABC):
    """Reads one recording in one file format. It is created as ``FileReader(path, options)``.

    ``path`` is a ``pathlib.Path``. ``options`` has the user's ``rate``, ``stream`` and ``encoding``, each None unless
    its flag was given. The constructor must set ``info``. For a damaged file raise InputError with the cause and the
    remedy; the file's name is added for you.
    """

    #: The format's name, as ``streammoped inspect`` shows it.
    format: str
    #: Every channel of the file. The rate is 0 if the file does not state it.
    info: StreamInfo
    #: What was assumed or tolerated, to be shown to the user. Reading may add more.
    notes: Sequence[str] = ()
    #: The share of the file that has been read, from 0 to 1.
    progress: float = 0.0

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """Return whether a file with the registered suffix is in this format. Override it for a common suffix.

        A file that is declined is skipped in a folder. If the user names it, it is read as if its suffix were unknown.
        """
        return True

    @abstractmethod
    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        """Yield the samples of ``columns``, which are indices into ``info.channels``, and a Gap at each break.

        If the file is damaged, yield everything before the damage and then raise InputError.
        """

    def annotations(self) -> list[Annotation]:
        """Return the file's annotations. This may be called before or after ``read``."""
        return []


def open_source(url: str) -> Source:
    """Create the source that is registered for the URL's scheme."""
    return _class_for_scheme("sources", _scheme(url))(url)


def open_sink(url: str, stream: str) -> Sink:
    """Create the sink that is registered for the URL's scheme, for the stream of this name."""
    return _class_for_scheme("sinks", _scheme(url))(url, stream)


def without_secrets(url: str) -> str:
    """Return a URL's scheme, host and port. Any other part may hold a secret, so logs and labels show only these."""
    scheme, _, rest = url.partition("://")
    is_mqtt = scheme.lower().startswith("mqtt")
    # The MQTT adapter takes "#" as part of a password. For any other scheme it ends the host.
    authority = re.split("[/?]" if is_mqtt else "[/?#]", rest)[0]
    host, after = authority.rpartition("@")[2], rest[len(authority) :]
    path = after if is_mqtt else after.partition("?")[0]  # A webhook's query may have an "@".
    # What looks like a host may be the start of a password that holds an unescaped "/" or "#".
    may_be_password = not re.fullmatch(_HOST_AND_PORT, host) or (":" in authority and "@" in path)
    return f"{scheme}://{'' if may_be_password else host}"


def _scheme(url: str) -> str:
    if not (found := re.match(r"([A-Za-z][\w+.-]*)://", url)):
        raise InputError("that is not a URL; give one such as lsl://NAME or mqtt://HOST:PORT/STREAM")
    return found[1].lower()


def _class_for_scheme(kind: str, scheme: str) -> Any:
    if scheme not in (known := plugin_names(kind)):
        raise InputError(f"none of the {kind} handles {scheme}://; {suggest(scheme, known)}")
    return load_plugin(kind, scheme)


def plugin_names(kind: str) -> list[str]:
    """Return the names of the installed ``sources``, ``sinks``, ``formats`` or ``detectors``, and import none."""
    return sorted(_registered(kind).names)


def load_plugin(kind: str, name: str) -> Any:
    """Import and return the class that is registered under one of ``plugin_names``."""
    points = _registered(kind).select(name=name)
    if len(targets := sorted({point.value for point in points})) > 1:
        raise InputError(f"two {kind} are named {name!r} ({' and '.join(targets)}); uninstall one of them")
    try:
        return points[name].load()
    except InputError:
        raise
    except Exception as error:
        cause = cause_of(error)
        raise InputError(f"cannot load {name!r} from {targets[0]} ({cause}); fix or uninstall its package") from error


@cache
def _registered(kind: str) -> EntryPoints:
    return _all_entry_points().select(group=f"streammoped.{kind}")


@cache
def _all_entry_points() -> Any:
    """Scan the installed packages. The scan is slow, so all kinds of plugin share one."""
    return entry_points()
