"""Units of voltage, as devices and files spell them."""

import re
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from ..errors import InputError

UNKNOWN_UNIT = "the unit is unknown, so amplitudes are not in microvolts and there is no suppression; give --unit"
_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(rf"(\d*\.?\d+(?:e[+-]?\d+)?)?[\s*]*({'|'.join(_MICROVOLTS)})[\s-]*v(?:olts?)?")
#: A micro sign in UTF-8 or Shift JIS that was read as Latin-1, and the powers of ten that MNE-LSL declares.
_SPELLINGS = {"\xc2\xb5V": "uV", "\xce\xbcV": "uV", "\x83\xcaV": "uV", "-3": "mV", "-6": "uV", "-9": "nV"}


def microvolts(unit: str) -> float | None:
    """Return the number of microvolts in one ``unit``, or None if it is not a voltage.

    >>> microvolts("mV"), microvolts("0.25 microvolts"), microvolts("counts")
    (1000.0, 0.25, None)
    """
    unit = unit.strip().strip("()[]")
    if not (found := _VOLTAGE.fullmatch(_SPELLINGS.get(unit, unit).casefold())):
        return None
    size = float(found[1] or 1) * _MICROVOLTS[found[2]]
    return size if 1e-12 <= size <= 1e12 else None


def check_unit(unit: str) -> None:
    if microvolts(unit) is None:
        raise InputError(f"unknown unit {unit!r}; give uV, mV, V or nV, or the size of one count, such as 0.02235uV")


def scales(units: Sequence[str]) -> Floats | None:
    """Return the factor that converts each channel to microvolts, or NaN where its unit is unknown.

    The result is None if half of the units or more are unknown.
    """
    sizes = np.array([microvolts(unit) for unit in units], float)
    return sizes if 2 * np.isfinite(sizes).sum() > len(sizes) else None
