import time

from support.live import isolated, until
from support.signals import CHANNELS, QUICK, RATE, essence, parse, seizure

from streammoped import Monitor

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
        config, client, state = tmp_path / "ward.toml", broker.client(), tmp_path / "state"
        config.write_text(f'{SHARED}checkpoint_every = 0.1\n[[bed]]\nsource = "{broker.url}/bed"\n')
        ward = start("ward", config, "--ray", cluster.address, "--state", state)
        until(lambda: ward.metric("connected"))
        send(client, range(40))
        until(lambda: ward.events("ready") and (state / "bed/checkpoint.npz").exists())
        cluster.add_node(num_cpus=1, **small)
        before, killed = ward.events(), time.monotonic()
        cluster.remove_node(doomed, allow_graceful=False)
        until(lambda: ward.metric("state", state="unreachable"))
        until(lambda: ward.metric("connected"))
        send(client, range(45, 100))
        until(lambda: ward.events("gap"))
        resumed = time.monotonic()
        until(lambda: ward.events("alarm"))
        assert ward.stop() == 0
        stored = parse(cli("events", state, "--json").stdout)
        assert all(event in stored for event in before)
        assert [event["type"] for event in stored].count("ready") == 1
        with capsys.disabled():
            print(f"monitored again after {resumed - killed:.1f} s")
    finally:
        cluster.shutdown()
