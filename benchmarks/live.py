"""Measures the load of live beds that receive synthetic EEG through a real mosquitto.

Each bed has 19 channels at 256 Hz, sent in four binary messages a second.

Usage: live.py BEDS SECONDS [--calibrated] [--calm] [--ui].

One bed runs as `monitor` and several as `ward`, with a state folder. The beds all take their baselines at the same
time, unless they are `--calibrated`. Each bed plays one of 25 recordings, each with one discharge. The metrics are
scraped every 15 s.
"""

import argparse
import re
import socket
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
from streammoped_adapters.mqtt.messages import encode

from streammoped import Monitor
from streammoped.service.counters import LATENCY_BUCKETS
from streammoped.simulate import eeg
from streammoped.stream import Chunk, StreamInfo

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.live import Process, free_port, get, scratch_broker, until
from support.mqtt import CONNECT, PUBLISH, packet
from support.signals import essence

parser = argparse.ArgumentParser()
parser.add_argument("beds", type=int)
parser.add_argument("seconds", type=int)
parser.add_argument("--calibrated", action="store_true")
parser.add_argument("--calm", action="store_true", help="no discharge: in a short run they would all come at once")
parser.add_argument("--ui", action="store_true")
ARGS = parser.parse_args()
BEDS = ARGS.beds
SECONDS = ARGS.seconds
INFO = StreamInfo("bed", eeg.CHANNELS, 256.0, units=("uV",) * 19)
MESSAGE_SAMPLES = 64
#: The number of different recordings.
VARIANTS = 25
#: The number of moments in each quarter of a second at which some of the beds' messages are sent.
SLOTS = 25
SERIES = re.compile(r'^streammoped_(\w+)\{(?:le="([^"]+)")?.*\} (\S+)$', re.MULTILINE)


def recording(seed):
    x = eeg.background(SECONDS + 60, seed=seed)
    if not ARGS.calm:
        eeg.inject(
            x, 256, 60 + (SECONDS - 100) * (seed + 1) / VARIANTS, eeg.discharge(30, 256), 60 * eeg.field("T7", 0.6)
        )
    return x.astype(np.float32)


def publish(port, recordings):
    """Send all beds' messages, spread evenly over each quarter of a second, and return the longest delay in seconds.

    The packets are framed by hand, because a client library would take a tenth of the machine from what is measured.
    """
    topics, late = [f"streammoped/bed{bed}/samples".encode() for bed in range(BEDS)], 0.0
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(packet(CONNECT, b"MQTT", b"\x04\x02\0\0\0\0"))
        link.recv(4)
        began = time.monotonic()
        for step in range(4 * SECONDS):
            messages = [
                encode(INFO, Chunk(x[step * MESSAGE_SAMPLES :][:MESSAGE_SAMPLES], "run", step * MESSAGE_SAMPLES), True)
                for x in recordings
            ]
            for slot in range(min(SLOTS, BEDS)):
                time.sleep(max(0, (due := began + (step + slot / SLOTS) / 4) - time.monotonic()))
                beds = range(slot, BEDS, SLOTS)
                link.sendall(b"".join(packet(PUBLISH, topics[bed], messages[bed % VARIANTS]) for bed in beds))
                late = max(late, time.monotonic() - due)
    return late


def launch(folder, broker, calibration):
    common = f'state = "{folder / "state"}"\n' + f'calibration = "{calibration}"\n' * ARGS.calibrated
    common += f'ui = "127.0.0.1:{free_port()}"\n' * ARGS.ui
    if BEDS == 1:
        (config := folder / "bed.toml").write_text(common)
        return Process(folder, "monitor", f"{broker.url}/bed0", "--config", config)
    beds = "".join(f'[[bed]]\nsource = "{broker.url}/bed{bed}"\n' for bed in range(BEDS))
    (config := folder / "ward.toml").write_text(f"{common}max_beds = {BEDS}\n{beds}")
    return Process(folder, "ward", config)


