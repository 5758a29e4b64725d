"""Taking the samples' messages out of what an MQTT 3.1.1 broker sends, before paho reads the rest.

paho reads a byte at a time, and one message in each turn of the event loop. With many beds on a connection that is
too slow, and costs as much as monitoring them.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

_PUBLISH, _RETAIN, _QOS_1, _QOS_2 = 0x30, 0x01, 0x02, 0x04
#: What is read at once, and from one connection in a turn of the event loop.
_READ_BYTES, _TURN_BYTES = 1 << 16, 1 << 20


@dataclass(slots=True)
class Arrival:
    topic: bytes
    payload: bytes
    retained: bool
    #: The number to acknowledge, or 0 at QoS 0.
    number: int
    #: By ``time.monotonic``.
    time: float


class Splitter:
    """``receive`` reads the socket. Each message goes to ``take``, and every other packet is left to ``read``."""

    def __init__(self, receive: Callable[[int], bytes], take: Callable[[Arrival], None]) -> None:
        self._receive, self._take = receive, take
        self._unsplit, self.others = bytearray(), bytearray()

    def read(self, count: int) -> bytes:
        """As from a socket that does not block."""
        if not self.others and self._fill() and not self.others:
            raise BlockingIOError
        data, self.others = self.others[:count], self.others[count:]
        return bytes(data)

    def _fill(self) -> bool:
        """Returns whether the connection is still open."""
        received = 0
        while received < _TURN_BYTES:
            try:
                if not (data := self._receive(_READ_BYTES)):
                    return False
            except BlockingIOError:
                break
            received += len(data)
            self._unsplit += data
            self._split(time.monotonic())
        return True

    def _split(self, now: float) -> None:
        data, start = self._unsplit, 0
        while (bounds := _body(data, start)) and bounds[1] <= len(data):
            kind, (body, end) = data[start], bounds
            name_end = body + 2 + int.from_bytes(data[body : body + 2])
            payload = name_end + (kind & _QOS_1)  # That flag's value is also the length of the number.
            if kind & (0xF0 | _QOS_2) == _PUBLISH and payload <= end:
                topic, number = bytes(data[body + 2 : name_end]), int.from_bytes(data[name_end:payload])
                self._take(Arrival(topic, bytes(data[payload:end]), bool(kind & _RETAIN), number, now))
            else:
                self.others += data[start:end]
            start = end
        del data[:start]


def _body(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at ``start`` begins and ends, once that is known."""
    length = 0
    for place, digit in enumerate(data[start + 1 : start + 5]):
        length |= (digit & 127) << 7 * place
        if digit < 128:
            return start + 2 + place, start + 2 + place + length
    if len(data) >= start + 5:
        raise ConnectionError("the broker sent a malformed packet")
    return None
