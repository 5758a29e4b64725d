"""Real parts for the live tests: a broker, the program as a process, and a namespace with loopback only."""

import functools
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import paho.mqtt.client as paho
from prometheus_client.parser import text_string_to_metric_families
from streammoped_adapters.lsl.library import this_machine_only

from . import missing


def program(name):
    return shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def get(url):
    try:
        with urllib.request.urlopen(url, timeout=10) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


@contextmanager
def http_server(status=200, tls=None):
    """Yield the URL of a server that gives every POST and CONNECT this status, and the list of those requests."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append(SimpleNamespace(target=self.path, headers=self.headers, body=body))
            self.send_response(status)
            self.end_headers()

        do_CONNECT = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


def isolated(test):
    """Run the test again in a child that has loopback only, where the system allows, and its own LSL session."""

    @functools.wraps(test)
    def outer(*args, **kwargs):
        if os.environ.get("STREAMMOPED_ISOLATED"):
            return test(*args, **kwargs)
        wrapper = ["unshare", "-rn", "sh", "-c", f'{program("ip")} link set lo up && exec "$@"', "sh"]
        if not program("unshare") or subprocess.run([*wrapper, "true"], capture_output=True).returncode:
            wrapper = []
        name = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
        with this_machine_only():
            environment = os.environ | {"STREAMMOPED_ISOLATED": "1", "RAY_USAGE_STATS_ENABLED": "0"}
            command = [*wrapper, sys.executable, "-m", "pytest", "-qs", "--tb=short", "-p", "no:cacheprovider", name]
            child = subprocess.run(
                command, env=environment, cwd=Path(__file__).parents[2], capture_output=True, text=True
            )
        print(child.stdout[-6000:], child.stderr[-2000:])
        assert child.returncode == 0

    return outer


class Broker:
    """mosquitto, or where it is absent amqtt, which takes none of mosquitto's ``settings``."""

    def __init__(self, folder, settings=""):
        self.port, config = free_port(), folder / "broker.conf"
        self.log = folder / "broker.log"
        self.url, self._clients = f"mqtt://127.0.0.1:{self.port}", []
        if program("mosquitto"):
            common = f"user root\nmax_queued_messages 100000\nlistener {self.port} 127.0.0.1\n"
            config.write_text(common + (settings or "allow_anonymous true\n"))
            self._command = [program("mosquitto"), "-c", config]
        else:
            if settings or os.environ.get("CI") == "true":
                missing("mosquitto is not installed")
            listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}}
            plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
            config.write_text(json.dumps({"listeners": listeners, "plugins": plugins}))
            self._command = [Path(sys.executable).with_name("amqtt"), "-c", config]
        self.start()

    def start(self):
        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        with self.log.open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        until(listens)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        while self._clients:
            self._clients.pop().loop_stop()

    def client(self, topic=None, user=None, name=""):
        """A connected client, whose ``inbox`` fills with the JSON that comes on ``topic``."""
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, name)
        client.inbox = []
        client.username_pw_set(user)
        client.on_message = lambda _, __, message: client.inbox.append(json.loads(message.payload))
        client.connect("127.0.0.1", self.port)
        if topic:
            client.subscribe(topic, 1)
        client.loop_start()
        self._clients.append(client)
        return client


@contextmanager
def scratch_broker():
    """A folder, and a broker in it."""
    with tempfile.TemporaryDirectory() as name:
        broker = Broker(Path(name))
        try:
            yield Path(name), broker
        finally:
            broker.kill()


class Process:
    """A command with ``--json``. With ``metrics`` it serves them on a free port."""

    def __init__(self, folder, *words, metrics=True, env=None, **process):
        self.address = f"127.0.0.1:{(port := free_port())}"
        self._out, self._log = folder / f"{port}.out", folder / f"{port}.log"
        command = [
            sys.executable,
            "-m",
            "streammoped",
            *map(str, words),
            "--json",
            *["--metrics", self.address] * metrics,
        ]
        with self._out.open("w") as out, self._log.open("w") as log:
            self.process = subprocess.Popen(
                command, **{"stdout": out, "stderr": log} | process, env=os.environ | (env or {})
            )

    @property
    def log(self):
        return self._log.read_text()

    def events(self, kind=None):
        events = [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]
        return [event for event in events if kind in (None, event["type"])]

    def states(self, stream="bed"):
        return [event["state"] for event in self.events("status") if event["stream"] == stream]

    def samples(self):
        assert self.process.poll() is None, self.log
        families = text_string_to_metric_families(get(f"http://{self.address}/metrics")[1])
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        wanted = (one for one in self.samples() if one.name == f"streammoped_{name}")
        return sum(one.value for one in wanted if labels.items() <= one.labels.items())

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)
