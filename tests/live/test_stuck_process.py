"""The program as a process, beside parts that do not answer."""

import os
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from support.live import free_port, program, until
from support.signals import QUICK_FLAGS, parse, seizure, write_csv

#: More than the threads that an event loop shares out by default.
MANY = min(32, os.cpu_count() + 4) + 1


def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b"\n" * 4096)
    os.set_blocking(writing, True)
    return reading, writing


def deaf_port(stack):
    """A listener whose queue is full, so that a connection to it neither fails nor succeeds."""
    server = stack.enter_context(socket.create_server(("127.0.0.1", port := free_port()), backlog=0))
    for _ in range(4):
        (client := stack.enter_context(socket.socket())).setblocking(False)
        client.connect_ex(server.getsockname())
    return port


def test_blocked_outputs_hung_files_and_a_deaf_broker_hold_up_no_other_bed_nor_the_stop(
    broker, start, send, cli, tmp_path
):
    with ExitStack() as stack:
        reading, writing = full_pipe()
        stack.callback(os.close, reading)
        stack.callback(os.close, writing)
        os.mkfifo(hung := tmp_path / "hung.json")
        deaf = f"mqtt://127.0.0.1:{deaf_port(stack)}"
        beds = [f'source = "{deaf}/deaf{i}"' for i in range(MANY)]
        beds += [f'source = "{broker.url}/hung{i}"\ncalibration = "{hung}"' for i in range(MANY)]
        text = "".join(f"[[bed]]\n{bed}\n" for bed in [*beds, f'source = "{broker.url}/bed"'])
        (config := tmp_path / "ward.toml").write_text(f"baseline = 30\nstall = 1\n{text}")
        client = broker.client("streammoped/bed/events")
        ward = start("ward", config, "--state", tmp_path / "state", stdout=writing, stderr=writing)
        until(lambda: ward.metric("connected", stream="bed"))
        send(client, range(80))
        until(lambda: any(event["type"] == "alarm" for event in client.inbox))
        assert parse(cli("events", tmp_path / "state", "--type", "alarm", "--json").stdout)
        assert (ward.metric("connected"), ward.metric("state", state="waiting")) == (1, 2 * MANY)
        assert ward.stop() == 0


@pytest.mark.parametrize("used_before", [False, True])
def test_starts_and_runs_on_a_disk_that_is_really_full(tmp_path, used_before):
    (disk := tmp_path / "disk").mkdir()
    mount = f"mount -t tmpfs -o size=2m none {disk}"
    if not program("unshare") or subprocess.run(["unshare", "-rm", "sh", "-c", mount], capture_output=True).returncode:
        pytest.skip("this system allows no mount of a test's own")
    url = f"file://{write_csv(tmp_path / 'bed.csv', seizure())}?rate=128&speed=1000"
    words = [sys.executable, "-m", "streammoped", "monitor", url, "--json", "--state", disk / "s", *QUICK_FLAGS]
    monitor = shlex.join(map(str, words))
    compiling = "from streammoped.statistics.gpd import _nonzero; _nonzero(1.0)"
    kernel = shlex.join(["env", f"NUMBA_CACHE_DIR={disk}", sys.executable, "-c", compiling])
    steps = [mount, *[f"{monitor} >/dev/null"] * used_before, f"! cat /dev/zero >{disk}/rest", kernel, monitor]
    result = subprocess.run(["unshare", "-rm", "sh", "-c", " && ".join(steps)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    types = [event["type"] for event in parse(result.stdout)]
    assert (types.count("alarm"), types.count("ready")) == (1, 0 if used_before else 1)
    assert "cannot write to the state folder" in result.stderr
