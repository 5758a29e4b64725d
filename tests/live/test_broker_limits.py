"""Brokers that state limits, want a client id, or speak only MQTT 5, and messages that are too large."""

import asyncio
import json
import re
import tracemalloc
from contextlib import aclosing, asynccontextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.mqtt import packets
from streammoped_adapters.mqtt.client_ids import CLIENT_ID_IS_PREFIX
from streammoped_adapters.mqtt.publish import publish_mqtt
from streammoped_adapters.mqtt.shortening import json_within
from streammoped_adapters.mqtt.sink import NEEDS_WILL, MqttSink
from streammoped_adapters.mqtt.source import MqttSource
from support.live import Broker, free_port, until
from support.mqtt import PUBLISH, packet

from streammoped import Event, InputError
from streammoped.stream import Chunk, StreamInfo
from streammoped.ward.discovery import discover

EVENT = Event("status", "1", "bed", 0.0, 0.0)
INFO = StreamInfo("bed", ("a", "b"), 10.0)
SAMPLES = np.arange(2000.0).reshape(-1, 2)


async def send_and_receive(url):
    """Publish SAMPLES, and return the chunks that a source receives."""
    chunks = []
    async with aclosing(MqttSource(url).read()) as items, asyncio.timeout(30):
        assert (await anext(items)).connected
        await publish_mqtt(url, INFO, iter([(0.0, Chunk(SAMPLES))]), binary=False)
        while sum(len(chunk.samples) for chunk in chunks) < len(SAMPLES):
            if isinstance(item := await anext(items), Chunk):
                chunks.append(item)
    return chunks


async def report_and_send(url, event=EVENT):
    sink = MqttSink(url, "bed")
    await sink.report({"state": "watching"})
    await sink.send(event)
    await sink.close()


@pytest.mark.parametrize(
    "limits",
    [
        "max_qos 0",
        "retain_available false",
        "max_qos 0\nretain_available false",
        "max_packet_size 400",
        "max_inflight_messages 1",
        "allow_zero_length_clientid false",
    ],
)
def test_samples_events_and_statuses_get_through_a_broker_with_limits(tmp_path, limits):
    event = Event("alarm", "1", "bed", 0.0, 0.0, None, {"kind": "episode", "channels": ["T7"] * 99, "message": "x"})
    with Broker(tmp_path, f"allow_anonymous true\nlog_type all\n{limits}\n") as broker:
        statuses, events = (broker.client(f"streammoped/bed/{leaf}", name=leaf) for leaf in ("status", "events"))
        until(lambda: broker.log.read_text().count("SUBACK") == 2)
        chunks = asyncio.run(send_and_receive(f"{broker.url}/bed"))
        asyncio.run(report_and_send(broker.url, event))
        until(lambda: [status["state"] for status in statuses.inbox] == ["watching", "offline"], 10)
        (received,) = until(lambda: events.inbox, 10)
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), SAMPLES)
    assert [chunk.first_sample for chunk in chunks] == [chunk.samples[0, 0] / 2 for chunk in chunks]
    if "max_packet_size" in limits:
        assert (received["kind"], received["channels"][0], received["shortened"]) == ("episode", "T7", True)
    else:
        assert received == event.to_dict()


@given(st.lists(st.text(max_size=9), max_size=50), st.text(max_size=300), st.integers(0, 900))
def test_a_shortened_event_keeps_every_field_and_its_identity(channels, message, limit):
    fields = {"type": "alarm", "id": "a" * 20, "channels": channels, "message": message, "skipped": {"vccp": message}}
    payload = json_within(limit, fields)
    shortened, smallest = (
        json.loads(payload),
        fields | {"channels": [], "message": "", "skipped": {}, "shortened": True},
    )
    assert len(payload) <= max(limit, len(json.dumps(smallest)))
    assert (shortened["id"], shortened["channels"]) == (fields["id"], channels[: len(shortened["channels"])])
    assert (shortened == fields) == (len(json.dumps(fields)) <= limit)


