"""The options for reading a file."""

from dataclasses import dataclass

from streammoped.errors import InputError
from streammoped.options import option


@dataclass(frozen=True)
class FileOptions:
    """What the user says about a file, where the file itself is silent or ambiguous."""

    rate: float | None = option(None, "samples a second, where the file does not say; it wins over a guess", "HZ")
    stream: str | None = option(None, "which stream of an XDF file: its name or number", "NAME")
    decimal: str | None = option(None, "the decimal mark of text, where ambiguous", choices=("point", "comma"))
    encoding: str | None = option(None, "of text, labels and notes that are neither Unicode nor cp1252", "NAME")
    time_column: str | None = option(None, "the time column of text, or 'none' to ignore it", "NAME")
    transpose: bool | None = option(None, "whether a table or an array has one channel a row")

    def __post_init__(self) -> None:
        try:
            b"name".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f"there is no encoding {self.encoding!r}; try one such as cp1251") from None
