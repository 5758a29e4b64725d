"""Extracts published messages from the bytes that an MQTT 3.1.1 broker sends, and leaves other packets to paho.

paho reads a byte at a time, and one message in each iteration of the event loop. With many beds on a connection that is
too slow, and costs as much as monitoring them.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

# A packet's first byte holds its type and its flags.
_TYPE_MASK = 0xF0
_PUBLISH = 0x30
_RETAIN = 0x01
_QOS_1 = 0x02
_QOS_2 = 0x04
#: The most that is read from the socket in one call.
_READ_BYTES = 1 << 16
#: The most that is read from one connection in one iteration of the event loop.
_BYTES_PER_ITERATION = 1 << 20


@dataclass(slots=True)
class ReceivedMessage:
    """A published message, as it arrived from the broker."""

    topic: bytes
    payload: bytes
    retained: bool
    #: The packet identifier to acknowledge, or 0 at QoS 0.
    packet_id: int
    #: When it arrived, by ``time.monotonic``.
    time: float


class PacketSplitter:
    """Stands between the socket and paho, and separates published messages from other packets.

    ``receive`` reads the socket. Each message is passed to ``on_message``, and ``read`` returns all other packets.
    """

    def __init__(self, receive: Callable[[int], bytes], on_message: Callable[[ReceivedMessage], None]) -> None:
        self._receive, self._on_message = receive, on_message
        self._unsplit, self.other_packets = bytearray(), bytearray()

    def read(self, count: int) -> bytes:
        """Return up to ``count`` bytes of the other packets, in the way that a non-blocking socket does."""
        if not self.other_packets and self._fill() and not self.other_packets:
            raise BlockingIOError
        data, self.other_packets = self.other_packets[:count], self.other_packets[count:]
        return bytes(data)

    def _fill(self) -> bool:
        """Read and split what the socket holds, and return whether the connection is still open."""
        received = 0
        while received < _BYTES_PER_ITERATION:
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
        while bounds := _body_bounds(data, start):
            body, end = bounds
            if end > len(data):
                break
            first_byte = data[start]
            topic_end = body + 2 + int.from_bytes(data[body : body + 2])
            payload = topic_end + (first_byte & _QOS_1)  # That flag's value, 2, is also the packet identifier's length.
            if first_byte & (_TYPE_MASK | _QOS_2) == _PUBLISH and payload <= end:
                topic, packet_id = bytes(data[body + 2 : topic_end]), int.from_bytes(data[topic_end:payload])
                retained = bool(first_byte & _RETAIN)
                self._on_message(ReceivedMessage(topic, bytes(data[payload:end]), retained, packet_id, now))
            else:
                self.other_packets += data[start:end]
            start = end
        del data[:start]


def _body_bounds(data: bytearray, start: int) -> tuple[int, int] | None:
    """Return where the body of the packet at ``start`` begins and ends, or None if its length has not arrived."""
    length = 0
    for place, digit in enumerate(data[start + 1 : start + 5]):
        length |= (digit & 127) << 7 * place
        if digit < 128:
            return start + 2 + place, start + 2 + place + length
    if len(data) >= start + 5:
        raise ConnectionError("the broker sent a malformed packet")
    return None