def test_an_event_over_a_limit_that_the_broker_does_not_state_gets_through_shortened(tmp_path):
    async def send_until_it_works(url):
        sink, event = MqttSink(url, "bed"), Event("ready", "1", "bed", 0.0, 0.0, None, {"channels": ["T7"] * 200})
        for _ in range(9):
            with suppress(OSError):
                await sink.send(event)
                break
        await sink.send(replace(event, id="2"))  # The size is remembered, so this works at once.
        await sink.close()

    with Broker(tmp_path, "allow_anonymous true\nlog_type all\nmessage_size_limit 600\n") as broker:
        events = broker.client("streammoped/bed/events")
        until(lambda: "SUBACK" in broker.log.read_text())
        asyncio.run(send_until_it_works(broker.url))
        assert until(lambda: events.inbox, 10)[0]["shortened"]


def test_a_monitor_whose_client_id_is_taken_says_so(broker):
    async def scenario():
        async with aclosing(MqttSource(f"{broker.url}/bed?client_id=icu7").read()) as items, asyncio.timeout(30):
            await anext(items)
            broker.client(name="icu7")
            return (await anext(items)).detail

    assert "check that no other monitor has the client id icu7" in asyncio.run(scenario())


def test_a_sample_that_no_packet_can_hold_is_a_clear_error(tmp_path):
    wide = StreamInfo("bed", tuple(f"channel{number}" for number in range(50)), 10.0)
    with Broker(tmp_path, "allow_anonymous true\nmax_packet_size 200\n") as broker:
        publishing = publish_mqtt(f"{broker.url}/bed", wide, iter([(0.0, Chunk(np.zeros((4, 50))))]), binary=True)
        with pytest.raises(InputError, match=r"packets of 200 bytes at most.*raise its maximum packet size"):
            asyncio.run(publishing)


@pytest.mark.parametrize(
    ("query", "in_ward", "pattern"),
    [
        ("", False, r"(streammoped[0-9a-f]{12} ?){3}"),
        ("?client_id=icu7", False, "icu7 icu7samples icu7events"),
        ("?client_id=icu7", True, r"(icu7[0-9a-f]{12} ?){3}"),
    ],
)
def test_every_connection_has_its_own_client_id(tmp_path, query, in_ward, pattern):
    async def connect(url):
        CLIENT_ID_IS_PREFIX.set(in_ward)
        await send_and_receive(url)
        await report_and_send(url)

    with Broker(tmp_path, "allow_anonymous true\nallow_zero_length_clientid false\n") as broker:
        asyncio.run(connect(f"{broker.url}/bed{query}"))
        ids = re.findall(r"New client connected from \S+ as (\S+)", broker.log.read_text())
    assert re.fullmatch(pattern, " ".join(ids))
    assert len(set(ids)) == 3


def test_two_beds_with_the_same_client_id_do_not_disconnect_each_other(tmp_path, monkeypatch):
    async def connect(url):
        sinks = [MqttSink(url, name) for name in "ab"]
        for sink in sinks * 2:
            await sink.send(EVENT)
        await asyncio.gather(*(sink.close() for sink in sinks))

    monkeypatch.setenv("STREAMMOPED_MQTT_CLIENT_ID", "icu")
    with Broker(tmp_path, "allow_anonymous true\n") as broker:
        asyncio.run(connect(broker.url))
        assert re.findall(r"connected from \S+ as (\S+)", broker.log.read_text()) == ["icuevents", "icuevents2"]


