"""Naming the part of the head that some channels lie over, where their names allow it."""

import re
from collections import Counter
from collections.abc import Sequence

from .electrodes import ELECTRODE, canonical, electrodes_of
from .sides import LEFT, MIDDLE, RIGHT, side_of

#: By the letters that an electrode's name begins with.
_LOBES = {
    **dict.fromkeys(("FP", "AF", "F"), "frontal"),
    **dict.fromkeys(("FC", "C", "CP"), "central"),
    **dict.fromkeys(("FT", "T", "TP"), "temporal"),
    "P": "parietal",
    **dict.fromkeys(("PO", "O", "I"), "occipital"),
}
#: The outer electrodes of these rows, from number 7 on, lie over the temporal lobe: F7, F8, P7 (T5) and P8 (T6).
_TEMPORAL_ROWS, _FIRST_OUTER = ("F", "P"), 7
_FRONT_TO_BACK = ("frontal", "central", "temporal", "parietal", "occipital")
#: What a scalp electrode may be referred to, beside another one: an ear or a mastoid.
_EARS = re.compile(r"[AM][12]")


def are_on_scalp(channels: Sequence[str]) -> bool:
    """Whether most of a stream's names are those of scalp electrodes.

    One name alone proves little: the contacts of a depth electrode, or a cap's A1 to D32, include C3 and C4.
    """
    return 2 * sum(map(_is_placed, channels)) > len(channels) and not _are_numbered_contacts(channels)


def region_of(channels: Sequence[str]) -> str:
    """Such as "right temporal" or "bilateral frontal". It is empty unless the name of every channel places it."""
    if not channels or not all(map(_is_placed, channels)):
        return ""
    electrodes = [name for channel in channels for name in electrodes_of(channel)]
    side = {
        frozenset[str](): "midline",
        frozenset([LEFT]): "left",
        frozenset([RIGHT]): "right",
        frozenset([LEFT, RIGHT]): "bilateral",
    }[frozenset(map(side_of, electrodes)) - {MIDDLE}]
    counts = Counter(map(_lobe, electrodes))
    lobes = [lobe for lobe in _FRONT_TO_BACK if 2 * counts[lobe] > max(counts.values())]
    if len(lobes) <= 2:
        return f"{side} {' and '.join(lobes)}"
    return f"{side} hemisphere" if side in (LEFT, RIGHT) else side


def _is_placed(channel: str) -> bool:
    first, *others = canonical(channel.partition("#")[0]).split("-")
    known = (ELECTRODE.fullmatch(part) or _EARS.fullmatch(part) or part.isdigit() for part in others)
    return bool(ELECTRODE.fullmatch(first)) and all(known)


def _are_numbered_contacts(channels: Sequence[str]) -> bool:
    """Whether they are one row of a cap or one depth electrode, such as C1 to C8. The scalp has no C7 or O3."""
    names = {name for channel in channels for name in electrodes_of(channel)}
    return bool(names & {"C7", "C8", "O3", "O4", "I3", "I4", "FP3", "FP4"})


def _lobe(electrode: str) -> str:
    row, place = re.findall(r"^([A-Z]+?)(Z|\d+)H?$", electrode)[0]
    return "temporal" if row in _TEMPORAL_ROWS and place != "Z" and int(place) >= _FIRST_OUTER else _LOBES[row]
