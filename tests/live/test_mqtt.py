import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.mqtt.broker import topic
from streammoped_adapters.mqtt.messages import decode, encode
from support import missing
from support.live import Broker, get, program, until
from support.signals import CHANNELS, QUICK, QUICK_FLAGS, RATE, essence, parse, seizure

from streammoped import Monitor
from streammoped.stream import Chunk, Rejected, StreamInfo

SAMPLE = (Path(__file__).parents[1] / "fixtures/samples-1.bin").read_bytes()


@given(
    st.lists(st.tuples(st.floats(allow_infinity=False), st.floats(width=32, allow_infinity=False)), min_size=1),
    st.booleans(),
)
def test_messages_round_trip(rows, binary):
    info = StreamInfo("bed", ("<b>", "µ"), 250.0)
    again, chunk = decode(encode(info, Chunk(np.array(rows), "r", 7), binary), "bed")
    assert (again, chunk.run, chunk.first_sample) == (info, "r", 7)
    np.testing.assert_array_equal(chunk.samples, rows)


@given(st.integers(0, len(SAMPLE)), st.binary(max_size=9), st.integers(0, 200))
def test_a_damaged_message_is_rejected_or_well_formed(start, noise, length):
    result = decode(SAMPLE[:start] + noise + SAMPLE[start + length :], "bed")
    assert isinstance(result, Rejected) or result[1].samples.shape[1] == len(result[0].channels)


@pytest.mark.parametrize(
    ("unit", "units"), [("uV", ("uV", "uV")), (["V", "g"], ("V", "g")), (["uV"], ()), (5, ()), ("x" * 999, ())]
)
def test_a_unit_is_one_for_all_or_one_each_and_a_wrong_one_costs_no_samples(unit, units):
    message = {"run": "a", "first_sample": 0, "rate": 1, "channels": ["a", "b"], "samples": [[1, 2]], "unit": unit}
    info, chunk = decode(json.dumps(message).encode(), "bed")
    assert (info.units, chunk.samples.tolist()) == (units, [[1, 2]])
    assert decode(encode(info, chunk, True), "bed")[0] == info


def test_the_binary_message_of_version_1_opens_and_names_stay_one_topic_level():
    assert decode(SAMPLE, "bed")[1].samples.tolist() == [[1.5, 2.0]]
    assert topic("a/+#é", "events") == "streammoped/a%2F%2B%23é/events"


def test_gives_the_events_of_a_replay_among_repeated_and_malformed_messages(broker, start, send):
    client, status = broker.client("streammoped/bed/events"), broker.client("streammoped/bed/status")
    monitor = start("monitor", f"{broker.url}/bed", "--stall", 3, *QUICK_FLAGS)
    until(lambda: monitor.metric("connected"))
    for second in range(100):
        send(client, [second, max(second - 1, 0)])
        client.publish("streammoped/bed/samples", b'{"run": ', 1)
    send(client, [99], rate=64)
    until(lambda: monitor.metric("samples_total") == 12_800)
    until(lambda: monitor.metric("state", state="stalled"))
    assert get(f"http://{monitor.address}/readyz")[0] == 503
    assert get(f"http://{monitor.address}/healthz")[0] == 200
    assert [
        monitor.metric("skipped_messages_total", reason=reason) for reason in ("repeated", "malformed", "changed")
    ] == [
        100,
        100,
        1,
    ]
    assert monitor.stop() == 0
    expected = essence(Monitor(CHANNELS, RATE, **QUICK).push(seizure()))
    assert essence(monitor.events()) == essence(client.inbox) == expected
    assert monitor.log.count("malformed") < 5
    until(lambda: status.inbox[-1]["state"] == "offline")


