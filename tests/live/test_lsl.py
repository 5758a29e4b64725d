import json

from support.live import isolated, until
from support.signals import CHANNELS, QUICK, QUICK_FLAGS, RATE, essence, parse, seizure, write_csv

from streammoped import Monitor


@isolated
def test_gives_the_events_of_a_replay_and_markers_and_survives_a_killed_outlet(start, cli, tmp_path):
    import pylsl

    path = write_csv(tmp_path / "x.csv", seizure())
    monitor = start("monitor", "lsl://bed", "--sink", "lsl://marks", *QUICK_FLAGS)
    markers = pylsl.StreamInlet(pylsl.resolve_byprop("name", "marks", timeout=90)[0])
    markers.open_stream(30)
    publisher = start("publish", path, "lsl://bed", "--rate", RATE, "--speed", 25, metrics=False)
    until(lambda: monitor.metric("samples_total") == 12_800)
    expected = essence(Monitor(CHANNELS, RATE, **QUICK).push(seizure()))
    until(lambda: essence(monitor.events()) == expected, 10)
    assert json.loads(markers.pull_sample(30)[0][0])["type"] == "ready"
    publisher.process.kill()
    until(lambda: not monitor.metric("connected"))
    start("publish", path, "lsl://bed", "--rate", RATE, "--speed", 4, metrics=False)
    assert until(lambda: monitor.events("gap"))[0]["refilling"]
    assert "lsl://bed" in [one["url"] for one in parse(cli("streams", "--json").stdout)]
    assert monitor.stop() == 0


@isolated
def test_refuses_to_guess_between_two_streams_and_a_ward_takes_both(start, tmp_path):
    import pylsl

    outlets = [pylsl.StreamOutlet(pylsl.StreamInfo("amp", "EEG", 2, 100, "float32", name)) for name in ("one", "two")]
    (tmp_path / "ward.toml").write_text('discover = "lsl://?type=EEG"')
    monitor, ward = start("monitor", "lsl://amp"), start("ward", tmp_path / "ward.toml")
    assert monitor.process.wait(90) == 2
    assert "2 LSL streams match" in monitor.log
    until(lambda: ward.metric("connected") == len(outlets))


@isolated
def test_the_live_demo_raises_its_alarm(start):
    demo = start("demo", "--live", "--speed", 100, *QUICK_FLAGS, metrics=False)
    assert demo.process.wait(120) == 0
    assert 110 < demo.events("alarm")[0]["detected_at"] < 125
