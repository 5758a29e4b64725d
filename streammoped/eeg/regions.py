"""Names the region of the head that some channels lie over, if their names show it."""

import re
from collections import Counter
from collections.abc import Sequence

from .electrodes import ELECTRODE, canonical, electrodes_of, spelt_parts
from .sides import LEFT, MIDDLE, RIGHT, side_of

#: The lobe under each row of electrodes. The row is the letters that an electrode's name begins with.
_LOBES = {
    **dict.fromkeys(("FP", "AF", "F"), "frontal"),
    **dict.fromkeys(("FC", "C", "CP"), "central"),
    **dict.fromkeys(("FT", "T", "TP"), "temporal"),
    "P": "parietal",
    **dict.fromkeys(("PO", "O", "I"), "occipital"),
}
#: The outer electrodes of these rows lie over the temporal lobe: F7, F8, P7 (T5) and P8 (T6).
_TEMPORAL_ROWS = ("F", "P")
#: Electrodes from this number on are outer ones.
_FIRST_OUTER = 7
_FRONT_TO_BACK = ("frontal", "central", "temporal", "parietal", "occipital")
#: The ear and mastoid references.
_EARS = re.compile(r"[AM][12]")


def region_of(channels: Sequence[str], stream: Sequence[str]) -> str:
    """Name the region of some ``channels`` of a ``stream``, such as "right temporal" or "bilateral frontal".

    The result is empty unless every channel's name gives its position, and the channels lie together.
    """
    if not (channels and all(map(_has_position, channels)) and _are_on_scalp(stream)):
        return ""
    reference = _common_reference(stream)
    electrodes = [
        name
        for channel in channels
        for index, name in enumerate(electrodes_of(channel))
        if index == 0 or name != reference
    ]
    side, counts = _side(electrodes), Counter(map(_lobe, electrodes))
    lobes = [lobe for lobe in _FRONT_TO_BACK if 2 * counts[lobe] > max(counts.values())]
    if len(lobes) <= 2:
        return f"{side} {' and '.join(lobes)}"
    return f"{side} hemisphere" if side in (LEFT, RIGHT) else ""


def _are_on_scalp(stream: Sequence[str]) -> bool:
    """Return whether most channels are scalp electrodes.

    One name alone proves little: the contacts of a depth electrode, or a cap's A1 to D32, include C3 and C4.
    """
    return 2 * sum(map(_has_position, stream)) > len(stream) and not _are_numbered_contacts(stream)


def _common_reference(stream: Sequence[str]) -> str | None:
    """Return the electrode that most channels are measured against, as in F3-Cz. It does not locate any activity."""
    references = Counter(name for channel in stream for name in electrodes_of(channel)[1:2])
    return next((name for name, count in references.items() if count > max(len(stream) / 2, 1)), None)


def _has_position(channel: str) -> bool:
    first, *others = canonical(channel.partition("#")[0]).split("-")
    known = (ELECTRODE.fullmatch(part) or _EARS.fullmatch(part) or part.isdigit() for part in others)
    return bool(ELECTRODE.fullmatch(first)) and all(known)


def _are_numbered_contacts(stream: Sequence[str]) -> bool:
    """Return whether some names count from 1 to 4, such as TP1 to TP4, in a layout with no midline electrode."""
    names = {name for channel in stream for name in spelt_parts(channel)}
    if any(name.endswith("Z") and ELECTRODE.fullmatch(name) for name in names):
        return False
    return any(names >= {f"{row}{number}" for number in (1, 2, 3, 4)} for row in _LOBES)


def _side(electrodes: list[str]) -> str:
    lateral = [side for side in map(side_of, electrodes) if side != MIDDLE]
    if 2 * len(lateral) < len(electrodes):
        return "midline"
    return lateral[0] if len(set(lateral)) == 1 else "bilateral"


def _lobe(electrode: str) -> str:
    row, position = re.findall(r"^([A-Z]+?)(Z|\d+)H?$", electrode)[0]
    return "temporal" if row in _TEMPORAL_ROWS and position != "Z" and int(position) >= _FIRST_OUTER else _LOBES[row]
