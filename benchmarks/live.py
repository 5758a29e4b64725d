"""Beds of 19 channels at 256 Hz over a real mosquitto, four binary messages a second each. Synthetic data.

Usage: live.py BEDS SECONDS. One bed runs as `monitor`, more as `ward`. The thresholds are precomputed.
"""

import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import psutil
from streammoped_adapters.mqtt.messages import encode

from streammoped import Monitor
from streammoped.simulate import eeg
from streammoped.stream import Chunk, StreamInfo

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.live import Process, scratch_broker, until
from support.signals import essence

BEDS, SECONDS = int(sys.argv[1]), int(sys.argv[2])
INFO, SIZE, VARIANTS = StreamInfo("bed", eeg.CHANNELS, 256.0), 64, 5


def recording(seed):
    x = eeg.background(SECONDS + 60, seed=seed)
    eeg.inject(x, 256, SECONDS * (0.4 + seed / 10), eeg.discharge(30, 256), 60 * eeg.field("T7", 0.6))
    return x.astype(np.float32).astype(float)


def feed(client, recordings, process):
    """Beds are spread evenly over each quarter of a second. Returns the memory at each tenth of the run."""
    began, memory = time.monotonic(), []
    for step in range(4 * SECONDS):
        messages = [encode(INFO, Chunk(x[step * SIZE :][:SIZE], "run", step * SIZE), True) for x in recordings]
        for bed in range(BEDS):
            if bed % 10 == 0:
                time.sleep(max(0, began + (step + bed / BEDS) / 4 - time.monotonic()))
            client.publish(f"streammoped/bed{bed}/samples", messages[bed % VARIANTS])
        if (step + 1) % (4 * SECONDS // 10) == 0:
            memory.append(process.memory_info().rss >> 20)
    return memory


def launch(folder, broker, calibration):
    common = f'calibration = "{calibration}"\nstate = "{folder / "state"}"\n'
    if BEDS == 1:
        (config := folder / "bed.toml").write_text(common)
        return Process(folder, "monitor", f"{broker.url}/bed0", "--config", config)
    beds = "".join(f'[[bed]]\nsource = "{broker.url}/bed{bed}"\n' for bed in range(BEDS))
    (config := folder / "ward.toml").write_text(f"{common}max_beds = {BEDS}\n{beds}")
    return Process(folder, "ward", config)


def main(folder, broker):
    recordings, calibration = [recording(seed) for seed in range(VARIANTS)], folder / "calibration.json"
    monitor = Monitor(INFO.channels, INFO.rate)
    monitor.push(eeg.background(60, seed=99))
    monitor.calibration.save(calibration)
    began, service = time.monotonic(), launch(folder, broker, calibration)
    try:
        until(lambda: service.metric("connected") == BEDS)
        print(f"{BEDS} bed(s), {SECONDS} s: all subscribed {time.monotonic() - began:.1f} s after the start")
        time.sleep(5)
        process = psutil.Process(service.process.pid)
        process.cpu_percent()
        memory = feed(broker.client(), recordings, process)
        print(f"CPU: {process.cpu_percent():.1f}% of a core. Memory in MB, at each tenth: {memory}")
        time.sleep(2)
        totals = defaultdict(float)
        for sample in service.samples():
            totals[sample.name.removeprefix("streammoped_"), sample.labels.get("le") or sample.labels.get("state")] += (
                sample.value
            )
    finally:
        service.stop()
    count = totals["processing_latency_seconds_count", None]
    p99 = next(le for (name, le), value in totals.items() if name.endswith("bucket") and value >= 0.99 * count)
    taken, dropped = totals["samples_total", None], totals["dropped_samples_total", None]
    states = {label: beds for (name, label), beds in totals.items() if name == "state"}
    print(f"Samples: {taken:.0f} of {BEDS * SECONDS * 256}; {dropped:.0f} reported dropped")
    print(f"Arrival to events, 99th percentile: under {p99} s. States: {states}")
    replays = [
        essence(Monitor(INFO.channels, INFO.rate, calibration=calibration).push(x[: SECONDS * 256])) for x in recordings
    ]
    events = defaultdict(list)
    for event in service.events():
        events[event["stream"]].append(event)
    equal = sum(essence(events[f"bed{bed}"]) == replays[bed % VARIANTS] for bed in range(BEDS))
    print(f"Beds whose events equal their replay: {equal}")


if __name__ == "__main__":
    with scratch_broker() as parts:
        main(*parts)
