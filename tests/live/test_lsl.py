import asyncio
import ctypes
import json
import re

import numpy as np
import pytest
from streammoped_adapters.lsl import source
from streammoped_adapters.lsl.library import liblsl
from support.live import isolated, until
from support.signals import CHANNELS, QUICK, QUICK_FLAGS, RATE, essence, parse, seizure, write_csv

from streammoped import Monitor
from streammoped.stream import Chunk, StreamInfo


@isolated
def test_gives_the_events_of_a_replay_and_markers_and_survives_a_killed_outlet(start, cli, tmp_path):
    import pylsl

    path = write_csv(tmp_path / "x.csv", seizure())
    monitor = start("monitor", "lsl://bed", "--sink", "lsl://marks", *QUICK_FLAGS)
    markers = pylsl.StreamInlet(pylsl.resolve_byprop("name", "marks", timeout=90)[0])
    markers.open_stream(30)
    publisher = start("publish", path, "lsl://bed", "--rate", RATE, "--speed", 25, "--unit", "nV", metrics=False)
    until(lambda: monitor.metric("samples_total") == 12_800)
    assert monitor.metric("aeeg_upper_volts") == pytest.approx(500e-9, rel=0.5)
    expected = essence(Monitor(CHANNELS, RATE, **QUICK).push(seizure()))
    until(lambda: essence(monitor.events()) == expected, 10)
    assert json.loads(markers.pull_sample(30)[0][0])["type"] == "ready"
    publisher.process.kill()
    until(lambda: not monitor.metric("connected"))
    start("publish", path, "lsl://bed", "--rate", RATE, "--speed", 4, metrics=False)
    assert until(lambda: monitor.events("gap"))[0]["refilling"]
    assert "lsl://bed" in [stream["url"] for stream in parse(cli("streams", "--json").stdout)]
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


def outlet(source_id, kind="EEG", name="amp", rate=RATE):
    pylsl = liblsl()
    info = pylsl.StreamInfo(name, kind, len(CHANNELS), rate, "double64", source_id)
    info.set_channel_labels(CHANNELS)
    return pylsl.StreamOutlet(info)


@isolated
def test_a_ward_finds_a_headsets_eeg_whose_bursts_are_no_gaps_and_whose_rate_can_be_corrected(start, cli, tmp_path):
    eeg, pulse = outlet("headset", rate=64), outlet("headset", "PPG")
    (tmp_path / "ward.toml").write_text('discover = "lsl://?type=EEG"\nbaseline = 30\n')
    ward = start("ward", tmp_path / "ward.toml")
    monitor = start("monitor", "lsl://headset?type=EEG&rate=128", *QUICK_FLAGS)
    until(lambda: ward.metric("connected") and monitor.metric("connected"))
    rows = np.arange(12_800)
    eeg.push_chunk(seizure(), (1000 + rows // 64 / 2 + rows % 64 * 1e-5).tolist())
    until(lambda: monitor.metric("samples_total") == 12_800 and "wrong-rate" in ward.states("headset"))
    until(lambda: essence(monitor.events()) == essence(Monitor(CHANNELS, RATE, **QUICK).push(seizure())), 10)
    assert (monitor.metric("wrong_rate"), pulse.have_consumers()) == (0, False)
    urls = {stream["url"] for stream in parse(cli("streams", "--json").stdout)}
    assert urls == {"lsl://headset?type=EEG", "lsl://headset?type=PPG"}


@isolated
def test_stays_with_its_amplifier_and_names_another_that_it_takes_in_the_end(monkeypatch):
    monkeypatch.setattr(source, "_SAME_DEVICE_SECONDS", 5.0)

    async def scenario():
        items, outlets = source.LslSource("lsl://amp").read(), {"own": outlet("own")}

        async def next_item(test):
            async for item in items:
                if test(item):
                    return item

        assert (await next_item(lambda item: isinstance(item, StreamInfo))).device.startswith("own on ")
        outlets["other"] = outlet("other")
        for returns in (True, False):
            del outlets["own"]
            await next_item(lambda item: "although another stream matches" in getattr(item, "detail", ""))
            outlets |= {"own": outlet("own")} if returns else {}
            info = await next_item(lambda item: isinstance(item, StreamInfo))
            assert info.device.startswith("own on " if returns else "other on ")

    asyncio.run(scenario())


@isolated
def test_reads_a_stream_without_discovery(monkeypatch):
    """This one runs under qemu too, which lacks a socket option that liblsl's discovery sets."""
    sender = outlet("bed")
    text = re.sub(r"<v4address.*", "<v4address>127.0.0.1</v4address>", sender.get_info().as_xml())
    from_xml = liblsl().lib.lib.lsl_streaminfo_from_xml
    from_xml.restype = ctypes.c_void_p
    found = liblsl().StreamInfo(handle=from_xml(text.encode()))
    monkeypatch.setattr(source, "visible_streams", lambda seconds: [found])

    async def received():
        rows = []
        async for item in source.LslSource("lsl://bed").read():
            if isinstance(item, StreamInfo):
                assert item.channels == tuple(CHANNELS)
                sender.push_chunk(seizure()[:500])
            rows += item.samples.tolist() if isinstance(item, Chunk) else []
            if len(rows) == 500:
                return rows

    assert asyncio.run(asyncio.wait_for(received(), 60)) == seizure()[:500].tolist()
