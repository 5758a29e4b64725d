"""Trends beside scipy's Welch on real recordings; then a synthetic day, recorded, exported, reported and reviewed.

The day has 19 channels at 256 Hz, a discharge each hour and a loss of signal each half hour. It needs 3 GB of scratch.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from _corpus import BACKGROUND, load
from _edf import write_repeated
from _report import table
from scipy.integrate import trapezoid
from scipy.signal import butter, sosfilt, welch
from streammoped_adapters.files.recording import RecordingFile
from streammoped_adapters.mqtt.messages import encode

from streammoped import Monitor
from streammoped.eeg.trends.spectrum import BANDS
from streammoped.simulate import eeg
from streammoped.stream import Chunk

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.browser import click_on, open_page
from support.live import Process, free_port, get, scratch_broker, until


def welch_errors(entry):
    """Shaped (plain or without drift, bands, epochs and channels)."""
    info, x = load(entry)
    rate = info.rate
    monitor = Monitor(info.channels, rate, baseline=len(x) / rate + 1)
    trends = monitor.start_trends(info.units)
    epochs = [epoch for part in np.array_split(x, 100) for epoch in (monitor.push(part), trends.take())[1]]
    ours = np.array([[epoch.values[band] for epoch in epochs] for band in BANDS])
    errors = []
    for signal in (x, sosfilt(butter(4, 0.5, "highpass", fs=rate, output="sos"), x - x[0], axis=0)):
        pieces = np.array([signal[round((one.time - 10) * rate) :][: int(10 * rate)] for one in epochs])
        f, density = welch(pieces, rate, nperseg=round(2 * rate), axis=1)
        theirs = [trapezoid(density[:, (f >= low) & (f <= high)], dx=f[1], axis=1) for low, high in BANDS.values()]
        errors.append(np.abs(ours / theirs - 1).reshape(len(BANDS), -1))
    return np.array(errors)


def agreement():
    for study in dict.fromkeys(one.study for one in BACKGROUND):
        plain, steady = np.concatenate([welch_errors(one) for one in BACKGROUND if one.study == study], axis=2)
        medians = [*np.nanmedian(plain, axis=1), np.nanmedian(steady[0])]
        yield [study, *(f"{one:.1%}" for one in medians), f"{np.isnan(plain[0]).mean():.1%}"]


def write_day(path):
    x = eeg.background(3600)
    eeg.inject(x, 256, 3000, eeg.discharge(40, 256), 80 * eeg.field("T7", 0.6))
    for second in (600, 2400):
        x[second * 256 : (second + 45) * 256] = 0
    write_repeated(path, x, 24, "uV")


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def run(*words):
    command = [sys.executable, "-m", "streammoped", *map(str, words)]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def megabytes(path):
    return sum(one.stat().st_size for one in (path, *path.rglob("*")) if one.is_file()) / 1e6


def review(page, address):
    def opened():
        page.goto(f"http://{address}")
        page.wait_for_function("() => review?.overview?.at.length > 1000")
        page.evaluate("new Promise(requestAnimationFrame)")

    def paged():
        click_on(page, "review.history.trends", next(alarms)["at"])
        page.wait_for_function("() => review.shown?.page")

    times = [seconds(opened) for _ in range(5)]
    alarms = (one for one in page.evaluate("review.overview.spans") if one["type"] == "alarm")
    print(f"The 24 h view opens in {times[0]:.2f} s, and then in at most {max(times[1:]):.2f} s")
    print(f"The oldest alarm's traces open in {seconds(paged):.2f} s")


def start(folder, broker, address):
    words = ("--state", folder / "state", "--record", 8, "--ui", address, "--stall", 600)
    monitor = Process(folder, "monitor", f"{broker.url}/bed", *words)
    until(lambda: monitor.metric("connected"))
    return monitor


def send(day, client, monitor):
    recording, first = RecordingFile(day), 0
    for chunk in recording.chunks():
        for samples in np.split(chunk.samples.astype("f4"), range(2560, len(chunk.samples), 2560)):
            client.publish("streammoped/bed/samples", encode(recording.info, Chunk(samples, "a", first), True), 1)
            first += len(samples)
        until(lambda first=first: monitor.metric("samples_total") > first - 300 * 256)
    until(lambda: monitor.metric("samples_total") == first)


def main(folder, broker):
    write_day(day := folder / "day.edf")
    plain, with_trends = run("replay", day), run("replay", day, "--trends", folder / "trends.csv")
    with_report = run("replay", day, "--report", report := folder / "day.html")
    print(f"\nOver a plain replay: --trends {with_trends / plain:.2f}, --report {with_report / plain:.2f}")
    monitor = start(folder, broker, address := f"127.0.0.1:{free_port()}")
    try:
        send(day, broker.client(), monitor)
        monitor.process.kill()
        monitor.process.wait()
        monitor = start(folder, broker, address)
        until(lambda: len(get(f"http://{address}/api/trends?bed=bed")[1]) > 100_000)
        with open_page() as page:
            review(page, address)
            print(f"The report opens in {seconds(lambda: page.goto(report.as_uri())):.2f} s")
        exported = run("export", folder / "state", "-o", folder / "all.edf")
        print(f"Export: {megabytes(folder / 'all.edf'):.0f} MB in {exported:.1f} s")
    finally:
        monitor.stop()
    print({part.name: f"{megabytes(part):.1f} MB" for part in (report, *(folder / "state/journal").iterdir())})


if __name__ == "__main__":
    header = ["study", *BANDS, "delta, drift removed", "blank"]
    table("The median difference of band powers from scipy's Welch", header, agreement())
    with scratch_broker() as parts:
        main(*parts)