@asynccontextmanager
async def mqtt_5_broker(properties, on_packet, refusal=1):
    """Yield the URL of a mock that refuses MQTT 3.1.1, and states these CONNACK properties."""

    async def serve(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                first_byte, length = await reader.readexactly(2)
                length = length if length < 128 else length - 128 + 128 * (await reader.readexactly(1))[0]
                body = await reader.readexactly(length)
                if first_byte != 0x10:
                    on_packet(first_byte, body, writer)
                elif body[6] == 5:
                    writer.write(bytes([0x20, 3 + len(properties), 0, 0, len(properties)]) + properties)
                else:
                    writer.write(bytes([0x20, 2, 0, refusal]))
                    break
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", port := free_port()), asyncio.timeout(30):
        yield f"mqtt://127.0.0.1:{port}"


def test_no_more_publishes_are_under_way_than_the_receive_maximum():
    under_way, counts = [], []

    def on_packet(first_byte, body, writer):
        def acknowledge():
            writer.write(b"\x40\x02" + under_way.pop(0))

        if first_byte == PUBLISH + 2:
            under_way.append(body[2 + int.from_bytes(body[:2]) :][:2])
            counts.append(len(under_way))
            asyncio.get_running_loop().call_later(0.02, acknowledge)

    async def scenario():
        NEEDS_WILL.set(False)
        async with mqtt_5_broker(b"\x21\x00\x03", on_packet) as url:
            sinks = [MqttSink(url, f"bed{number}") for number in range(25)]
            await asyncio.gather(*(sink.send(EVENT) for sink in sinks))
            await asyncio.gather(*(sink.close() for sink in sinks))

    asyncio.run(scenario())
    assert (len(counts), 1 < max(counts) <= 3) == (25, True)


@pytest.mark.parametrize("refusal", [1, 2], ids=["of the version", "of the client id, as by mosquitto"])
def test_a_broker_that_refuses_mqtt_3_gives_samples_and_sets_the_keep_alive(refusal):
    message = {"run": "a", "first_sample": 0, "rate": 1, "channels": ["a"], "samples": [[7]]}

    def on_packet(first_byte, body, writer):
        if first_byte == 0x82:
            writer.write(b"\x90\x04" + body[:2] + b"\x00\x01")
        elif first_byte == 0xC0:  # The first ping, which would otherwise come after 10 s.
            expiry = b"\x05\x02\x00\x00\x00\x3c"
            writer.write(
                b"\xd0\x00" + packet(PUBLISH, b"streammoped/bed/samples", expiry + json.dumps(message).encode())
            )

    async def scenario():
        async with (
            mqtt_5_broker(b"\x13\x00\x01", on_packet, refusal) as url,
            aclosing(MqttSource(f"{url}/bed").read()) as items,
        ):
            async with asyncio.timeout(9):
                return [await anext(items) for _ in range(3)]

    link, _, chunk = asyncio.run(scenario())
    assert (link.connected, chunk.samples.tolist()) == (True, [[7]])


def test_an_old_broker_that_rejects_the_client_id_is_reported_as_that():
    async def serve(reader, writer):
        writer.write(bytes([0x20, 2, 0, 2 if (await reader.read(99))[8] == 4 else 1]))
        writer.close()

    async def scenario():
        async with await asyncio.start_server(serve, "127.0.0.1", port := free_port()):
            return await anext(MqttSource(f"mqtt://127.0.0.1:{port}/bed").read())

    assert "refused the client id; choose one" in asyncio.run(scenario()).detail


def test_discovery_says_that_a_broker_allows_no_wildcards():
    async def scenario():
        async with mqtt_5_broker(b"\x28\x00", None) as url:
            await discover(f"{url}/+")

    with pytest.raises(InputError, match=r"allows no wildcard subscription.*list the beds instead"):
        asyncio.run(scenario())


@pytest.mark.parametrize("has_properties", [False, True])
@pytest.mark.parametrize("size", [(16 << 20) + 1, 100 << 20])
def test_an_oversized_message_is_not_held_and_the_next_one_arrives(size, has_properties):
    before_payload = b"\x00\x07" + b"\x00" * has_properties
    data = memoryview(b"".join(packet(PUBLISH + 2, b"t", before_payload + rest) for rest in (bytes(size), b"next")))
    messages = []

    def receive(count):
        nonlocal data
        piece, data = bytes(data[:count]), data[count:]
        return piece

    splitter = packets.PacketSplitter(receive, messages.append, has_properties)
    tracemalloc.start()
    while data:
        with suppress(BlockingIOError):
            splitter.read(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(one.topic, one.packet_id, one.payload, one.discarded_bytes) for one in messages] == [
        (b"t", 7, b"", size),
        (b"t", 7, b"next", 0),
    ]
    assert peak < 20 << 20


def test_an_oversized_message_is_reported_and_the_connection_stays(broker):
    async def scenario():
        async with aclosing(MqttSource(f"{broker.url}/bed").read()) as items, asyncio.timeout(30):
            await anext(items)
            for payload in (bytes(20 << 20), b"{}"):
                client.publish("streammoped/bed/samples", payload, 1)
            return [await anext(items) for _ in range(2)]

    client = broker.client()
    assert [item.kind for item in asyncio.run(scenario())] == ["oversized", "malformed"]
