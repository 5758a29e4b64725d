"""JSON files with a format, a version and a checksum, as calibrations and models are kept."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..options import decode

T = TypeVar("T")
MAX_BYTES = 64 << 20


@dataclass(frozen=True)
class JsonFormat:
    noun: str
    version: int
    #: What to do about a file that does not open.
    remedy: str

    def text(self, content: dict[str, Any]) -> str:
        head = {"format": f"streammoped {self.noun}", "version": self.version, "checksum": checksum(content)}
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in (head | content).items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def read(self, path: str | Path) -> bytes:
        try:
            with open(path, "rb") as file:
                return file.read(MAX_BYTES)
        except OSError as error:
            raise InputError(f"cannot read the {self.noun} {path}: {error.strerror}; check the path") from None

    def parse(self, raw: bytes, name: str, build: Callable[[dict[str, Any]], T]) -> T:
        """What ``build`` makes of the content. Whatever it finds amiss is reported as damage."""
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
    """Write the file in one step, so that an earlier one is never left half replaced."""
    path = Path(path)
    draft = path.parent / f".{path.name}.{os.getpid()}"
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def checksum(content: dict[str, Any]) -> str:
    """Of the values, not of their spelling, so that a reformatted file still opens."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
