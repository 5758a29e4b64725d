"""Plays a recording at a multiple of real time."""

import time
from collections.abc import Iterator

from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap


def paced(items: Iterator[Chunk | Gap], rate: float, speed: float | None) -> Iterator[tuple[float, Chunk | Gap]]:
    """Yield the items in pieces of a tenth of a second, each with the seconds to wait before it.

    Without a ``speed`` the items are yielded whole, with no wait.
    """
    pace = Pacer(rate, speed)
    for item in items:
        yield from pace.pieces(item)


class Pacer:
    """Paces items as ``paced`` does, for a caller that fetches them itself. Time counts from the pacer's creation."""

    def __init__(self, rate: float, speed: float | None) -> None:
        if speed and speed < 0:
            raise InputError(f"--speed is {speed:g}; give 1 for real time, or more")
        self._rate, self._speed = rate, speed
        self._began, self._sent = time.monotonic(), 0

    def pieces(self, item: Chunk | Gap) -> Iterator[tuple[float, Chunk | Gap]]:
        if isinstance(item, Gap) or not self._speed:
            self._sent += item.missing if isinstance(item, Gap) else 0
            yield 0.0, item
            return
        size = max(1, round(self._rate / 10))
        for start in range(0, len(item.samples), size):
            self._sent += len(piece := item.samples[start : start + size])
            yield max(0.0, self._began + self._sent / self._rate / self._speed - time.monotonic()), Chunk(piece)
