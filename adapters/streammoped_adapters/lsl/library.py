"""Loading liblsl, and finding streams."""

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

#: The entry in a stream's description with which ``publish`` marks it.
REPLAY = "streammoped_replay"
_FIELDS = ("source_id", "name", "type")
_THIS_MACHINE = """\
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
    """pylsl. Where its wheel has no liblsl, as on ARM, it is given the one from mne-lsl's."""
    if not _library_of("pylsl") and (spare := _library_of("mne_lsl")):
        os.environ.setdefault("PYLSL_LIB", str(spare))
    try:
        import pylsl
    except RuntimeError:
        raise InputError("pylsl found no liblsl for this system; build one, and name it in PYLSL_LIB") from None
    return pylsl


@cache
def _library_of(package: str) -> Path | None:
    """The package is not imported."""
    origin = (spec := find_spec(package)) and spec.origin
    return next(Path(origin).parent.rglob("liblsl*.so*"), None) if origin else None


@contextmanager
def this_machine_only() -> Iterator[None]:
    """Keep discovery on this machine, in a session of its own. It must come before any other use of LSL."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lsl_api.cfg").write_text(f"{_THIS_MACHINE}{uuid4().hex}\n")
        os.environ["LSLAPICFG"] = str(Path(folder, "lsl_api.cfg"))
        yield


def visible_streams(seconds: float) -> list[Any]:
    return liblsl().resolve_streams(seconds)


def describe(stream: Any, others: Sequence[Any] = ()) -> dict[str, Any]:
    """Its URL tells it from the ``others``, such as a headset's other streams, which share its source id."""
    word = stream.source_id() or stream.name()
    url = "lsl://" + quote(word, safe="")
    shared = Query(url).matches(others) if word else []
    apart = {key: value for key in ("type", "name") if (value := getattr(stream, key)())}
    needed = [key for key in apart if any(getattr(one, key)() != apart[key] for one in shared)]
    return {
        "url": url + ("?" + urlencode({key: apart[key] for key in needed}) if needed else ""),
        **{field: getattr(stream, field)() for field in _FIELDS},
        "channels": stream.channel_count(),
        "rate": stream.nominal_srate(),
        "host": stream.hostname(),
    }


@dataclass(frozen=True)
class _Correction:
    rate: float | None = option(None, "the true rate, where the stream states a wrong one")


class Query:
    """``lsl://WORD`` tries source id, name and type in turn; ``lsl://?type=EEG&name=X`` asks for exact fields."""

    def __init__(self, url: str) -> None:
        word, _, query = url.partition("://")[2].partition("?")
        self.word, self._exact = unquote(word), dict(parse_qsl(query))
        check_keys(self._exact, [*_FIELDS, *names(_Correction)], url)
        self.rate = build(_Correction, {"rate": self._exact.pop("rate", None)}).rate
        if self.rate is not None and not 0 < self.rate <= MAX_RATE_HZ:
            raise InputError(f"the rate in {url} is {self.rate:g}; give one above 0 and up to {MAX_RATE_HZ:g}")
        self.name = self.word or "-".join(self._exact.values())
        if not self.name:
            raise InputError(
                "lsl:// names no stream; add its source id, name or type ('streammoped streams' lists them)"
            )

    def matches(self, streams: Sequence[Any]) -> list[Any]:
        streams = [one for one in streams if all(getattr(one, key)() == value for key, value in self._exact.items())]
        by_field = ([one for one in streams if getattr(one, field)() == self.word] for field in _FIELDS)
        return next(filter(None, by_field), []) if self.word else streams
