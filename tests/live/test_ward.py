import signal
import time

from support.live import isolated, until
from support.signals import CHANNELS, QUICK, RATE, essence, parse, seizure

from streammoped import Monitor
from streammoped.ward.config import with_absolute_paths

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


@isolated
def test_the_beds_of_a_killed_ray_node_are_monitored_again(broker, start, send, cli, capsys, tmp_path):
    from ray.cluster_utils import Cluster

    small = {"object_store_memory": 80 << 20, "node_ip_address": "127.0.0.1"}
    cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False, **small})
    try:
        doomed = cluster.add_node(num_cpus=1, **small)
        config, client, state = tmp_path / "ward.toml", broker.client("streammoped/bed/events"), tmp_path / "state"
        config.write_text(f'{SHARED}checkpoint_every = 0.1\n[[bed]]\nsource = "{broker.url}/bed"\n')
        ward = start("ward", config, "--ray", cluster.address, "--state", "state", cwd=tmp_path)
        until(lambda: ward.metric("connected"))
        send(client, range(40))
        until(lambda: ward.events("ready") and (state / "bed/checkpoint.npz").exists())
        cluster.add_node(num_cpus=1, **small)
        before, killed = ward.events(), time.monotonic()
        cluster.remove_node(doomed, allow_graceful=False)
        until(lambda: ward.metric("state", state="unreachable"))
        until(lambda: any(one.get("state") == "unreachable" for one in client.inbox))
        until(lambda: ward.metric("connected"))
        send(client, range(45, 100))
        until(lambda: ward.events("gap"))
        resumed = time.monotonic()
        until(lambda: ward.events("alarm"))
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

    mistakes = {
        'sink = ["htp://x"]': "none of the sinks handles htp",
        'sink = ["mqtts://127.0.0.1?ca=absent"]': "certificate file",
        'calibration = "absent.json"': "absent.json",
        f'calibration = "{tmp_path / "other.json"}"': "the stream lacks the channels",
        'channels = ["Fp1"]': "there is no channel",
    }
    for line, words in mistakes.items():
        config.write_text(shared + beds["two"] + beds["bed"] + line)
        until(lambda words=words: any(words in one["message"] for one in ward.events() if one["stream"] == "ward"))
        assert (ward.metric("ward_config_ok"), ward.metric("alarm"), ward.metric("ready")) == (0, 2, 2)

    config.write_text(shared + beds["bed"])
    until(lambda: ward.states("ward")[-1] == "config-ok" and ward.events("alarm_end"))
    ward.process.send_signal(signal.SIGUSR1)
    until(lambda: ward.metric("state", state="baseline") and ward.metric("alarm"))
    ward.process.send_signal(signal.SIGUSR2)
    until(lambda: len([one for one in client.inbox if one["type"] == "alarm_end"]) == 2)
    ends = {one["stream"]: one["reason"] for one in ward.events("alarm_end")}
    assert (ends, ward.metric("alarm")) == ({"two": "the bed was removed", "bed": "there is a new patient"}, 0)


def test_a_bed_that_waits_or_fails_tells_its_sinks_once_and_recovers(broker, start, send, tmp_path):
    client, calibration = broker.client("streammoped/+/events"), tmp_path / "late.json"
    lines = {"silent": "", "late": f'calibration = "{calibration}"', "deaf": 'sink = ["nothing://"]'}
    beds = "".join(f'[[bed]]\nsource = "{broker.url}/{name}"\n{line}\n' for name, line in lines.items())
    (config := tmp_path / "ward.toml").write_text(f"{SHARED}stall = 1\n{beds}")
    ward = start("ward", config)
    until(lambda: len(client.inbox) == 3)
    assert {one["stream"]: one["state"] for one in client.inbox} == {
        "silent": "waiting",
        "late": "failed",
        "deaf": "failed",
    }
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    monitor.push(seizure(31, strength=0))
    monitor.calibration.save(calibration)
    until(lambda: ward.metric("connected", stream="late"))
    send(client, range(25), "late")
    until(lambda: "watching" in ward.states("late"))
    assert ward.states("late").count("failed") == 1


def test_paths_for_another_process_are_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = {"source": "file://a b.csv?rate=9", "state": "s", "model": "/m", "sink": "mqtts://h/x?ca=c.pem&key=/k"}
    assert with_absolute_paths(spec) == {
        "source": f"file://{tmp_path}/a%20b.csv?rate=9",
        "state": f"{tmp_path}/s",
        "model": "/m",
        "sink": [f"mqtts://h/x?ca={tmp_path}/c.pem&key=/k"],
    }
