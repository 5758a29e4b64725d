import asyncio
import json
import signal
import time
from pathlib import Path
from shutil import copytree
from urllib.request import Request

import pytest
from support.live import free_port, get, isolated, until
from support.signals import CHANNELS, QUICK, RATE, essence, parse, seizure

from streammoped import InputError, Monitor
from streammoped.service import ServiceOptions, service_events
from streammoped.service.bed import Bed
from streammoped.states import BedState
from streammoped.ward.config import WardConfig, with_absolute_paths

SHARED = "baseline = 30\nfalse_alerts_per_hour = 30\n"


def test_lists_finds_limits_and_reloads_beds_and_one_fault_stays_in_its_bed(broker, start, send, tmp_path):
    config, client = tmp_path / "ward.toml", broker.client()
    beds = f'[[bed]]\nsource = "{broker.url}/bed"\n[[bed]]\nsource = "{broker.url}/broken"\ncalibration = "absent"\n'
    config.write_text(SHARED + beds)
    ward = start("ward", config)
    until(lambda: ward.metric("connected") and ward.metric("state", stream="broken", state="failed"))
    send(client, range(50))
    config.write_text("basline = 3\n" + beds)
    until(lambda: "did you mean" in ward.log and not ward.metric("ward_config_ok"))
    config.write_text(f'{SHARED}max_beds = 3\ndiscover = "{broker.url}/+"\n{beds}')
    until(lambda: [send(client, [0], name) for name in ("new1", "new2")] and ward.metric("ward_refused_beds") == 1)
    until(lambda: ward.metric("connected") == 2)
    send(client, range(50, 100))
    until(lambda: ward.metric("samples_total", stream="bed") == 12_800)
    assert ward.stop() == 0
    ours = [event for event in ward.events() if event["stream"] == "bed"]
    assert essence(ours) == essence(Monitor(CHANNELS, RATE, **QUICK).push(seizure()))


def assert_its_first_seconds_can_be_reviewed(url):
    first = json.loads(get(f"{url}/api/trends?bed=bed")[1])["first"]
    assert json.loads(get(f"{url}/api/page?bed=bed&at={first}")[1])["page"]["of"] == len(CHANNELS)
    assert "no such event" in get(f"{url}/api/export?bed=bed&event=x")[1]
    mark = json.dumps({"label": "seizure", "at": first + 1, "duration": 5}).encode()
    assert get(Request(f"{url}/api/mark?bed=bed", mark, {"Content-Type": "application/json"}))[0] == 200


@isolated
def test_the_beds_of_a_killed_ray_node_are_monitored_again(broker, start, send, cli, capsys, tmp_path):
    from ray.cluster_utils import Cluster

    small = {"object_store_memory": 80 << 20, "node_ip_address": "127.0.0.1"}
    cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False, **small})
    try:
        config, client, state = tmp_path / "ward.toml", broker.client("streammoped/bed/events"), tmp_path / "state"
        config.write_text(f'{SHARED}checkpoint_every = 0.1\n[[bed]]\nsource = "{broker.url}/bed"\n')
        flags = ("--state", "state", "--record", 1, "--ui", screen := f"127.0.0.1:{free_port()}")
        ward = start("ward", config, "--ray", cluster.address, *flags, cwd=tmp_path)
        # Add the node only after the ward has connected. All nodes share an address, so it might join the wrong event.
        until(lambda: ward.metric("state", state="unreachable"))
        doomed = cluster.add_node(num_cpus=1, **small)
        until(lambda: ward.metric("connected"))
        send(client, range(40))
        until(lambda: ward.events("ready") and (state / "bed/checkpoint.npz").exists())
        cluster.add_node(num_cpus=1, **small)
        before, killed = ward.events(), time.monotonic()
        cluster.remove_node(doomed, allow_graceful=False)
        until(lambda: ward.metric("state", state="unreachable"))
        until(lambda: any(event.get("state") == "unreachable" for event in client.inbox))
        until(lambda: ward.metric("connected"))
        send(client, range(45, 100))
        until(lambda: ward.events("gap"))
        resumed = time.monotonic()
        until(lambda: ward.events("alarm"))
        assert_its_first_seconds_can_be_reviewed(f"http://{screen}")
        until(lambda: ward.events("mark"))
        config.write_text(config.read_text() + 'calibration = "absent.json"')
        until(lambda: "config-refused" in ward.states("ward"))
        ward.process.send_signal(signal.SIGUSR2)
        until(lambda: "baseline" in ward.states())
        assert ward.stop() == 0
        stored = parse(cli("events", state, "--json").stdout)
        assert all(event in stored for event in before)
        assert [event["type"] for event in stored].count("ready") == 1
        with capsys.disabled():
            print(f"monitored again after {resumed - killed:.1f} s")
    finally:
        cluster.shutdown()


