import subprocess
import sys

import mne
import numpy as np
import pytest
from support.live import until
from support.signals import QUICK_FLAGS, RATE, of_type, parse, seizure, write_csv


def test_michigan_sent_live_killed_and_exported_is_the_original_and_replays_to_its_alarm(
    data, broker, start, cli, tmp_path
):
    source = data / "seizure" / "michigan_19ch_100hz.csv"
    monitor = start("monitor", f"{broker.url}/bed", "--state", tmp_path / "state", "--record", 1)
    until(lambda: monitor.metric("connected"))
    start("publish", source, f"{broker.url}/bed", "--rate", 100, "--speed", 40, "--unit", "uV", metrics=False)
    until(lambda: monitor.events("alarm"), 180)
    until(lambda: monitor.metric("recorded_bytes") > 4 * 19 * 100 * 400)
    monitor.process.kill()
    path = tmp_path / "night.edf"
    assert cli("export", tmp_path / "state", "-o", path).returncode == 0
    raw, original = mne.io.read_raw_edf(path, verbose="error"), np.loadtxt(source, delimiter=",", skiprows=1)
    assert raw.n_times > 38_000
    assert np.abs(raw.get_data().T * 1e6 - original[: raw.n_times]).max() < 1e-6
    (live,), (again,) = monitor.events("alarm"), of_type(parse(cli("replay", path, "--json").stdout), "alarm")
    assert [live[key] for key in ("time", "detected_at", "message")] == [
        again[key] for key in ("time", "detected_at", "message")
    ]
    assert [one["onset"] for one in raw.annotations if one["description"].startswith("alarm/")] == [live["time"]]


def test_on_a_small_disk_the_oldest_signal_goes_and_every_event_is_stored(tmp_path):
    if subprocess.run(["unshare", "-rm", "mount", "-t", "tmpfs", "none", tmp_path], capture_output=True).returncode:
        pytest.skip("this system lets no user mount a small disk")
    write_csv(tmp_path / "x.csv", seizure(2400, onset=300))
    (tmp_path / "disk").mkdir()
    run, quick = f"{sys.executable} -m streammoped", " ".join(map(str, QUICK_FLAGS))
    script = f"""mount -t tmpfs -o size=4m none disk
        {run} monitor 'file://x.csv?rate={RATE}&speed=600' --state disk/s --record 8 --json {quick} > printed
        {run} events disk/s --json > stored
        {run} export disk/s -o x.edf --json"""
    done = subprocess.run(["unshare", "-rm", "sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "cannot" not in done.stderr, done.stderr
    stored = parse((tmp_path / "stored").read_text())
    assert stored == parse((tmp_path / "printed").read_text())
    assert {one["state"] for one in of_type(stored, "status")} - {"overloaded", "resumed"} == {"disk-low"}
    (facts,) = parse(done.stdout)
    assert (facts["gaps"], 115 < facts["time"] < 185, 600 < facts["seconds"] < 1500) == (1, True, True)
