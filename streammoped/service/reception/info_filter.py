"""Decides which description of a stream is in force."""

from collections.abc import Callable

from ...stream import Chunk, Rejected, StreamInfo

_CONFIRMATIONS = 5  # This many consecutive numbered chunks must have the new channels or rate.


class StreamInfoFilter:
    """Accepts a new ``StreamInfo`` only when several chunks confirm it, so that a stray message costs no baseline.

    The first description is accepted at once if ``is_compatible`` says that no baseline is lost by it.
    """

    def __init__(self, is_compatible: Callable[[StreamInfo], bool]) -> None:
        self._is_compatible = is_compatible
        self._accepted: StreamInfo | None = None
        self._offered: StreamInfo | None = None  # The last one from the source.
        self._waiting: dict[int, Chunk] = {}

    def offer(self, info: StreamInfo) -> list[StreamInfo]:
        """Take a description from the source, and return it if it is accepted at once."""
        if not _is_same(info, self._offered):
            self._waiting = {}
        self._offered = info
        if self._accepted or not self._is_compatible(info):
            return []
        self._accepted = info
        return [info]

    def admit(self, chunk: Chunk) -> list[StreamInfo | Chunk | Rejected]:
        """Take a chunk of the offered description. Once that is confirmed, return it and the chunks that waited."""
        if not (offered := self._offered) or chunk.samples.shape[1:] != (len(offered.channels),):
            return [Rejected("shape", "its samples do not fit the stream's description")]
        if offered is self._accepted or _is_same(offered, self._accepted):
            return [chunk]
        self._waiting[chunk.first_sample or 0] = chunk
        if chunk.first_sample is not None and len(self._waiting) < _CONFIRMATIONS:
            shown = f"{offered.rate:g} Hz, {', '.join(offered.channels)}"
            return [Rejected("changed", f"it has other channels, units or rate: {shown}")]
        self._accepted, waited, self._waiting = offered, self._waiting, {}
        return [offered, *waited.values()]


def _is_same(info: StreamInfo, other: StreamInfo | None) -> bool:
    if other is None or (info.units and other.units and info.units != other.units):
        return False
    return (info.channels, info.rate, info.device) == (other.channels, other.rate, other.device)
