"""Which description of the stream holds. A message that brings another one may be a stray."""

from collections.abc import Callable

from ...stream import Chunk, Rejected, StreamInfo

#: So many numbered chunks in a row must have the new channels or rate.
_CONFIRMATIONS = 5


class StreamInfoFilter:
    """``welcome`` says whether a first description can be believed at once, as it costs no baseline."""

    def __init__(self, welcome: Callable[[StreamInfo], bool]) -> None:
        self._welcome = welcome
        #: The one that holds, and the one that the source gave last.
        self.accepted: StreamInfo | None = None
        self.offered: StreamInfo | None = None
        self._waiting: dict[int, Chunk] = {}

    def offer(self, info: StreamInfo) -> list[StreamInfo]:
        """Returns it, if it holds from now on."""
        if not _is_same(info, self.offered):
            self._waiting = {}
        self.offered = info
        if self.accepted or not self._welcome(info):
            return []
        self.accepted = info
        return [info]

    def admit(self, chunk: Chunk) -> list[StreamInfo | Chunk | Rejected]:
        """Take a chunk of the offered description. Those that waited come out after the description."""
        if not (offered := self.offered) or chunk.samples.shape[1:] != (len(offered.channels),):
            return [Rejected("shape", "its samples do not fit the stream's description")]
        if offered is self.accepted or _is_same(offered, self.accepted):
            return [chunk]
        self._waiting[chunk.first_sample or 0] = chunk
        if chunk.first_sample is not None and len(self._waiting) < _CONFIRMATIONS:
            return [Rejected("changed", f"it has other channels, units or rate: {_shown(offered)}")]
        self.accepted, waited, self._waiting = offered, self._waiting, {}
        return [offered, *waited.values()]


def _is_same(one: StreamInfo, other: StreamInfo | None) -> bool:
    if other is None or (one.units and other.units and one.units != other.units):
        return False
    return (one.channels, one.rate, one.device) == (other.channels, other.rate, other.device)


def _shown(info: StreamInfo) -> str:
    return f"{info.rate:g} Hz, {', '.join(info.channels)}"
