"""Finds the sidecar files in which corpora keep a recording's annotations."""

import re
from pathlib import Path

from ..compression import plain_name

SEIZEIT_ENDINGS = ("_a1.tsv", "_a2.tsv")
_OWN_ENDINGS = ("_events.tsv", ".csv_bi", ".tse_bi", ".tse", *SEIZEIT_ENDINGS)
#: The names of Helsinki's and Siena's lists. Like CHB-MIT's summary, each covers a whole folder.
_CORPUS_LIST_NAME = re.compile(r"annotations_2017_.*\.csv|seizures?[-_ ]list[-_ ].+\.txt")
_SHARED_NAME = re.compile(rf".*summary\.txt|{_CORPUS_LIST_NAME.pattern}")
_TUSZ_STARTS = (b"# version = csv_v", b"channel,start_time,")
_SUGGESTIVE = re.compile(r"annot|event|label|seizure|\.lbl|\.xml$", re.I)
_LIST_NAME = re.compile(r"(annot|events|labels|seizure).*\.(txt|csv|tsv|json|xlsx?)", re.I)


def base_name(recording: Path) -> str:
    """Return the text that the names of a recording's sidecars begin with."""
    return re.sub(r"_i?eeg$", "", _stem(recording))


def is_annotation_file(path: Path) -> bool:
    """Return whether a text file certainly holds a corpus's annotations. Some of these look like tables of samples."""
    name = path.name.lower()
    is_seizeit = name.endswith(SEIZEIT_ENDINGS) and b"seizeit" in _first_bytes(path).lower()
    return is_seizeit or _is_tusz_table(path) or bool(_CORPUS_LIST_NAME.fullmatch(name))


def _is_tusz_table(path: Path) -> bool:
    """Return whether a .csv holds TUSZ's annotations. Only its content distinguishes it from a recording."""
    return path.suffix.lower() == ".csv" and _first_bytes(path).startswith(_TUSZ_STARTS)


def _first_bytes(path: Path) -> bytes:
    """Return the start of the file, without the zero bytes that UTF-16 adds."""
    try:
        with path.open("rb") as file:
            return file.read(64).replace(b"\0", b"")
    except OSError:
        return b""


def sidecars_of(recording: Path) -> list[Path]:
    """Return the files beside a recording that may annotate it: first its own, then those of the whole folder."""
    beside = {path.name.lower(): path for path in _beside(recording)}
    names = [(base + ending).lower() for ending in _OWN_ENDINGS for base in (base_name(recording), _stem(recording))]
    found = [beside[name] for name in dict.fromkeys(names) if name in beside]
    if (table := beside.get(f"{_stem(recording)}.csv".lower())) and _is_tusz_table(table):
        found.append(table)
    return found + [path for name, path in beside.items() if _SHARED_NAME.fullmatch(name)]


def unread_beside(recording: Path) -> list[Path]:
    """Return the files beside a recording whose names suggest annotations, but that ``sidecars_of`` does not find."""
    own = re.compile(rf"{re.escape(base_name(recording))}([._ -].*)", re.I)
    known, found = sidecars_of(recording), []
    for path in _beside(recording):
        ending = own.fullmatch(path.name)
        suggestive = _SUGGESTIVE.search(ending[1]) if ending else _LIST_NAME.fullmatch(path.name)
        describes_columns = path.name.endswith("events.json")
        if suggestive and not describes_columns and path not in known:
            found.append(path)
    return found


def _stem(recording: Path) -> str:
    return plain_name(recording).stem


def _beside(recording: Path) -> list[Path]:
    return sorted(path for path in recording.parent.glob("*") if path.name != recording.name)
