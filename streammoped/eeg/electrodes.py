"""The positions of scalp electrodes, and the ways in which their names are spelt."""

import re

#: The 10-20 electrodes, and roughly where they are: x to the right and y to the nose, on a unit head.
ELECTRODES = {
    "Fp1": (-0.3, 0.95), "Fp2": (0.3, 0.95),
    "F7": (-0.8, 0.6), "F3": (-0.4, 0.5), "Fz": (0.0, 0.5), "F4": (0.4, 0.5), "F8": (0.8, 0.6),
    "T7": (-1.0, 0.0), "C3": (-0.5, 0.0), "Cz": (0.0, 0.0), "C4": (0.5, 0.0), "T8": (1.0, 0.0),
    "P7": (-0.8, -0.6), "P3": (-0.4, -0.5), "Pz": (0.0, -0.5), "P4": (0.4, -0.5), "P8": (0.8, -0.6),
    "O1": (-0.3, -0.95), "O2": (0.3, -0.95),
}  # fmt: skip

#: Matches any name of the 10-5 system in upper case. Its groups are the row and the position in that row.
ELECTRODE = re.compile(r"(FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(Z|\d|10)H?")
_PREFIX = re.compile(r"^(EEG|POL)[\s._:-]+(?=[A-Za-z])", re.I)
_SUFFIX = re.compile(r"([\s_-]+(REF\d?|LE|AR|AVG?|CAR|G2)|\s*[(\[\uff08][uµμmn]?V[)\]\uff09]|\.+)$", re.I)
_HEADSET_NAME = re.compile(r"(?:RAW_|I?ED_)?(\w+?)(?: VALUE)?")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def tidy(label: str) -> str:
    """Remove a label's type prefix and reference suffix: ``EEG Fp1-REF`` becomes ``Fp1``."""
    return _SUFFIX.sub("", _PREFIX.sub("", label.strip())) or label.strip()


def spelt_parts(label: str) -> list[str]:
    """Split a label into its electrode and any reference, in upper case. Mind Monitor's ``RAW_TP9`` gives ``TP9``."""
    name = tidy(label).upper()
    if (inner := _HEADSET_NAME.fullmatch(name)) and ELECTRODE.fullmatch(inner[1]):
        return [inner[1]]
    return [part.strip() for part in name.split("-")]


def canonical(label: str) -> str:
    """Return a key that is equal for all spellings of one channel. Old names are updated, so T3 becomes T7."""
    return "-".join(_OLD_NAMES.get(part, part) for part in spelt_parts(label))


def electrodes_of(label: str) -> tuple[str, ...]:
    """Return the scalp electrodes that a label names, without any ear reference."""
    return tuple(part for part in canonical(label.partition("#")[0]).split("-") if ELECTRODE.fullmatch(part))
