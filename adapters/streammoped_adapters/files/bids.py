"""What the BIDS standard says about a recording outside its own file: its bad channels, and the folders to skip."""

import os
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from streammoped.eeg.electrodes import canonical
from streammoped.eeg.roles import MARKED_BAD
from streammoped.errors import InputError

from .compression import plain_name
from .reader import Reader
from .text import cells
from .text.lines import LineReader

#: The file that marks the top folder of a dataset.
DATASET_DESCRIPTION = "dataset_description.json"
#: Folders at the top of a dataset that hold the same recordings in another form, or no recordings.
AUXILIARY_FOLDERS = ("sourcedata", "derivatives", "code", "stimuli", "phenotype")
_TABLE_NAME = "channels.tsv"
_MAX_ROWS = 20_000
_NAMES_SHOWN = 20


def mark_bad_channels(reader: Reader, recording: Path, encoding: str | None) -> None:
    """Give the kind ``MARKED_BAD`` to each channel whose ``status`` is ``bad`` in the recording's channels.tsv."""
    if not (table := _channels_table(recording)):
        return
    labels, bad, unknown = reader.info.channels, set[int](), []
    for name in _bad_names(table, encoding):
        exact = [column for column, label in enumerate(labels) if label == name]
        columns = exact or [column for column, label in enumerate(labels) if canonical(label) == canonical(name)]
        bad.update(columns)
        if not columns:
            unknown.append(name[:40])
    if bad:
        kinds = reader.info.kinds or ("",) * len(labels)
        reader.info = replace(
            reader.info, kinds=tuple(MARKED_BAD if i in bad else kind for i, kind in enumerate(kinds))
        )
        names = ", ".join(labels[column] for column in sorted(bad))
        reader.note(f"marked bad in {table.name}, and left out unless --channels or a calibration has them: {names}")
    if unknown:
        reader.note(f"marked bad in {table.name}, but not in the recording: {', '.join(unknown[:_NAMES_SHOWN])}")


def _channels_table(recording: Path) -> Path | None:
    """Return the nearest and most specific channels.tsv that applies. BIDS lets it lie in a folder above."""
    parts = plain_name(recording).stem.lower().split("_")
    folders = list(recording.absolute().parents)
    top = next((level for level, folder in enumerate(folders) if os.path.isfile(folder / DATASET_DESCRIPTION)), None)
    for folder in folders[: 1 if top is None else top + 1]:
        applying = {}
        for path in folder.glob("*.[tT][sS][vV]"):
            *entities, suffix = path.name.lower().split("_")
            # Outside a dataset, a table applies only to the recording whose whole name it has.
            applies = entities in (parts, parts[:-1]) if top is None else set(entities) <= set(parts)
            if suffix == _TABLE_NAME and applies and (entities or top is not None):
                applying[len(entities)] = path
        if applying:
            return applying[max(applying)]
    return None


def _bad_names(table: Path, encoding: str | None) -> list[str]:
    try:
        lines = list(islice(chain.from_iterable(LineReader(table, encoding)), _MAX_ROWS))
    except (InputError, OSError) as error:
        cause = str(error.strerror if isinstance(error, OSError) else error).partition(";")[0]
        raise InputError(f"cannot read {table.name}: {cause}; save it as UTF-8 text, or remove it") from None
    for row, line in enumerate(lines, 1):
        for delimiter in cells.DELIMITERS:
            header = [name.lower() for name in cells.split(line, delimiter)]
            if {"name", "status"} <= set(header):
                records = {number: cells.split(text, delimiter) for number, text in enumerate(lines[row:], row + 1)}
                return [record[header.index("name")] for record in _bad_records(table, header, records)]
    if any("bad" in cells.split(line.lower(), "\t") for line in lines):
        raise InputError(f"{table.name} marks a channel bad, but has no columns name and status; name them in row 1")
    return []


def _bad_records(table: Path, header: list[str], records: dict[int, list[str]]) -> list[list[str]]:
    """Return the records whose status is bad, from ``records``, which are keyed by row number.

    A status that is misspelt or in another column is refused, because it may mean bad.
    """
    found, column = [], header.index("status")
    for row, record in records.items():
        words = [cell.lower() for cell in record]
        status = words[column] if column < len(words) else ""
        if status == "bad" and header.index("name") < len(record):
            found.append(record)
        elif status not in ("good", "status") and ("bad" in words or not cells.is_missing(status)):
            raise InputError(f"row {row} of {table.name} has the status {status[:40]!r}; write good, bad or n/a")
    return found
