"""MQTT's framing by hand, for tests that need exact bytes and benchmarks that cannot afford a client library."""

CONNECT = 0x10
PUBLISH = 0x30


def packet(first_byte, text, rest):
    """Return a packet whose body is the string ``text``, such as a topic, followed by the bytes ``rest``."""
    remaining, length = 2 + len(text) + len(rest), bytearray()
    while remaining:
        remaining, digit = divmod(remaining, 128)
        length.append(digit | 128 * bool(remaining))
    return b"".join([first_byte.to_bytes(), length, len(text).to_bytes(2), text, rest])