def test_a_reload_is_tried_whole_and_signals_and_a_removal_reach_the_beds(broker, start, send, tmp_path):
    other = Monitor(["C3", "C4"], RATE, **QUICK)
    other.push(seizure(31, strength=0, channels=2))
    other.calibration.save(tmp_path / "other.json")
    config, client = tmp_path / "ward.toml", broker.client("streammoped/+/events")
    beds = {name: f'[[bed]]\nsource = "{broker.url}/{name}"\n' for name in ("bed", "two")}
    shared = f'{SHARED}stall = 600\nstate = "{tmp_path / "state"}"\n'
    config.write_text(shared + beds["two"] + beds["bed"])
    ward = start("ward", config)
    until(lambda: ward.metric("connected") == 2)
    for name in beds:
        send(client, range(72), name)
    until(lambda: ward.metric("alarm") == 2)

    def ward_messages():
        return [event["message"] for event in ward.events() if event["stream"] == "ward"]

    mistakes = {
        'sink = ["htp://x"]': "none of the sinks handles htp",
        'sink = ["mqtts://127.0.0.1?ca=absent"]': "certificate file",
        'calibration = "absent.json"': "absent.json",
        f'calibration = "{tmp_path / "other.json"}"': "the stream lacks the channels",
        'channels = ["Fp1"]': "there is no channel",
    }
    for line, cause in mistakes.items():
        config.write_text(shared + beds["two"] + beds["bed"] + line)
        until(lambda cause=cause: any(cause in message for message in ward_messages()))
        assert (ward.metric("ward_config_ok"), ward.metric("alarm"), ward.metric("ready")) == (0, 2, 2)

    config.write_text(shared + beds["bed"])
    until(lambda: ward.states("ward")[-1] == "config-ok" and ward.events("alarm_end"))
    ward.process.send_signal(signal.SIGUSR1)
    until(lambda: ward.metric("state", state="baseline") and ward.metric("alarm"))
    ward.process.send_signal(signal.SIGUSR2)
    until(lambda: len([event for event in client.inbox if event["type"] == "alarm_end"]) == 2)
    ends = {event["stream"]: event["reason"] for event in ward.events("alarm_end")}
    assert (ends, ward.metric("alarm")) == ({"two": "the bed was removed", "bed": "there is a new patient"}, 0)


def test_a_bed_that_waits_or_fails_notifies_its_sinks_once_and_recovers(broker, start, send, tmp_path):
    client, calibration = broker.client("streammoped/+/events"), tmp_path / "late.json"
    lines = {"silent": "", "late": f'calibration = "{calibration}"', "bad-sink": 'sink = ["nothing://"]'}
    beds = "".join(f'[[bed]]\nsource = "{broker.url}/{name}"\n{line}\n' for name, line in lines.items())
    (config := tmp_path / "ward.toml").write_text(f"{SHARED}stall = 1\n{beds}")
    ward = start("ward", config)
    until(lambda: len(client.inbox) == 3)
    assert {event["stream"]: event["state"] for event in client.inbox} == {
        "silent": "waiting",
        "late": "failed",
        "bad-sink": "failed",
    }
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    monitor.push(seizure(31, strength=0))
    monitor.calibration.save(calibration)
    until(lambda: ward.metric("connected", stream="late"))
    send(client, range(25), "late")
    until(lambda: "watching" in ward.states("late"))
    assert ward.states("late").count("failed") == 1


