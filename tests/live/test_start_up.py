"""Signals during start-up, a second instance, and a log after a crash."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support.live import until
from support.signals import parse

from streammoped import Event, InputError, Monitor
from streammoped.monitoring import checkpoint
from streammoped.service import Service, service_events
from streammoped.service.state.event_log import LogRow, read_alarms
from streammoped.service.state.folder import StateFolder
from streammoped.service.tasks import wait_until
from streammoped.ward import supervisor
from streammoped.ward.local import LocalBeds


def start_with_signals(start, folder, config_text, signals, *words):
    """Start a command, and send it the signals while it is still waiting to read its configuration from a pipe."""
    os.mkfifo(config := folder / "slow.toml")
    process = start(*(config if word == "CONFIG" else word for word in words))
    with config.open("w") as pipe:
        for number in signals:
            process.process.send_signal(number)
        config.unlink()
        config.write_text(config_text)
        pipe.write(config_text)
    return process


@pytest.fixture
def stored_bed(tmp_path):
    """A state folder that holds a baseline, in a ward's folder."""
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/state-2-with-brief", tmp_path / "state/bed")
    assert Monitor.restore(checkpoint.unpack((folder / "checkpoint.npz").read_bytes())["monitor"].tobytes()).calibration
    return folder


def has_new_patient(process):
    return any(event.get("reason") == "there is a new patient" for event in process.events("status"))


@pytest.mark.parametrize("stops", [False, True])
def test_a_monitor_keeps_a_new_patient_that_is_announced_during_start_up(broker, start, stored_bed, tmp_path, stops):
    signals = [signal.SIGUSR1, signal.SIGUSR2, *[signal.SIGTERM] * stops]
    words = ("monitor", f"{broker.url}/bed", "--config", "CONFIG", "--state", stored_bed)
    monitor = start_with_signals(start, tmp_path, "", signals, *words)
    until(lambda: has_new_patient(monitor))
    assert (monitor.process.wait(60) if stops else monitor.stop()) == 0
    saved = checkpoint.unpack((stored_bed / "checkpoint.npz").read_bytes())
    assert Monitor.restore(saved["monitor"].tobytes()).calibration is None


@pytest.mark.parametrize("config", ["unknown = 1", 'ui = "0.0.0.0:0"'])
def test_a_start_that_fails_says_that_a_signal_was_not_applied(broker, start, tmp_path, config):
    monitor = start_with_signals(
        start, tmp_path, config, [signal.SIGUSR2], "monitor", f"{broker.url}/bed", "--config", "CONFIG"
    )
    assert (monitor.process.wait(60), "was NOT applied" in monitor.log) == (2, True)


@pytest.mark.parametrize("listed", [True, False])
def test_a_ward_keeps_signals_for_its_workers_and_for_beds_that_it_has_yet_to_find(
    broker, start, send, stored_bed, tmp_path, listed
):
    text = f'jobs = 2\n[[bed]]\nsource = "{broker.url}/bed"' if listed else f'discover = ["{broker.url}/+"]'
    words = ("ward", "CONFIG", "--state", stored_bed.parent)
    ward, client = start_with_signals(start, tmp_path, text, [signal.SIGHUP, signal.SIGUSR2], *words), broker.client()
    until(lambda: send(client, [0]) or has_new_patient(ward))
    assert ward.stop() == 0
    assert ward.states().count("baseline") == 1


@pytest.mark.parametrize("waits", [False, True])
def test_a_new_patient_is_not_lost_when_a_failed_bed_stops_or_crashes(stored_bed, monkeypatch, waits):
    monkeypatch.setattr("streammoped.service.bed._REQUEST_SECONDS", 0 if waits else 600)

    async def scenario():
        beds = LocalBeds(events.append, with_screen=True)
        beds.sync({"bed": {"name": "bed", "source": "file:///absent.csv", "state": str(stored_bed)}})
        await wait_until(lambda: beds.running["bed"].snapshot()["state"] == "failed", 30)
        beds.running["bed"].request("new-patient", "", "nurse1")
        if waits:
            await wait_until(lambda: not (stored_bed / "checkpoint.npz").exists(), 30)
            assert not (stored_bed / "checkpoint.npz").exists()
        await beds.close()

    events = []
    asyncio.run(scenario())
    assert [event.state for event in events if event.type == "status" and event.get("by") == "nurse1"] == [
        *["requested"] * waits,
        "baseline",
    ]
    assert not (stored_bed / "checkpoint.npz").exists()


