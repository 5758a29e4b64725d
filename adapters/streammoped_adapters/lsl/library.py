"""Loading liblsl, and finding streams."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote
from uuid import uuid4

from streammoped.errors import InputError
from streammoped.options import check_keys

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
    try:
        import pylsl
    except RuntimeError:
        raise InputError("liblsl is missing, as in pylsl's ARM wheels; install it and name it in PYLSL_LIB") from None
    return pylsl


@contextmanager
def this_machine_only() -> Iterator[None]:
    """Keep discovery on this machine, in a session of its own. It must come before any other use of LSL."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lsl_api.cfg").write_text(f"{_THIS_MACHINE}{uuid4().hex}\n")
        os.environ["LSLAPICFG"] = str(Path(folder, "lsl_api.cfg"))
        yield


def visible_streams(seconds: float) -> list[Any]:
    return liblsl().resolve_streams(seconds)


def describe(stream: Any) -> dict[str, Any]:
    return {
        "url": "lsl://" + quote(stream.source_id() or stream.name(), safe=""),
        **{field: getattr(stream, field)() for field in _FIELDS},
        "channels": stream.channel_count(),
        "rate": stream.nominal_srate(),
        "host": stream.hostname(),
    }


class Query:
    """``lsl://WORD`` tries source id, name and type in turn; ``lsl://?type=EEG&name=X`` asks for exact fields."""

    def __init__(self, url: str) -> None:
        word, _, query = url.partition("://")[2].partition("?")
        self.word, self._exact = unquote(word), dict(parse_qsl(query))
        check_keys(self._exact, _FIELDS, url)
        self.name = self.word or "-".join(self._exact.values())
        if not self.name:
            raise InputError(
                "lsl:// names no stream; add its source id, name or type ('streammoped streams' lists them)"
            )

    def matches(self, streams: list[Any]) -> list[Any]:
        streams = [one for one in streams if all(getattr(one, key)() == value for key, value in self._exact.items())]
        by_field = ([one for one in streams if getattr(one, field)() == self.word] for field in _FIELDS)
        return next(filter(None, by_field), []) if self.word else streams
