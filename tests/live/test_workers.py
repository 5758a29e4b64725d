"""A ward whose beds run in worker processes, on shared connections."""

import asyncio
import json
import os
import signal
import time
from concurrent.futures import Future
from contextlib import suppress
from urllib.request import Request

import psutil
import pytest
from support.live import free_port, get, until
from support.signals import CHANNELS, QUICK, RATE, essence, seizure

from streammoped import Event, Monitor
from streammoped.service.state.folder import StateFolder
from streammoped.service.tasks import wait_until
from streammoped.ui.view import UnconfirmedRequest
from streammoped.ward.shards import pool, remote, worker_launcher
from streammoped.ward.shards.launcher import ShardProcess
from streammoped.ward.shards.shard import BedReport, Shard

NAMES = [f"bed{number}" for number in range(6)]


def workers_of(ward):
    return [child for child in psutil.Process(ward.process.pid).children() if "spawn_main" in " ".join(child.cmdline())]


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def ward(broker, start, tmp_path):
    tables = "".join(f'[[bed]]\nsource = "{broker.url}/{name}"\n' for name in NAMES)
    (config := tmp_path / "ward.toml").write_text(f"baseline = 30\nfalse_alerts_per_hour = 30\nstall = 600\n{tables}")
    screen = f"127.0.0.1:{free_port()}"
    ward = start("ward", config, "--jobs", 2, "--state", tmp_path / "state", "--ui", screen)
    ward.screen = f"http://{screen}/api"
    until(lambda: ward.metric("connected") == len(NAMES))
    return ward


def test_gives_the_events_of_a_replay_and_passes_on_the_screen_and_the_signals(ward, broker, send):
    client = broker.client()
    for name in NAMES:
        send(client, range(72), name)
    until(lambda: len(ward.events("alarm")) == ward.metric("alarm") == len(NAMES))
    # Each worker has a connection for samples and one for events. This test has one, and the broker listens on one.
    assert len(psutil.Process(broker.process.pid).net_connections()) == 2 * len(workers_of(ward)) + 2 == 6
    alarm = json.loads(get(f"{ward.screen}/bed?bed=bed1")[1])["alarms"][0]["id"]
    request = Request(f"{ward.screen}/acknowledge?bed=bed1&alarm={alarm}", b"{}", {"Content-Type": "application/json"})
    status, _ = get(request)
    assert status == 200
    until(lambda: ward.events("acknowledge") and ward.metric("samples_total") == len(NAMES) * 72 * RATE)
    replayed = essence(Monitor(CHANNELS, RATE, **QUICK).push(seizure()[: 72 * 128]))
    until(lambda: essence(event for event in ward.events() if event["stream"] == "bed4") == replayed, 10)
    ward.process.send_signal(signal.SIGUSR2)
    until(lambda: len(ward.events("alarm_end")) == len(NAMES))
    children = workers_of(ward)
    assert (ward.stop(), [child for child in children if not has_ended(child)]) == (0, [])
    assert "Traceback" not in ward.log and "unreachable" not in ward.states("bed0")


def test_a_killed_worker_is_reported_and_replaced_and_a_killed_ward_leaves_no_bed_watching(
    ward, broker, send, tmp_path
):
    def states():
        return {status["stream"]: status["state"] for status in client.inbox}

    client = broker.client("streammoped/+/status")
    for name in NAMES:
        send(client, range(40), name)
    until(lambda: ward.metric("ready") == len(ward.events("ready")) == len(NAMES))
    until(lambda: all((tmp_path / "state" / name / "checkpoint.npz").stat().st_size > 50_000 for name in NAMES))
    time.sleep(max(0, workers_of(ward)[0].create_time() + 7 - time.time()))  # Old enough to be replaced at once.
    workers_of(ward)[0].kill()
    until(lambda: sum(status["state"] == "offline" for status in client.inbox) >= 3)
    until(lambda: [event["state"] for event in ward.events("status")].count("reachable") == 3)
    until(lambda: ward.metric("connected") == len(NAMES))
    for name in NAMES:
        send(client, range(40, 72), name)
    until(lambda: list(states().values()) == ["watching"] * len(NAMES) and len(ward.events("alarm")) == len(NAMES))
    assert len({event["id"] for event in ward.events("ready")}) == len(NAMES)

    workers_of(ward)[0].kill()
    ward.process.send_signal(signal.SIGUSR2)
    until(lambda: all("baseline" in ward.states(name) for name in NAMES))
    until(lambda: "offline" not in states().values())

    children = workers_of(ward)
    os.kill(ward.process.pid, signal.SIGKILL)
    until(lambda: set(states().values()) == {"offline"} and all(map(has_ended, children)), 10)


