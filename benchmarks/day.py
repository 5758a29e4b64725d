"""A day of synthetic EEG through `monitor` over a real mosquitto, sped up, with a fault every few minutes of it.

Usage: day.py [HOURS]. It has 19 channels at 256 Hz, four messages to a second of signal, and a discharge each hour.
The last two hours are recorded.
"""

import fcntl
import json
import os
import signal
import sys
import threading
import time
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import psutil
from _report import table
from streammoped_adapters.mqtt.messages import encode

from streammoped.service.state.event_log import read_events
from streammoped.simulate import eeg
from streammoped.stream import Chunk, StreamInfo

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.live import Process, scratch_broker, until

HOURS = int(sys.argv[1]) if len(sys.argv) > 1 else 24
INFO, SIZE, PART_SECONDS, ONSET = StreamInfo("bed", eeg.CHANNELS, 256.0), 64, 300, 3450
#: One for each five minutes of an hour. The discharge falls in the last.
FAULTS = (
    *("none", "repeats", "reordering", "strays", "new run", "heavy loss"),
    *("broker killed", "hung webhook", "hung checkpoint", "blocked output", "new patient", "dropouts"),
)


class Webhook(BaseHTTPRequestHandler):
    """A webhook receiver that hangs while ``answering`` is not set."""

    answering, received = threading.Event(), set()

    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.answering.wait()
        self.received.add(event["id"])
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


class Day:
    """One run of the monitor, with its device, its webhook and the faults to inject."""

    def __init__(self, folder, broker):
        self.broker, self.client, self.state = broker, broker.client(), folder / "state"
        self.rng, self.run, self.origin = np.random.default_rng(0), 0, 0
        self.reading, self.printed = threading.Event(), set()
        server = ThreadingHTTPServer(("127.0.0.1", 0), Webhook)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        output, writing = os.pipe()
        fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
        words = ("--state", self.state, "--sink", f"http://127.0.0.1:{server.server_port}", "--checkpoint-every", 0.5)
        words += ("--record", 2)
        self.service = Process(folder, "monitor", f"{broker.url}/bed", *words, stdout=writing)
        threading.Thread(target=self.read, args=(output,), daemon=True).start()
        until(lambda: self.service.metric("connected"))

    def read(self, output):
        for line in os.fdopen(output):
            self.reading.wait()
            self.printed.add(json.loads(line)["id"])

    def begin(self, fault, first):
        """Each fault ends the one before."""
        for switch, name in ((Webhook.answering, "hung webhook"), (self.reading, "blocked output")):
            switch.clear() if fault == name else switch.set()
        if (draft := self.state / "checkpoint.npz.new").is_fifo():
            with open(os.open(draft, os.O_RDONLY | os.O_NONBLOCK), "rb"):
                draft.unlink(missing_ok=True)
        if fault == "hung checkpoint":
            until(lambda: make_fifo(draft))
        elif fault == "broker killed":
            self.broker.kill()
            until(lambda: not self.service.metric("connected"))
            self.broker.start()
            self.client = self.broker.client()
            until(lambda: self.service.metric("connected"))
        elif fault == "new patient":
            self.service.process.send_signal(signal.SIGUSR2)
        elif fault == "new run":
            self.run, self.origin = self.run + 1, first

    def messages(self, x, first, fault):
        rows = np.arange(0, len(x), SIZE)
        if fault == "dropouts":
            rows = rows[np.arange(len(rows)) % 20 // 2 != 5]
        elif fault == "heavy loss":
            rows = rows[self.rng.random(len(rows)) < 0.5]
        elif fault == "repeats":
            rows = np.repeat(rows, 2)
        elif fault == "reordering":
            rows = rows.reshape(-1, 2)[:, ::-1].ravel()
        for row in rows.tolist():
            yield encode(INFO, Chunk(x[row : row + SIZE], str(self.run), first + row - self.origin), True)
            if fault == "strays" and self.rng.random() < 0.02:
                stray = Chunk(x[:SIZE], str(self.rng.choice([self.run, 99])), int(self.rng.integers(10**9)))
                yield encode(INFO, stray, True)[: self.rng.choice([20, 10**6])]

    def hour(self, hour):
        x = eeg.background(3600, seed=hour)
        eeg.inject(x, 256, ONSET, eeg.discharge(40, 256), 80 * eeg.field("T7", 0.6))
        for part, (fault, samples) in enumerate(zip(FAULTS, np.split(x.astype("f4"), len(FAULTS)), strict=True)):
            self.begin(fault, first := (hour * 3600 + part * PART_SECONDS) * 256)
            for message in self.messages(samples, first, fault):
                sent = self.client.publish("streammoped/bed/samples", message, 1)
            sent.wait_for_publish(60)
            self.catch_up()
        process = psutil.Process(self.service.process.pid)
        stored = sum(path.stat().st_size for path in self.state.rglob("*")) >> 10
        return [hour + 1, process.memory_info().rss >> 20, process.num_threads(), process.num_fds(), stored]

    def catch_up(self):
        before = None
        while (taken := self.service.metric("samples_total")) != before or self.service.metric("lag_seconds"):
            before = taken
            time.sleep(0.1)


def make_fifo(path):
    try:
        os.mkfifo(path)
    except FileExistsError:
        return False
    return True


def main(folder, broker):
    day, began = Day(folder, broker), time.monotonic()
    try:
        table(
            "After each hour",
            ["hour", "memory (MB)", "threads", "open files", "state (KB)"],
            map(day.hour, range(HOURS)),
        )
        until(lambda: not day.service.metric("sink_backlog_events"))
    finally:
        status = day.service.stop()
    events = list(read_events(day.state / "events.sqlite"))
    ids, ends = {one.id for one in events}, Counter(one.alarm for one in events if one.type == "alarm_end")
    alarms = [one for one in events if one.type == "alarm"]
    print(f"\n{HOURS} h in {time.monotonic() - began:.0f} s, and exit {status}")
    print(f"Events: {Counter(one.get('state', one.type) for one in events)}")
    print(f"Stored events that the webhook lacks: {len(ids - Webhook.received)}; the output: {len(ids - day.printed)}")
    print(f"Alarms: {Counter(one.get('cause', one.kind) for one in alarms)}")
    print(f"Alarms with no end: {(unended := sum(not ends[one.id] for one in alarms))}")
    return bool(status or unended or ids - Webhook.received or ids - day.printed)


if __name__ == "__main__":
    with scratch_broker() as parts:
        sys.exit(main(*parts))
