"""Loads liblsl, and finds and describes LSL streams."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode
from uuid import uuid4

from streammoped.errors import InputError
from streammoped.options import build, check_keys, names, option
from streammoped.stream import MAX_RATE_HZ

#: The entry in a stream's description that marks it as a recording that ``streammoped publish`` plays.
REPLAY_TAG = "streammoped_replay"
_FIELDS = ("source_id", "name", "type")
_LOCAL_ONLY_CONFIG = """\
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[ports]
IPv6 = disable
[log]
level = -3
[lab]
KnownPeers = {127.0.0.1}
SessionID = """


def liblsl() -> Any:
    """Import and return pylsl.

    Where its wheel has no liblsl, as on ARM, it is pointed at the one in mne-lsl's wheel.
    """
    if not _library_of("pylsl") and (spare := _library_of("mne_lsl")):
        os.environ.setdefault("PYLSL_LIB", str(spare))
    try:
        import pylsl
    except RuntimeError:
        raise InputError("pylsl found no liblsl for this system; build one, and name it in PYLSL_LIB") from None
    return pylsl


@cache
def _library_of(package: str) -> Path | None:
    """Return the path of the liblsl in a package, without importing the package."""
    origin = (spec := find_spec(package)) and spec.origin
    return next(Path(origin).parent.rglob("liblsl*.so*"), None) if origin else None


@contextmanager
def this_machine_only() -> Iterator[None]:
    """Keep LSL's discovery on this machine, in a session of its own. Enter this before any other use of LSL."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lsl_api.cfg").write_text(f"{_LOCAL_ONLY_CONFIG}{uuid4().hex}\n")
        os.environ["LSLAPICFG"] = str(Path(folder, "lsl_api.cfg"))
        yield


def visible_streams(seconds: float) -> list[Any]:
    return liblsl().resolve_streams(seconds)


def describe(stream: Any, others: Sequence[Any] = ()) -> dict[str, Any]:
    """Return a stream's properties, with a URL that distinguishes it from ``others``.

    A source id may not be enough, because a headset's streams all share one.
    """
    word = stream.source_id() or stream.name()
    url = "lsl://" + quote(word, safe="")
    shared = Query(url).matches(others) if word else []
    extra_fields = {key: value for key in ("type", "name") if (value := getattr(stream, key)())}
    needed = [key for key in extra_fields if any(getattr(other, key)() != extra_fields[key] for other in shared)]
    return {
        "url": url + ("?" + urlencode({key: extra_fields[key] for key in needed}) if needed else ""),
        **{field: getattr(stream, field)() for field in _FIELDS},
        "channels": stream.channel_count(),
        "rate": stream.nominal_srate(),
        "host": stream.hostname(),
    }


@dataclass(frozen=True)
class _RateOverride:
    """The option in an LSL URL that is not a field to match."""

    rate: float | None = option(None, "the true rate, where the stream states a wrong one")


class Query:
    """Selects LSL streams by a URL.

    ``lsl://WORD`` tries the source id, the name and the type in turn. ``lsl://?type=EEG&name=X`` matches exact fields.
    """

    def __init__(self, url: str) -> None:
        word, _, query = url.partition("://")[2].partition("?")
        self.word, self._exact = unquote(word), dict(parse_qsl(query))
        check_keys(self._exact, [*_FIELDS, *names(_RateOverride)], url)
        self.rate = build(_RateOverride, {"rate": self._exact.pop("rate", None)}).rate
        if self.rate is not None and not 0 < self.rate <= MAX_RATE_HZ:
            raise InputError(f"the rate in {url} is {self.rate:g}; give one above 0 and up to {MAX_RATE_HZ:g}")
        self.name = self.word or "-".join(self._exact.values())
        if not self.name:
            raise InputError(
                "lsl:// names no stream; add its source id, name or type ('streammoped streams' lists them)"
            )

    def matches(self, streams: Sequence[Any]) -> list[Any]:
        streams = [
            stream for stream in streams if all(getattr(stream, key)() == value for key, value in self._exact.items())
        ]
        by_field = ([stream for stream in streams if getattr(stream, field)() == self.word] for field in _FIELDS)
        return next(filter(None, by_field), []) if self.word else streams
