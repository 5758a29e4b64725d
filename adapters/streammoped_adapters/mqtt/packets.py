"""Extracts published messages from the bytes that an MQTT broker sends, and leaves other packets to paho.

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
#: The largest payload that is delivered. A larger one is discarded as it arrives.
MAX_MESSAGE_BYTES = 16 << 20
#: The most that a packet may hold beside its payload: a topic of up to 64 kB, and MQTT 5's properties.
_MAX_HEADER_BYTES = 1 << 20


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
    #: If the payload was too large, its length. ``payload`` is then empty.
    discarded_bytes: int = 0


class PacketSplitter:
    """Stands between the socket and paho, and separates published messages from other packets.

    ``receive`` reads the socket. Each message is passed to ``on_message``, and ``read`` returns all other packets.
    ``has_properties`` says that the messages are in the format of MQTT 5.
    """

    def __init__(
        self,
        receive: Callable[[int], bytes],
        on_message: Callable[[ReceivedMessage], None],
        has_properties: bool = False,
    ) -> None:
        self._receive, self._on_message, self._has_properties = receive, on_message, has_properties
        #: How much of an oversized message is still to come.
        self._bytes_to_discard = 0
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
            discarded = min(self._bytes_to_discard, len(data))
            self._bytes_to_discard -= discarded
            self._unsplit += data[discarded:]
            self._split(time.monotonic())
        return True

    def _split(self, now: float) -> None:
        data, start = self._unsplit, 0
        while bounds := _field_bounds(data, start + 1):
            body, end = bounds
            is_oversized = end - body > MAX_MESSAGE_BYTES + _MAX_HEADER_BYTES
            if len(data) < (body + _MAX_HEADER_BYTES if is_oversized else end):
                break
            first_byte = data[start]
            topic_end = body + 2 + int.from_bytes(data[body : body + 2])
            id_end = topic_end + (first_byte & _QOS_1)  # That flag's value, 2, is also the packet identifier's length.
            is_message, payload = first_byte & (_TYPE_MASK | _QOS_2) == _PUBLISH, id_end
            if is_message and self._has_properties:
                _, payload = _field_bounds(data, id_end) or (0, end + 1)
            if is_message and payload <= end:
                topic, packet_id = bytes(data[body + 2 : topic_end]), int.from_bytes(data[topic_end:id_end])
                message = ReceivedMessage(topic, b"", bool(first_byte & _RETAIN), packet_id, now)
                if is_oversized or end - payload > MAX_MESSAGE_BYTES:
                    message.discarded_bytes = end - payload
                else:
                    message.payload = bytes(data[payload:end])
                self._on_message(message)
            elif is_oversized:
                raise ConnectionError("the broker sent a malformed packet")
            else:
                self.other_packets += data[start:end]
            start = end
        self._bytes_to_discard += max(start - len(data), 0)
        del data[:start]


def _field_bounds(data: bytearray, start: int) -> tuple[int, int] | None:
    """Read a length at ``start``. Return where the field after it begins and ends, or None if it is incomplete."""
    length = 0
    for place, digit in enumerate(data[start : start + 4]):
        length |= (digit & 127) << 7 * place
        if digit < 128:
            return start + 1 + place, start + 1 + place + length
    if len(data) >= start + 4:
        raise ConnectionError("the broker sent a malformed packet")
    return None
