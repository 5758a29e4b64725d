import asyncio
import json
import socket
import sqlite3
from contextlib import suppress
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
from aiohttp import web
from streammoped_adapters.web import serve
from support.examples import install_example
from support.live import free_port, get, until
from support.signals import QUICK, QUICK_FLAGS, of_type, seizure, write_csv

from streammoped import Calibration, Monitor
from streammoped.service import Service
from streammoped.service.reception.backlog import Backlog, LagEstimator
from streammoped.service.state.folder import StateFolder
from streammoped.service.tasks import cancel
from streammoped.stream import Chunk

ROOT = Path(__file__).parents[2]


@pytest.fixture
def url(tmp_path):
    return f"file://{write_csv(tmp_path / 'bed.csv', seizure(rate=64, channels=2), ['C3', 'C4'])}?rate=64&speed=1000"


def run(url, **options):
    asyncio.run((service := Service(url, (events := []).append, **QUICK | options)).run())
    return events, service


def test_cancel_outlasts_a_task_that_swallows_it():
    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.Future()
        await asyncio.Future()

    async def main():
        task = asyncio.create_task(stubborn())
        await asyncio.sleep(0)
        await cancel(task)
        return task.cancelled()

    assert asyncio.run(main())


def test_a_stream_that_trails_the_clock_is_noticed_and_a_stall_is_not_mistaken_for_it():
    steady, slow = LagEstimator(), LagEstimator()
    for now in range(100, 130):
        steady.add(1.0, now, 5)
        slow.add(0.5, now, 5)
    assert steady.seconds == 0
    assert slow.seconds > 10
    slow.add(1.0, 200, 5)
    assert slow.seconds == 0


def test_a_full_backlog_turns_what_it_drops_into_a_gap():
    backlog = Backlog(1000)
    for _ in range(10):
        backlog.put(Chunk(np.zeros((400, 1))))
    kept = [backlog.take() for _ in range(3)]
    backlog.put(kept[0])
    assert backlog.take().missing == 7 * 400


def test_a_webhook_that_was_down_gets_everything_after_a_restart(url, tmp_path):
    address, received = f"127.0.0.1:{free_port()}", []
    options = {"state": str(tmp_path / "state"), "sink": f"http://{address}/hook"}
    events, _ = run(url, **options)

    async def hook(request):
        received.append((await request.json())["id"])
        return web.Response(status=500 if len(received) == 1 else 204)

    async def again():
        app = web.Application()
        app.router.add_post("/hook", hook)
        async with serve(app, address):
            await Service(url, **QUICK, **options).run()

    asyncio.run(again())
    assert received[1 : len(events) + 1] == [event.id for event in events] != []


def test_a_restart_keeps_the_baseline_that_replaced_a_given_calibration_but_not_under_another(
    url, tmp_path, monkeypatch
):
    def calibration(name, dead):
        x, monitor = seizure(rate=64, channels=2), Monitor(["C3", "C4"], 64, **QUICK)
        x[:, 1] *= not dead
        monitor.push(x[: 31 * 64])
        monitor.calibration.save(tmp_path / name)
        return {"calibration": tmp_path / name, "state": str(tmp_path / "state")}

    def news(options):
        return [one.get("state", "ready") for one in run(url, **options)[0] if one.type in ("ready", "status")]

    lacking = calibration("lacking.json", dead=True)
    assert news(lacking).count("ready") == 2
    assert not {"changed", "ready"} & set(news(lacking))
    # A later release writes the same calibration with other words.
    with monkeypatch.context() as later:
        text = Calibration.text.func
        later.setattr(Calibration, "text", property(lambda self: text(self) + "\n"))
        assert not {"changed", "ready"} & set(news(lacking))
    assert "changed" in news(calibration("whole.json", dead=False))


def test_the_screen_shows_a_resumed_alarm_before_any_sample_comes(start, tmp_path):
    state, screen = copytree(ROOT / "tests/fixtures/state-1-in-alarm", tmp_path / "state"), f"127.0.0.1:{free_port()}"
    start("monitor", f"mqtt://127.0.0.1:{free_port()}/bed", "--state", state, "--ui", screen, *QUICK_FLAGS)

    def shown():
        status, text = get(f"http://{screen}/api/bed?bed=bed")
        return json.loads(text) if status == 200 else {}

    until(lambda: shown().get("alarms"))
    assert ([one["kind"] for one in shown()["alarms"]], shown()["meaning"]["current"]) == (["episode"], False)


def test_a_full_disk_is_counted_and_stops_nothing(url, tmp_path, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(StateFolder, "write_events", full)
    events, service = run(url, state=str(tmp_path / "state"))
    assert of_type(events, "alarm")
    assert service._bed.snapshot()["store_errors"]


@pytest.mark.parametrize("name", ["checkpoint.npz", "events.sqlite"])
def test_damaged_state_is_named_kept_and_survived(url, tmp_path, name):
    state = copytree(ROOT / "tests/fixtures/state-1", tmp_path / "state")
    (state / name).write_bytes(b"x" * 100 + (state / name).read_bytes()[100:])
    events, _ = run(url, state=str(state))
    assert "is damaged" in of_type(events, "status")[0].message
    assert of_type(events, "alarm")
    assert (state / f"{name}.damaged").exists()


def test_the_adapter_in_the_docs_installs_and_runs_and_notifies_systemd(start, tmp_path):
    site = install_example("A source", tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(60)
        monitor = start(
            "monitor",
            "noise://bench",
            *QUICK_FLAGS,
            env={"PYTHONPATH": str(site), "NOTIFY_SOCKET": address},
        )
        assert b"WATCHDOG=1" in systemd.recv(99)
    assert monitor.process.wait(90) == 0
    assert monitor.events("ready")[0]["stream"] == "bench"


def test_the_sink_in_the_docs_installs_and_gets_the_alarm(start, url, tmp_path):
    site, path = install_example("A sink", tmp_path), tmp_path / "alarms.txt"
    monitor = start("monitor", url, *QUICK_FLAGS, "--sink", f"alarms://{path}", env={"PYTHONPATH": str(site)})
    assert monitor.process.wait(90) == 0
    (alarm,) = monitor.events("alarm")
    assert path.read_text() == f"{alarm['stream']}: {alarm['message']}\n"