def scrape(service):
    """Return the metrics summed over the beds, and the resources that the service's processes have used."""
    totals = defaultdict(float)
    for name, bucket, value in SERIES.findall(get(f"http://{service.address}/metrics")[1]):
        totals[float(bucket) if bucket else name] += float(value)
        totals["lag"] = max(totals["lag"], float(value) if name == "lag_seconds" else 0)
    main = psutil.Process(service.process.pid)
    for process in (main, *main.children()):
        totals["cpu"] += sum(process.cpu_times()[:2])
        totals["memory"] += process.memory_info().rss / 1e6
        totals["written"] += process.io_counters().write_bytes
    totals["time"] = time.monotonic()
    return totals


def percentile_99(first, last):
    count = last[np.inf] - first[np.inf]
    return next(le for le in (*LATENCY_BUCKETS, np.inf) if last[le] - first[le] >= 0.99 * count)


def report(scrapes, began, final):
    def rate(name):
        return (last[name] - first[name]) / (last["time"] - first["time"])

    print("s, beds watching, worst lag in s, MB:")
    print(
        *(
            f"{scraped['time'] - began:.0f} {scraped['ready']:.0f} {scraped['lag']:.1f} {scraped['memory']:.0f}"
            for scraped in scrapes
        ),
        sep="; ",
    )
    taken, dropped = final["samples_total"], final["dropped_samples_total"]
    print(f"Samples: {taken:.0f} of {BEDS * SECONDS * 256}; {dropped:.0f} reported dropped")
    first, last = (
        next((scraped for scraped in scrapes[:-1] if scraped["ready"] == BEDS and scraped["lag"] < 1), None),
        scrapes[-1],
    )
    if not first:
        return print("The beds never all watched with a lag under 1 s.")
    print(f"From {first['time'] - began:.0f} s, when all watched and had caught up:")
    print(f"  lag at the 99th percentile: under {percentile_99(first, last)} s")
    later = scrapes[scrapes.index(first) :]
    print(
        "  chunks later than 1 s, by scrape:",
        [round(after[np.inf] - after[1.0] - before[np.inf] + before[1.0]) for before, after in pairwise(later)],
    )
    print("  the share of chunks within", {le: round(rate(le) / rate(np.inf), 4) for le in (0.05, 0.25, 0.5, 1.0)})
    print(f"  CPU: {rate('cpu'):.1%} of a core, {rate('cpu') / BEDS / 4 * 1e6:.0f} µs a message")
    print(f"  memory: {first['memory']:.0f} MB, and {last['memory']:.0f} MB at the end")
    print(f"  written: {rate('written') / BEDS * 86400 / 1e9:.2f} GB a day for each bed")


def main(folder, broker):
    recordings, calibration = [recording(seed) for seed in range(VARIANTS)], folder / "calibration.json"
    monitor = Monitor(INFO.channels, INFO.rate)
    monitor.push(eeg.background(60, seed=99))
    monitor.calibration.save(calibration)
    began, service = time.monotonic(), launch(folder, broker, calibration)
    try:
        until(lambda: scrape(service)["connected"] == BEDS or time.sleep(BEDS / 500))
        print(f"{BEDS} bed(s), {SECONDS} s: all subscribed {time.monotonic() - began:.1f} s after the start")
        time.sleep(5)
        print(f"Connections to the broker: {len(psutil.Process(broker.process.pid).net_connections()) - 1}", flush=True)
        with ThreadPoolExecutor(1) as pool:
            began, publishing, scrapes = time.monotonic(), pool.submit(publish, broker.port, recordings), []
            for due in range(15, SECONDS, 15):
                time.sleep(max(0, began + due - time.monotonic()))
                scrapes.append(scrape(service))
            print(f"The publisher was at most {publishing.result():.2f} s late")
        time.sleep(3)
        report(scrapes, began, scrape(service))
    finally:
        began = time.monotonic()
        print(f"It stopped with status {service.stop()} in {time.monotonic() - began:.1f} s")
    options = {"calibration": calibration} if ARGS.calibrated else {}
    replays = [essence(Monitor(INFO.channels, INFO.rate, **options).push(x[: SECONDS * 256])) for x in recordings]
    events = defaultdict(list)
    for event in service.events():
        events[event["stream"]].append(event)
    equal = sum(essence(events[f"bed{bed}"]) == replays[bed % VARIANTS] for bed in range(BEDS))
    print(f"Beds whose events equal their replay: {equal}")
    print("Status events:", dict(Counter(status["state"] for status in service.events("status"))))


if __name__ == "__main__":
    with scratch_broker() as parts:
        main(*parts)
