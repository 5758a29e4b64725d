"""Presents a recording to MNE as it needs it: with its text files in UTF-8, and its suffix in lower case."""

import locale
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from ..reader import decode_text
from .spec import MneFormat

_MAX_TEXT_BYTES = 64 << 20


def stage_for_mne(
    path: Path, mne_format: MneFormat, encoding: str | None
) -> tuple[Path, TemporaryDirectory[str] | None]:
    """Return the path to open, and the temporary folder of links that holds it, if one is needed.

    None is made where the system's encoding is not UTF-8, as on Windows.
    """
    if locale.getpreferredencoding().lower() != "utf-8":
        return path, None
    recoded = _recoded(path, mne_format, encoding)
    name = path.with_suffix(path.suffix.lower()).name if mne_format.needs_lower_case else path.name
    if not recoded and name == path.name:
        return path, None
    folder = TemporaryDirectory(prefix="streammoped-")
    targets = {file.name: file for file in path.absolute().parent.iterdir()} | {name: path.absolute()}
    for link, target in targets.items():
        if target.name in recoded:
            Path(folder.name, link).write_bytes(recoded[target.name])
        else:
            Path(folder.name, link).symlink_to(target)
    return Path(folder.name, name), folder


def _recoded(path: Path, mne_format: MneFormat, encoding: str | None) -> dict[str, bytes]:
    """Return the UTF-8 content, by file name, of the recording's text files that are in another encoding."""
    recoded = {}
    for file in path.parent.iterdir() if mne_format.text_suffixes else ():
        if (
            file.name.startswith(path.stem)
            and file.suffix.lower() in mne_format.text_suffixes
            and file.stat().st_size < _MAX_TEXT_BYTES
        ):
            raw = file.read_bytes()
            if (text := decode_text(raw, encoding).encode()) != raw:
                # BrainVision states its encoding in the file.
                recoded[file.name] = re.sub(rb"(?m)^Codepage=\S+", b"Codepage=UTF-8", text)
    return recoded
