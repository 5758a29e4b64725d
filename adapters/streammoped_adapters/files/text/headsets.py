"""Recognises the text exports of headsets and hobby boards by their layout."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.electrodes import electrodes_of

from .clock import unix_unit

#: BrainFlow writes no header, so the index of the timestamp's column identifies the layout. Each entry holds the first
#: EEG column, the number of EEG columns, and the usual rates.
_BRAINFLOW = {
    2: (1, 1, (250,)),
    4: (1, 2, (250,)),
    5: (1, 4, (256, 250)),
    6: (1, 4, (256, 250)),
    9: (1, 8, (250, 256)),
    10: (1, 8, (250, 256)),
    11: (1, 8, (125, 500)),
    12: (1, 8, (512, 2000)),
    13: (1, 4, (200,)),
    17: (0, 8, (250,)),
    20: (1, 16, (2000,)),
    22: (1, 8, (250, 1000)),
    23: (1, 8, (250, 1600)),
    25: (1, 23, (500,)),
    27: (9, 16, (250,)),
    30: (1, 16, (125, 250, 1000)),
    32: (1, 24, (4096,)),
    33: (1, 32, (512,)),
    34: (1, 32, (250,)),
    36: (1, 32, (2000,)),
    60: (1, 32, (2000,)),
    68: (1, 64, (2000,)),
    92: (1, 64, (2000,)),
    129: (1, 128, (256,)),
}
#: Boards with fewer EEG channels have these layouts too.
_SHARED_LAYOUTS = (9, 10, 20, 23)
#: Early releases of BrainFlow wrote these layouts, of OpenBCI's boards, without a column of markers.
_EARLY_LAYOUTS = (13, 22, 30)


@dataclass(frozen=True)
class Headset:
    """The layout of one headset's export, as column indices."""

    format: str
    eeg: list[int]
    #: The packet counter.
    counter: int | None = None
    stamps: int | None = None
    markers: int | None = None
    #: Events that have rows of their own.
    events: int | None = None
    #: The rates that it is known to run at, the likeliest first.
    rates: tuple[int, ...] = ()
    notes: list[str] = field(default_factory=list)


def recognise(names: list[str], titles: str, values: Callable[[int], Floats]) -> Headset | None:
    """Return the headset that wrote the table, if any. ``values`` returns a column's numbers in the first rows."""
    if "OpenBCI" in titles:
        stated = re.search(r"Number of channels = (\d{1,3})", titles)
        count = int(stated[1]) if stated else 16 if len(names) > 19 else 8 if len(names) > 10 else 4
        stamps = _index_of(names, "Timestamp")
        stamps = stamps if stamps and unix_unit(values(stamps)) else None
        return Headset(
            "OpenBCI GUI", list(range(1, min(count + 1, len(names)))), counter=0, stamps=stamps, rates=(250, 125, 200)
        )
    if not any(names):
        return _brainflow(len(names), values)
    if names[:5] == ["timestamps", "TP9", "AF7", "AF8", "TP10"]:
        return Headset("muse-lsl", [1, 2, 3, 4], stamps=0, rates=(256, 220))
    upper = [name.upper() for name in names]
    if upper[0] == "TIMESTAMP" and "RAW_TP9" in upper:
        raw = [column for column, name in enumerate(upper) if name.startswith("RAW_")]
        return Headset("Mind Monitor", raw, stamps=0, events=_index_of(upper, "ELEMENTS"), rates=(256, 220))
    plain = [re.sub(r"^(EEG\.|I?ED_)", "", name) for name in upper]
    if "COUNTER" in plain and "INTERPOLATED" in plain:
        eeg = [column for column, name in enumerate(names) if electrodes_of(name) and "CQ" not in plain[column]]
        stamps = _index_of(plain, "TIMESTAMP")
        counter = plain.index("COUNTER") if stamps is None else None
        return Headset("Emotiv", eeg, counter, stamps, rates=(128, 256)) if eeg else None
    return None


def _index_of(names: list[str], name: str) -> int | None:
    return names.index(name) if name in names else None


def _brainflow(width: int, values: Callable[[int], Floats]) -> Headset | None:
    stamps = width - 1 if width - 1 in _EARLY_LAYOUTS and unix_unit(values(width - 1)) else width - 2
    if stamps not in _BRAINFLOW or unix_unit(values(stamps)) != "seconds":
        return None
    first, count, rates = _BRAINFLOW[stamps]
    counter = 0 if first else stamps - 2
    markers = stamps + 1 if stamps + 1 < width else None
    is_counter = (np.round(values(counter)) == values(counter)).mean() > 0.9
    if not is_counter or (markers is not None and np.mean(values(markers) != 0) > 0.5):
        return None
    notes = [f"its EEG is taken to be {count} columns, but some boards have fewer; --channels chooses"]
    eeg = list(range(first, first + count))
    return Headset(
        "BrainFlow", eeg, counter, stamps, markers, rates=rates, notes=notes if stamps in _SHARED_LAYOUTS else []
    )
