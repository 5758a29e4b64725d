"""Naming the part of the head that some channels lie over, where their names allow it."""

import re
from collections import Counter
from collections.abc import Sequence

from .electrodes import ELECTRODE, canonical, electrodes_of, spelt_parts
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


def region_of(channels: Sequence[str], stream: Sequence[str]) -> str:
    """Such as "right temporal" or "bilateral frontal", for some ``channels`` among those of a ``stream``.

    It is empty unless their names place them all, and they lie together.
    """
    if not (channels and all(map(_is_placed, channels)) and _are_on_scalp(stream)):
        return ""
    reference = _common_reference(stream)
    electrodes = [name for one in channels for at, name in enumerate(electrodes_of(one)) if not at or name != reference]
    side, counts = _side(electrodes), Counter(map(_lobe, electrodes))
    lobes = [lobe for lobe in _FRONT_TO_BACK if 2 * counts[lobe] > max(counts.values())]
    if len(lobes) <= 2:
        return f"{side} {' and '.join(lobes)}"
    return f"{side} hemisphere" if side in (LEFT, RIGHT) else ""


def _are_on_scalp(stream: Sequence[str]) -> bool:
    """One name alone proves little: the contacts of a depth electrode, or a cap's A1 to D32, include C3 and C4."""
    return 2 * sum(map(_is_placed, stream)) > len(stream) and not _are_numbered_contacts(stream)


def _common_reference(stream: Sequence[str]) -> str | None:
    """The electrode that most channels are measured against, as in F3-Cz. It says nothing of where they lie."""
    references = Counter(name for channel in stream for name in electrodes_of(channel)[1:2])
    return next((name for name, count in references.items() if count > max(len(stream) / 2, 1)), None)


def _is_placed(channel: str) -> bool:
    first, *others = canonical(channel.partition("#")[0]).split("-")
    known = (ELECTRODE.fullmatch(part) or _EARS.fullmatch(part) or part.isdigit() for part in others)
    return bool(ELECTRODE.fullmatch(first)) and all(known)


def _are_numbered_contacts(stream: Sequence[str]) -> bool:
    """Whether some names count from 1 to 4, such as TP1 to TP4. A scalp layout that does so has midline electrodes."""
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
    row, place = re.findall(r"^([A-Z]+?)(Z|\d+)H?$", electrode)[0]
    return "temporal" if row in _TEMPORAL_ROWS and place != "Z" and int(place) >= _FIRST_OUTER else _LOBES[row]
