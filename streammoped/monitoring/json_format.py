"""The file format of calibrations and models: JSON with a format name, a version and a checksum."""

import hashlib
import json
import operator
import os
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..options import decode

T = TypeVar("T")
_MAX_BYTES = 64 << 20


class JsonFormat:
    """Reads and writes one kind of versioned JSON file.

    ``noun`` names the kind, in the file and in error messages. ``version`` is the newest that can be read. ``remedy``
    tells the user what to do about a file that does not open. ``load`` caches the last ``cached_files`` results.
    """

    def __init__(self, noun: str, version: int, remedy: str, *, cached_files: int = 4) -> None:
        self.noun = noun
        self.version = version
        self.remedy = remedy
        self._call_cached: Callable[..., Any] = lru_cache(maxsize=cached_files)(operator.call)
        #: Held while parsing, so that threads that load the same file together parse it only once.
        self._parsing = threading.Lock()

    def text(self, content: dict[str, Any], *, version: int | None = None) -> str:
        """Return the file's text. Give an older ``version`` if releases that read it can use this content."""
        head = {"format": f"streammoped {self.noun}", "version": version or self.version, "checksum": checksum(content)}
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in (head | content).items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def load(self, path: str | Path, parse: Callable[[bytes, str], T]) -> T:
        """Read a file and return ``parse(its bytes, its name)``.

        The beds of a ward, or the recordings of a replay, often use the same file. They share one result for as long
        as the file's bytes stay the same.
        """
        raw = self._read(path)
        with self._parsing:
            return self._call_cached(parse, raw, str(path))

    def _read(self, path: str | Path) -> bytes:
        try:
            with open(path, "rb") as file:
                return file.read(_MAX_BYTES)
        except OSError as error:
            raise InputError(f"cannot read the {self.noun} {path}: {error.strerror}; check the path") from None

    def parse(self, raw: bytes, name: str, build: Callable[[dict[str, Any]], T]) -> T:
        """Check the format, version and checksum, and return ``build(content)``.

        If ``build`` fails on a missing key or a wrong value, the file is reported as damaged.
        """
        try:
            content = json.loads(decode(raw))
            if not isinstance(content, dict) or content.pop("format", None) != f"streammoped {self.noun}":
                raise InputError(f"{name} is not a {self.noun}; {self.remedy}")
            if (version := content.pop("version")) not in range(1, self.version + 1):
                raise InputError(
                    f"{name} is a {self.noun} of version {version!r}, and this release reads up to {self.version}; "
                    f"upgrade streammoped or {self.remedy}"
                )
            if content.pop("checksum") != checksum(content):
                raise ValueError("its checksum does not match")
            return build(content)
        except InputError:
            raise
        except (json.JSONDecodeError, UnicodeError):
            cause = "it is not complete JSON"
        except KeyError as error:
            cause = f"it lacks {error}"
        except (ValueError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            cause = str(error)
        raise InputError(f"the {self.noun} {name} is damaged ({cause}); {self.remedy}")


def write_whole(path: str | Path, text: str) -> None:
    """Write a file atomically, so that an existing file is never left half replaced."""
    path = Path(path)
    temporary = path.parent / f".{path.name}.{os.getpid()}"
    try:
        temporary.write_text(text, encoding="utf-8")
        temporary.replace(path)
    except OSError as error:
        if temporary.exists():
            temporary.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def checksum(content: dict[str, Any]) -> str:
    """Return a hash of the values that ignores their formatting, so that a reformatted file still opens."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
