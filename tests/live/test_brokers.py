"""Brokers that refuse, are old, or keep messages."""

import asyncio
import socket
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import pytest
from streammoped_adapters.mqtt.sink import MqttSink
from streammoped_adapters.mqtt.source import MqttSource
from support.live import Broker, free_port, until
from support.signals import QUICK_FLAGS, write_csv

from streammoped import Event, InputError
from streammoped.stream import Link

EVENT = Event("status", "1", "bed", 0.0, 0.0)


def test_a_denied_publish_keeps_its_event_queued_until_it_is_allowed(start, send, cli, tmp_path):
    rights = "user device\ntopic readwrite #\nuser monitor\ntopic read #\ntopic write streammoped/+/status\n"
    (acl := tmp_path / "acl").write_text(rights)
    broker = Broker(tmp_path, f"allow_anonymous true\nacl_file {acl}\n")
    try:
        events, status = (broker.client(f"streammoped/bed/{leaf}", "device") for leaf in ("events", "status"))
        url = broker.url.replace("//", "//monitor@") + "/bed"
        monitor = start("monitor", url, "--stall", 600, *QUICK_FLAGS)
        until(lambda: monitor.metric("connected"))
        send(events, range(35))
        until(lambda: "denied publishing to streammoped/bed/events" in monitor.log)
        until(lambda: status.inbox[-1]["state"] == "watching")
        assert (events.inbox, monitor.metric("sink_backlog_events") > 0) == ([], True)
        assert abs(datetime.fromisoformat(status.inbox[-1]["utc"]).timestamp() - time.time()) < 60
        assert "denied" in cli("publish", write_csv(tmp_path / "x.csv", [[1, 2, 3, 4]] * 9), url, "--rate", 9).stderr

        acl.write_text(rights + "topic write streammoped/+/events\n")
        broker.process.send_signal(1)
        until(lambda: events.inbox and events.inbox == monitor.events())
    finally:
        broker.kill()


def test_a_retained_message_is_skipped(broker, start, send):
    send(client := broker.client(), [0], retain=True, rate=1)
    monitor = start("monitor", f"{broker.url}/bed", *QUICK_FLAGS)
    until(lambda: monitor.metric("skipped_messages_total", reason="retained"))
    send(client, range(35))
    until(lambda: monitor.events("ready"))
    assert monitor.metric("samples_total") >= 30 * 128


def test_a_broker_without_mqtt_5_gets_its_events(tmp_path, monkeypatch):
    monkeypatch.setattr("streammoped_adapters.mqtt.client._TIMEOUT_SECONDS", 2)
    (config := tmp_path / "amqtt.yaml").write_text(
        f"listeners: {{default: {{type: tcp, bind: '127.0.0.1:{(port := free_port())}'}}}}\n"
        "plugins: {amqtt.plugins.authentication.AnonymousAuthPlugin: {allow_anonymous: true}}\n"
    )
    process = subprocess.Popen([Path(sys.executable).with_name("amqtt"), "-c", config], stderr=subprocess.DEVNULL)

    async def deliver():
        sink = MqttSink(f"mqtt://127.0.0.1:{port}", "bed")
        await sink.report({"state": "watching"})
        await sink.send(EVENT)
        protocol = sink._connection.client._client.protocol
        await sink.close()
        return protocol

    try:
        until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
        assert asyncio.run(deliver()) == 4
    finally:
        process.kill()
        process.wait()


def test_a_broker_that_is_only_slow_is_not_taken_for_an_old_one():
    versions = []

    async def serve(reader, writer):
        versions.append((await reader.readexactly(9))[8])
        await reader.read()
        writer.close()

    async def deliver():
        async with await asyncio.start_server(serve, "127.0.0.1", port := free_port()):
            with pytest.raises(ConnectionError, match="timed out"):
                await MqttSink(f"mqtt://127.0.0.1:{port}", "bed").send(EVENT)

    asyncio.run(deliver())
    assert versions == [5]


@pytest.mark.parametrize("granted", [0, 1])
def test_a_refused_subscription_is_an_error_at_the_start_and_a_lost_link_later(granted):
    """mosquitto grants every subscription that its rights file denies, so this broker is a mock."""
    answers = [1] * granted + [0x80]

    async def serve(reader, writer):
        for reply in (lambda _: b"\x20\x02\0\0", lambda body: b"\x90\x03" + body[:2] + bytes([answers.pop(0)])):
            head = await reader.readexactly(2)
            writer.write(reply(await reader.readexactly(head[1])))
        await asyncio.sleep(0.1)
        writer.close()

    async def links():
        async with await asyncio.start_server(serve, "127.0.0.1", port := free_port()):
            items = MqttSource(f"mqtt://127.0.0.1:{port}/bed").read()
            return [await anext(items) for _ in range(3)]

    if not granted:
        with pytest.raises(InputError, match="refused the subscription"):
            asyncio.run(links())
        return
    first, _, last = asyncio.run(links())
    assert (first.connected, last) == (True, Link(False, last.detail))
    assert "refused the subscription" in last.detail
