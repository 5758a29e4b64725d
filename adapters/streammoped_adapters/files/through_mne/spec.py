"""How MNE is asked to read a format. This module does not import MNE."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class MneFormat:
    """A format that MNE reads, with the function that reads it and what that function needs."""

    name: str
    #: The name of the function in ``mne.io``.
    function: str
    #: The function's arguments after the path.
    arguments: Mapping[str, Any] = field(default_factory=dict)
    #: The optional package that the function imports.
    package: str = ""
    #: False if MNE labels the values as volts although the file gives no unit.
    has_units: bool = True
    #: The suffixes of the format's text files, which MNE reads only in the system's encoding.
    text_suffixes: tuple[str, ...] = ()
    #: Whether the function refuses a suffix in upper case.
    needs_lower_case: bool = False
    reads_gzip: bool = False
