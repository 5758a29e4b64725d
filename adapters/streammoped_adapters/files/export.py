"""Writes events as they happen, as a BIDS ``events.tsv`` or as MNE annotations."""

import re
from pathlib import Path
from typing import Self

from streammoped.conversions import EventSpans, annotation_text
from streammoped.errors import InputError
from streammoped.events import Event

_BIDS_COLUMNS = (
    "onset",
    "duration",
    "trial_type",
    "detected_at",
    "detector",
    "channel",
    "p_value",
    "message",
    "id",
    "kind",
)


class EventExport:
    """A file of events, of the kind "bids" or "mne". An alarm or a warning is one row, written when it ends."""

    def __init__(self, path: Path, kind: str) -> None:
        if kind == "mne" and path.suffix != ".txt":
            raise InputError(f"MNE reads these annotations from a .txt file; rename {path}")
        try:
            self._file = path.open("w", encoding="utf-8", buffering=1)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None
        self._bids = kind == "bids"
        self._spans = EventSpans()
        print(
            "\t".join(_BIDS_COLUMNS) if self._bids else "# MNE-Annotations\n# onset, duration, description",
            file=self._file,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(self, event: Event) -> None:
        if not (span := self._spans.add(event)):
            return
        event, duration = span
        if not self._bids:
            print(f"{event.time},{duration},{annotation_text(event)}", file=self._file)
            return
        channels = event.get("channel") or ",".join(event.get("channels", ()))
        texts = (event.get("detector"), channels, event.get("p_value"), event["message"], event.id, event.get("kind"))
        print(event.time, duration, event.type, event.detected_at, *map(cell, texts), sep="\t", file=self._file)


def cell(value: object) -> str:
    """Return text that cannot break out of its table cell, and that a spreadsheet does not take for a formula."""
    text = re.sub(r"[\x00-\x1f\x85\u2028\u2029]", " ", str(value or "n/a")).replace('"', "'").strip()
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text