def test_no_way_of_leaving_a_ward_leaves_an_alarm_open(broker, start, send, cli, tmp_path):
    names, config = ("while-down", "at-once", "moved", "stays"), tmp_path / "ward.toml"

    def write(state, *beds, more=""):
        tables = "".join(f'[[bed]]\nsource = "{broker.url}/{name}"\n{more}\n' for name in beds)
        config.write_text(f'{SHARED}stall = 600\nstate = "{tmp_path / state}"\n{tables}')

    write("state", *names)
    ward, client = start("ward", config), broker.client()
    until(lambda: ward.metric("connected") == 4)
    for name in names:
        send(client, range(72), name)
    until(lambda: ward.metric("alarm") == 4)
    assert ward.stop() == 0
    write("state", *names[1:], more=f'sink = ["http://127.0.0.1:{free_port()}"]')
    ward = start("ward", config)
    until(lambda: ward.events("alarm_end") and ward.metric("alarm") == ward.metric("connected") == 3)
    send(client, range(80, 82), "at-once")
    until(lambda: ward.events("gap"))  # Its webhook is down, so that this bed is slow to stop.
    write("state", *names[1:])
    until(lambda: "was reloaded" in ward.log)
    write("state", *names[2:])
    until(lambda: len(ward.events("alarm_end")) == 2)
    write("elsewhere", *names[2:])
    until(lambda: len(ward.events("alarm_end")) == 4)
    assert ward.stop() == 0
    logged = parse(cli("events", tmp_path / "state", "--type", "alarm_end", "--json").stdout)
    assert sorted(event["stream"] for event in logged) == sorted(names)


def test_a_bed_that_stays_failed_raises_a_technical_alarm_until_it_runs(monkeypatch):
    monkeypatch.setattr(service_events, "WAIT_SECONDS", 0)

    async def scenario():
        async with Bed("bed", {}, ServiceOptions()) as bed:
            for _ in range(2):
                bed.halt(BedState.FAILED, "its calibration is gone")
            assert (bed.snapshot()["alarms"], bed.counters.events["alarm"]) == (["technical"], 1)
            bed.halted = None
            bed.tick()
            assert (bed.snapshot()["alarms"], bed.counters.events["alarm_end"]) == ([], 1)

    asyncio.run(scenario())


def test_a_bed_that_fails_at_its_start_ends_the_alarms_in_its_log(tmp_path):
    state = copytree(Path(__file__).parents[1] / "fixtures/state-2-in-alarm", tmp_path / "state")

    async def scenario():
        async with Bed("bed", {}, ServiceOptions(state=str(state))) as bed:
            bed.halt(BedState.FAILED, "its sink cannot be opened")
            await bed.writer.wait_for_log()
            bed.tick()
            return bed.counters.events["alarm_end"], bed.snapshot()["alarms"]

    assert asyncio.run(scenario()) == (1, [])


def test_a_reload_with_no_state_keeps_the_undelivered_events(broker, start, send, tmp_path):
    config, port = tmp_path / "ward.toml", free_port()
    text = f'{SHARED}sink = ["http://127.0.0.1:{port}"]\n[[bed]]\nsource = "{broker.url}/bed"\nstall = 600\n'
    config.write_text(text)
    ward = start("ward", config)
    until(lambda: ward.metric("connected"))
    send(broker.client(), range(35))
    until(lambda: ward.events("ready"))
    config.write_text(text + "sensitivity = 0.6")
    until(lambda: ward.metric("connected") and not ward.metric("samples_total"))
    until(lambda: ward.metric("sink_backlog_events", sink=f"2 http://127.0.0.1:{port}"), 10)


def test_a_wrong_value_that_may_hold_a_secret_is_not_quoted():
    with pytest.raises(InputError, match=r"sink must be text, not a table$"):
        WardConfig.from_values({"sink": {"url": "https://u:secret@host"}, "discover": "lsl://?type=EEG"})


def test_paths_for_another_process_are_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = {"source": "file://a b.csv?rate=9", "state": "s", "model": "/m", "sink": "mqtts://h/x?ca=c.pem&key=/k"}
    assert with_absolute_paths(spec) == {
        "source": f"file://{tmp_path}/a%20b.csv?rate=9",
        "state": f"{tmp_path}/s",
        "model": "/m",
        "sink": [f"mqtts://h/x?ca={tmp_path}/c.pem&key=/k"],
    }
