"""Many beds on one connection and one event loop."""

import asyncio
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.mqtt.packets import PacketSplitter
from streammoped_adapters.mqtt.source import MqttSource
from support.live import free_port
from support.mqtt import PUBLISH, packet

from streammoped import InputError
from streammoped.service.reception import scheduler
from streammoped.service.reception.backlog import Backlog, LagEstimator, joined
from streammoped.stream import Chunk, Gap

PING = b"\xd0\x00"


def publish(topic, payload, packet_id, retained):
    """Return a PUBLISH packet, at QoS 1 if it has a ``packet_id``."""
    flags = 2 * bool(packet_id) + retained
    return packet(PUBLISH + flags, topic, (packet_id.to_bytes(2) if packet_id else b"") + payload)


def split(data, size):
    """Return the messages and the bytes that are left for paho, if the socket gives ``size`` bytes at a time."""
    pieces, messages, rest = [data[at : at + size] for at in range(0, len(data), size)], [], b""

    def receive(_):
        if pieces and pieces[0] is None:
            del pieces[0]
            raise BlockingIOError
        piece, pieces[:1] = b"".join(pieces[:1]), [None] * bool(pieces)
        return piece

    splitter = PacketSplitter(receive, messages.append)
    while True:
        try:
            if not (byte := splitter.read(1)):
                return [
                    (message.topic, message.payload, message.packet_id, message.retained) for message in messages
                ], rest
            rest += byte
        except BlockingIOError:
            pass


@given(
    st.lists(
        st.none() | st.tuples(st.binary(max_size=9), st.binary(max_size=300), st.integers(0, 65535), st.booleans())
    ),
    st.integers(1, 999),
)
def test_messages_are_split_from_other_packets_however_the_bytes_come(packets, size):
    data = b"".join(publish(*fields) if fields else PING for fields in packets)
    assert split(data, size) == (list(filter(None, packets)), PING * packets.count(None))


@given(st.binary(max_size=60), st.integers(1, 60))
def test_rubbish_from_a_broker_is_left_to_paho_or_ends_the_connection(data, size):
    try:
        messages, rest = split(data, size)
    except ConnectionError:
        return
    assert len(rest) + sum(len(topic) + len(payload) + 4 for topic, payload, *_ in messages) <= len(data)


@pytest.mark.parametrize("hangs_up", [False, True])
def test_one_refused_subscription_does_not_affect_other_beds(hangs_up):
    """The broker is a mock, since mosquitto refuses none."""

    async def serve(reader, writer):
        while head := await reader.read(2):
            body = await reader.readexactly(head[1])
            if head[0] == 0x82 and b"/bad/" in body and hangs_up:
                break
            replies = {0x10: b"\x20\x02\0\0", 0x82: b"\x90\x03" + body[:2] + (b"\x80" if b"/bad/" in body else b"\1")}
            writer.write(replies.get(head[0], b""))
        writer.close()

    async def follow(name, port, links):
        try:
            async for item in MqttSource(f"mqtt://127.0.0.1:{port}/{name}").read():
                links[name].append(item.connected)
        except InputError:
            links[name].append("refused")

    async def scenario():
        links = {"good": [], "bad": []}
        async with await asyncio.start_server(serve, "127.0.0.1", port := free_port()):
            tasks = [asyncio.create_task(follow(name, port, links)) for name in links]
            async with asyncio.timeout(30):
                while links["bad"] != ["refused"] and len(links["bad"]) < 5:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
            seen = {name: list(values) for name, values in links.items()}
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        return seen

    links = asyncio.run(scenario())
    assert links["good"] == ([True, False, True] if hangs_up else [True])
    assert True not in links["bad"]


def test_chunks_that_waited_are_joined_but_not_across_a_gap_or_a_break():
    backlog, now = Backlog(), time.monotonic()
    for first, arrived in ((0, 0), (2, 0.1), (4, 9)):
        backlog.put(Chunk(np.array([[first], [first + 1.0]]), "a", first, now + arrived))
    backlog.put(Gap(1, ""))
    whole = joined(backlog.take_some())
    assert (whole.samples.ravel().tolist(), whole.first_sample, whole.arrived) == ([0, 1, 2, 3], 0, now + 0.1)
    assert [len(backlog.take_some()) for _ in range(2)] == [1, 1]


@pytest.mark.parametrize("held", [3, 8])
def test_time_in_a_broker_counts_as_lag_and_a_pause_of_the_source_does_not(held):
    def delays(times):
        estimator = LagEstimator()
        return [estimator.add(0.25, 1000 + now, 5) or estimator.delay for now in times][8:]

    steady = np.arange(80) / 4
    late = delays(np.where((steady >= 2) & (steady < 2 + held), 2 + held, steady))
    assert late[1] == pytest.approx(held - 0.25, abs=0.2)
    assert late[-1] == 0
    assert max(delays(np.where(steady >= 2, steady + 60, steady))) == 0


def test_a_crowded_loop_looks_at_its_sockets_between_beds_and_calibrates_them_all():
    async def scenario():
        shared, order = scheduler.FairScheduler.of_this_loop(), []
        shared.beds = 200

        async def bed(packet_id):
            await shared.wait()
            order.append(packet_id)
            return await shared.calibrate(lambda: packet_id)

        beds = asyncio.gather(*map(bed, range(200)))
        await asyncio.sleep(0)
        await asyncio.sleep(0)
        assert 0 < len(order) < 100
        return order, await beds

    assert asyncio.run(scenario()) == (list(range(200)), list(range(200)))
