"""The options for reading a file."""

from dataclasses import dataclass

from streammoped.errors import InputError
from streammoped.options import option


@dataclass(frozen=True)
class FileOptions:
    """What the user says about a file, where the file itself is silent or ambiguous."""

    rate: float | None = option(None, "the sampling rate, if the file lacks it or it is estimated wrongly", "HZ")
    stream: str | None = option(None, "the name or number of the stream to read from an XDF file", "NAME")
    decimal: str | None = option(None, "a table's decimal mark, if it is ambiguous", choices=("point", "comma"))
    encoding: str | None = option(None, "the file's text encoding, if it is neither Unicode nor cp1252", "NAME")
    time_column: str | None = option(None, "a table's time column, or 'none' to ignore it", "NAME")
    transpose: bool | None = option(None, "whether each row of a table or an array is a channel")

    def __post_init__(self) -> None:
        try:
            b"name".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f"there is no encoding {self.encoding!r}; try one such as cp1251") from None