def test_michigan_by_publish_equals_its_replay(broker, start, cli, data):
    path, monitor = data / "seizure/michigan_19ch_100hz.csv", start("monitor", f"{broker.url}/bed")
    until(lambda: monitor.metric("connected"))
    assert cli("publish", path, f"{broker.url}/bed", "--rate", 100, "--speed", 500, "--binary").returncode == 0
    until(lambda: monitor.metric("samples_total") == 50_000)
    monitor.stop()
    assert essence(monitor.events()) == essence(parse(cli("replay", path, "--rate", 100, "--json").stdout))


def test_survives_a_killed_broker_and_a_killed_monitor(broker, start, send, cli, tmp_path):
    words = ("monitor", f"{broker.url}/bed", "--state", tmp_path / "state", "--checkpoint-every", 0.1, *QUICK_FLAGS)
    first = start(*words)
    until(lambda: first.metric("connected"))
    send(broker.client(), range(35))
    until(lambda: first.events("ready"))
    broker.kill()
    until(lambda: [event for event in first.events("status") if event["state"] == "disconnected"])
    broker.start()
    until(lambda: first.metric("connected"))
    send(client := broker.client(), range(38, 50))
    assert until(lambda: first.events("gap"))[0]["missing"] == 3 * 128
    assert "another monitor" in cli(*words).stderr
    assert "cannot listen" in cli("monitor", f"{broker.url}/other", "--metrics", first.address).stderr
    first.process.kill()

    second = start(*words)
    until(lambda: second.metric("connected"))
    send(client, range(52, 100))
    until(lambda: second.events("alarm_end"))
    second.stop()
    stored = parse(cli("events", tmp_path / "state", "--json").stdout)
    assert {event["id"] for event in first.events() + second.events()} == {event["id"] for event in stored}
    assert [event["type"] for event in stored].count("ready") == 1
    assert second.events("gap")[-1]["detected_at"] == 52


def test_a_lasting_change_of_channels_takes_a_new_baseline_and_says_why(broker, start, send):
    monitor, client = start("monitor", f"{broker.url}/bed", *QUICK_FLAGS), broker.client()
    until(lambda: monitor.metric("connected"))
    send(client, range(35))
    send(client, range(35, 80), channels=["T7", "P7", "C3", "Cz"])
    until(lambda: len(monitor.events("ready")) == 2)
    assert any("Cz" in event["message"] for event in monitor.events("status"))


def test_tls_and_passwords(start, tmp_path):
    if not (program("mosquitto_passwd") and program("openssl")):
        missing("mosquitto or openssl is not installed")
    key, cert, users = (tmp_path / name for name in ("key.pem", "cert.pem", "users"))
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "ward", "right-secret"], check=True)
    broker = Broker(tmp_path, f"certfile {cert}\nkeyfile {key}\npassword_file {users}\n")
    try:
        url = f"mqtts://ward@127.0.0.1:{broker.port}/bed?ca={cert}"
        good, bad = (
            start("monitor", url, env={"STREAMMOPED_MQTT_PASSWORD": word}) for word in ("right-secret", "wrong-secret")
        )
        assert until(lambda: good.metric("connected"))
        assert bad.process.wait(90) == 2
        assert "refused the user or password" in bad.log
        assert "secret" not in good.log + bad.log
    finally:
        broker.kill()


def test_a_warning_reaches_the_broker_the_status_and_the_metrics(broker, start, send):
    events, statuses = broker.client("streammoped/bed/events"), broker.client("streammoped/bed/status")
    monitor = start("monitor", f"{broker.url}/bed", "--baseline", 10, "--false-alerts-per-hour", 300)
    until(lambda: monitor.metric("connected"))
    assert monitor.metric("warning") == 0
    send(broker.client(), range(64, 75))  # So the baseline is taken inside the discharge.
    until(lambda: monitor.metric("warning", kind="baseline") == 1)
    until(lambda: statuses.inbox[-1]["warning"] and not statuses.inbox[-1]["alarm"])
    assert until(lambda: [event for event in events.inbox if event["type"] == "warning"])[0]["kind"] == "baseline"
