"""A recording's folder as MNE needs it: with text in UTF-8, and a suffix in lower case."""

import locale
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from ..reader import decode_text
from .formats import Format

_MOST_TEXT_BYTES = 64 << 20


def mirror(path: Path, kind: Format, encoding: str | None) -> tuple[Path, TemporaryDirectory[str] | None]:
    """The path to open, and the folder of links that it lies in, if one is needed. On Windows none is."""
    if locale.getpreferredencoding().lower() != "utf-8":
        return path, None
    recoded = _recoded(path, kind, encoding)
    name = path.with_suffix(path.suffix.lower()).name if kind.needs_lower_case else path.name
    if not recoded and name == path.name:
        return path, None
    folder = TemporaryDirectory(prefix="streammoped-")
    for link, target in ({one.name: one for one in path.absolute().parent.iterdir()} | {name: path.absolute()}).items():
        if target.name in recoded:
            Path(folder.name, link).write_bytes(recoded[target.name])
        else:
            Path(folder.name, link).symlink_to(target)
    return Path(folder.name, name), folder


def _recoded(path: Path, kind: Format, encoding: str | None) -> dict[str, bytes]:
    """The recording's text files that are not in UTF-8, as they would be in it."""
    recoded = {}
    for one in path.parent.iterdir() if kind.texts else ():
        if (
            one.name.startswith(path.stem)
            and one.suffix.lower() in kind.texts
            and one.stat().st_size < _MOST_TEXT_BYTES
        ):
            raw = one.read_bytes()
            if (text := decode_text(raw, encoding).encode()) != raw:
                recoded[one.name] = re.sub(rb"(?m)^Codepage=\S+", b"Codepage=UTF-8", text)  # BrainVision's.
    return recoded