def test_a_refused_request_is_not_carried_out_later_and_a_hung_worker_does_not_outlive_the_ward(ward, broker, send):
    def post(action, name):
        return get(Request(f"{ward.screen}/{action}?bed={name}", b"{}", {"Content-Type": "application/json"}))

    send(broker.client(), range(5), "bed0")
    until(lambda: ward.metric("samples_total"))
    for worker in (workers := workers_of(ward)):
        worker.suspend()
    assert post("new-patient", "bed0") == (400, "that was not done: its worker process has ended or does not answer")
    for worker in workers:
        worker.resume()
    until(lambda: post("rebaseline", "bed0")[0] == 200)
    until(lambda: "baseline" in ward.states("bed0"))
    assert not [event for event in ward.events() if event.get("reason") == "there is a new patient"]

    children = psutil.Process(ward.process.pid).children()
    workers[0].suspend()
    ward.process.kill()
    try:
        until(lambda: all(map(has_ended, children)), 20)
    finally:
        with suppress(psutil.NoSuchProcess):
            workers[0].kill()


def test_a_request_that_reaches_its_shard_late_is_dropped_and_an_unanswered_one_is_not_called_refused(monkeypatch):
    monkeypatch.setattr(remote, "_VIEW_SECONDS", 0.01)
    monkeypatch.setattr(remote, "_CONFIRM_SECONDS", 0.01)
    held = []

    class StallingProcess(ShardProcess):
        """Tells the time, and then stops answering."""

        def call(self, method, *arguments):
            answer = Future()
            answer.set_result(time.monotonic()) if method == "clock" else held.append(arguments)
            return answer

    async def scenario():
        launcher = worker_launcher.WorkerLauncher(2, needs_will=False)
        bed = remote.RemoteBed({"name": "bed"}, launcher, StallingProcess(), print)
        for change in (lambda: bed.request("new-patient", ""), lambda: bed.review("mark", {})):
            with pytest.raises(UnconfirmedRequest, match="may or may not have been done"):
                change()
        return [await Shard(with_screen=True).ask(*arguments) for arguments in held]

    assert asyncio.run(scenario()) == [(None, "the request reached the bed too late")] * 2


def test_a_standby_ward_with_no_worker_tells_the_sinks_once_the_other_monitor_has_left(broker, tmp_path):
    async def scenario():
        spec = {"name": "bed", "source": f"{broker.url}/bed", "state": str(tmp_path)}
        bed = remote.RemoteBed(spec, worker_launcher.WorkerLauncher(2, needs_will=False), ShardProcess(), print)
        await wait_until(lambda: not bed.publisher.reaches_sinks, 30)
        bed.last_poll_failed = True
        await wait_until(lambda: bool(listener.inbox), 0.5, meanwhile=bed.tick)
        assert listener.inbox == []
        first.close()
        await wait_until(lambda: len(listener.inbox) == 2, 30, meanwhile=bed.tick)
        await bed.publisher.close()

    listener = broker.client("streammoped/#")
    (first := StateFolder(tmp_path, 1)).lock()
    asyncio.run(scenario())
    assert sorted(message["state"] for message in listener.inbox) == ["offline", "unreachable"]


def test_a_bed_that_comes_back_keeps_its_alarm_and_a_worker_gets_urls_as_they_were_given(monkeypatch):
    monkeypatch.setattr(pool, "_CLOSING_SECONDS", 0.05)
    alarm = Event("alarm", "a", "bed", 1.0, 1.0, None, {"kind": "episode"})
    spec, printed, polled_specs = {"name": "bed", "source": "file://x.csv", "state": "s"}, [], []

    class FakeProcess(ShardProcess):
        """Reports one open alarm at each poll, and never answers another call."""

        def call(self, method, *arguments):
            answer = Future()
            if method == "poll":
                polled_specs.append(arguments[0])
                answer.set_result({"bed": BedReport(shard_id="", time=2, open_alarms=[alarm.to_json()], summary=None)})
            return answer

    async def scenario():
        launcher = worker_launcher.WorkerLauncher(2, needs_will=False)
        launcher.start = lambda with_screen: FakeProcess()
        ward = pool.BedPool(launcher, printed.append, with_screen=False)
        for specs in ({"bed": spec}, {}, {"bed": spec}):
            ward.sync(specs)
            await asyncio.sleep(0)
            await asyncio.sleep(0.2 * bool(specs))
        before = list(printed)
        ward.sync({})
        await asyncio.sleep(0.3)
        return before

    assert (asyncio.run(scenario()), polled_specs[0]) == ([], {"bed": spec})
    assert [(event.type, event.reason) for event in printed] == [("alarm_end", "the bed was removed")]


@pytest.mark.parametrize(
    ("jobs", "cores", "count", "loads"),
    [
        (None, 8, 8, []),
        (None, 1, 99, []),
        (1, 8, 99, []),
        (None, 8, 9, [5, 4]),
        (None, 3, 99, [33] * 3),
        (4, 2, 3, [1] * 3),
    ],
)
def test_workers_are_as_many_as_the_beds_need_and_evenly_loaded(monkeypatch, jobs, cores, count, loads):
    monkeypatch.setattr(worker_launcher, "cores", lambda: cores)
    launcher, found = worker_launcher.WorkerLauncher(jobs, needs_will=False), []
    for _ in range(count):
        index = launcher.choose(found, count)
        if index == len(found):
            found.append(1)
        elif index is not None:
            found[index] += 1
    assert found == loads
