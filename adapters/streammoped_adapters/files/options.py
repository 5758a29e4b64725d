from dataclasses import dataclass

from streammoped.options import option


@dataclass(frozen=True)
class FileOptions:
    rate: float | None = option(None, "samples a second, where the file does not say", "HZ")
    stream: str | None = option(None, "which stream of an XDF file: its name or number", "NAME")
    decimal: str | None = option(None, "the decimal mark of text, where ambiguous", choices=("point", "comma"))
    encoding: str | None = option(None, "the encoding of text that is neither Unicode nor cp1252", "NAME")
    time_column: str | None = option(None, "the time column of text, or 'none' to ignore it", "NAME")