def test_a_second_instance_publishes_nothing_until_the_first_has_left(broker, tmp_path, monkeypatch, caplog):
    def state():
        return beds.running["bed"].snapshot()["state"]

    async def scenario():
        nonlocal beds
        with pytest.raises(InputError, match="another monitor is using it"):
            await Service(spec["source"], state=spec["state"]).run()
        stopped = Service(spec["source"], state=spec["state"])
        stopped.stop()
        with pytest.raises(InputError, match="another monitor is using it"):
            await stopped.run()
        beds = LocalBeds(events.append, with_screen=True)
        beds.end_orphaned_alarms(spec)
        beds.sync({"bed": spec})
        await wait_until(lambda: any(event.type == "alarm" for event in events), 30)
        assert (state(), events[0].state, events[1].kind) == ("failed", "failed", "technical")
        with pytest.raises(InputError, match="another monitor is running this bed"):
            beds.running["bed"].request("new-patient", "")
        beds.queue_request("bed", "new-patient")
        await wait_until(lambda: "ignored the signal for new-patient" in caplog.text, 30)
        assert (listener.inbox, beds.running["bed"]._controls.take_requests()) == ([], [])
        first.close()
        await wait_until(lambda: bool(listener.inbox), 30)
        await beds.close()

    monkeypatch.setattr(supervisor, "_RETRY_SECONDS", 0.6)
    monkeypatch.setattr(supervisor, "_SIGNAL_SECONDS", 0)
    monkeypatch.setattr(service_events, "WAIT_SECONDS", 0.1)
    listener, events, beds = broker.client("streammoped/#"), [], None
    spec = {"name": "bed", "source": f"{broker.url}/bed", "state": str(tmp_path / "state")}
    (first := StateFolder(tmp_path / "state", 1)).lock()
    asyncio.run(scenario())
    assert listener.inbox[0]["state"] == "waiting"
    assert not [message for message in listener.inbox if message.get("state") == "failed" or message.get("kind")]
    assert [event.reason for event in events if event.type == "alarm_end"] == ["the monitor runs again"]


def test_a_second_ward_publishes_nothing_even_when_its_worker_dies(broker, start, tmp_path):
    def workers():
        return [one for one in psutil.Process(ward.process.pid).children() if "spawn_main" in " ".join(one.cmdline())]

    (first := StateFolder(tmp_path / "state/bed", 1)).lock()
    (config := tmp_path / "ward.toml").write_text(f'jobs = 2\n[[bed]]\nsource = "{broker.url}/bed"')
    listener, ward = broker.client("streammoped/#"), start("ward", config, "--state", tmp_path / "state")
    until(workers)[0].kill()  # Before its first report.
    until(lambda: {"unreachable", "reachable", "failed"} <= set(ward.states()))
    assert (ward.stop(), listener.inbox) == (0, [])
    first.close()


CRASH = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 1")
db.execute("DELETE FROM events")
db.executemany("INSERT INTO events (id, body) VALUES (?, ?)", ((number, "x" * 999) for number in range(500)))
os._exit(1)
"""


def test_events_reads_a_log_that_a_crash_left_half_written_and_does_not_change_it(cli, tmp_path):
    event = Event("alarm", "a", "bed", 1.0, 2.0, "2031-01-01T00:00:00.000+00:00", {"kind": "episode", "message": ""})
    (folder := StateFolder(tmp_path, 10)).open_log([])
    folder.write_events([LogRow(1, event.id, event.to_json())], {})
    folder.close()
    subprocess.run([sys.executable, "-c", CRASH, tmp_path / "events.sqlite"])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert before[tmp_path / "events.sqlite-journal"].startswith(b"\xd9\xd5\x05\xf9")  # SQLite must roll this back.
    assert parse(cli("events", tmp_path, "--json").stdout) == [event.to_dict()]
    assert read_alarms(tmp_path / "events.sqlite") == [event]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_events_reads_a_log_that_a_crash_left_with_no_tables(cli, tmp_path):
    (tmp_path / "events.sqlite").touch()
    result = cli("events", tmp_path)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
