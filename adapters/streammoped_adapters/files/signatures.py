"""The formats that are recognised by their first bytes, even under another suffix."""

from pathlib import Path

from .compression import first_bytes

#: A table of numbers can begin with these bytes too.
EDF_SIGNATURE = b"0       "
#: Each signature, and the name of its format in the entry points ``streammoped.formats``.
_SIGNATURES = {EDF_SIGNATURE: "edf", b"\xffBIOSEMI": "bdf", b"XDF:": "xdf", b"\x93NUMPY": "npy"}
SIGNATURE_BYTES = max(map(len, _SIGNATURES))


def format_by_signature(path: Path) -> str | None:
    """Return the name of the format whose signature the file begins with, if there is one."""
    start = first_bytes(path, SIGNATURE_BYTES)
    return next((name for signature, name in _SIGNATURES.items() if start.startswith(signature)), None)
