"""Finds the person that each recording of a corpus belongs to."""

import csv
import io
import re
from pathlib import Path

from streammoped.errors import InputError
from streammoped.options import decode

_MAX_BYTES = 16 << 20
_YES = ("", "yes", "y", "true", "1")
_NO = ("no", "n", "false", "0")


def person_from_name(path: Path) -> str:
    """Return BIDS's ``sub-NAME``, SeizeIT1's ``P_ID10``, or else the name up to a ``_``, ``-``, ``.`` or space."""
    if found := re.search(r"(?<![a-z])sub-([a-z0-9]+)", path.as_posix(), re.I):
        return found[1]
    if found := re.match(r"P_ID\d+", path.name, re.I):
        return found[0]
    return re.split(r"[_\-. ]", path.name)[0]


def read_people(table: Path) -> dict[Path, str | None]:
    """Return each file's person, or None if its ``may_fit`` says no. Paths are relative to the table."""
    rows = _rows(table)
    headers = (at for at, (_, row) in enumerate(rows) if {"file", "person"} <= set(map(_key, row)))
    if (header := next(headers, None)) is None:
        raise InputError(f"{table} has no columns file and person; name them in its first row")
    _, names = rows[header]
    people: dict[Path, str | None] = {}
    for line, row in rows[header + 1 :]:
        cells = dict(zip(map(_key, names), row, strict=False))
        allowed = cells.get("mayfit", "").lower()
        if not cells.get("file") or not cells.get("person") or allowed not in (*_YES, *_NO):
            raise InputError(f"{table}, row {line}: it needs a file, a person, and yes or no in may_fit; fix it")
        people[(table.parent / cells["file"].replace("\\", "/")).resolve()] = (
            cells["person"] if allowed in _YES else None
        )
    return people


def _key(name: str) -> str:
    """Normalise a column's name, so that ``may_fit``, ``May fit`` and ``MayFit`` are equal."""
    return re.sub(r"[\W_]", "", name).lower()


def _decode(raw: bytes) -> str:
    try:
        return decode(raw)
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def _rows(table: Path) -> list[tuple[int, list[str]]]:
    try:
        with table.open("rb") as file:
            if len(raw := file.read(_MAX_BYTES + 1)) > _MAX_BYTES:
                raise InputError(f"{table} is over {_MAX_BYTES >> 20} MB; give a table of files and people")
        text = _decode(raw).replace("\0", "")
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=max("\t;,", key=text.count))
        return [(reader.line_num, cells) for row in reader if any(cells := [cell.strip() for cell in row])]
    except OSError as error:
        raise InputError(f"cannot read {table}: {error.strerror}; check the path") from None
    except (UnicodeError, csv.Error):
        raise InputError(f"{table} is not a table in UTF-8; save it as one") from None
