"""Alarms on the real recordings, and on synthetic discharges injected into the real background."""

from functools import cache
from itertools import product

import numpy as np
from _report import DATA, table
from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import Recording

from streammoped import Monitor
from streammoped.simulate import eeg

ONSET, LENGTH = 100.0, 40.0
ALL = ("moped", "tails", "fresped", "gpd-kl")
BACKGROUND = sorted((DATA / "background").iterdir())


@cache
def load(path, rate=None):
    recording = Recording(path, FileOptions(rate=rate))
    return recording.info, recording.table().samples


@cache
def calibration(path, detectors):
    info, samples = load(path)
    monitor = Monitor(info.channels, info.rate, detectors=detectors)
    monitor.push(samples[: int(70 * info.rate)])
    return monitor.calibration


def alarms(info, samples, **options):
    return [
        event.detected_at
        for event in Monitor(info.channels, info.rate, **options).push(samples)
        if event.type == "alarm"
    ]


def after_baseline(path, samples, detectors, sensitivity):
    info, _ = load(path)
    found = alarms(
        info,
        samples[int(50 * info.rate) :],
        calibration=calibration(path, detectors),
        sensitivity=sensitivity,
    )
    return [50 + time for time in found]


def delay(path, seed, strength, spread, detectors, sensitivity):
    """``strength`` is the discharge's RMS over the channel's own between 1 and 25 Hz; NaN is a miss."""
    info, samples = load(path)
    rng, samples = np.random.default_rng(seed), samples[: int((ONSET + LENGTH) * info.rate)].copy()
    spectrum, frequencies = np.fft.rfft(samples, axis=0), np.fft.rfftfreq(len(samples), 1 / info.rate)
    size = np.fft.irfft(spectrum * ((frequencies >= 1) & (frequencies <= 25))[:, None], axis=0).std(axis=0)
    chosen = np.roll(np.arange(len(size)) < max(1, round(spread * len(size))), rng.integers(len(size)))
    start_hz = rng.uniform(3, 12)
    eeg.inject(
        samples,
        info.rate,
        ONSET,
        eeg.discharge(LENGTH, info.rate, start_hz, start_hz / 2, seed),
        strength * size * chosen,
    )
    return next(
        (time - ONSET for time in after_baseline(path, samples, detectors, sensitivity) if time > ONSET),
        np.nan,
    )


def summary(cases, detectors=ALL, sensitivity=0.5):
    delays = np.array(
        [delay(path, seed, *case, detectors, sensitivity) for case in cases for seed, path in enumerate(BACKGROUND)]
    )
    return f"{np.isfinite(delays).mean():.0%}, {np.nanmedian(delays):.1f} s"


def false_alarms(detectors=ALL, sensitivity=0.5):
    return sum(len(after_baseline(path, load(path)[1], detectors, sensitivity)) for path in BACKGROUND)


def drift():
    """Twelve hours in which the amplitude swings by a factor of 4 and the slow waves by 8, then a discharge."""
    monitor, found = Monitor(eeg.CHANNELS, 64.0), []
    for part in range(73):
        swing = np.sin(2 * np.pi * (part + np.linspace(0, 1, 600 * 64)[:, None]) / 36)
        slow = np.column_stack([eeg.movement(600, 64.0, 100 * part + channel) for channel in range(19)])
        samples = (eeg.background(600, 64.0, seed=part) + 25 * np.maximum(swing, 0) * slow) * 2**swing
        if part == 72:
            eeg.inject(samples, 64.0, 0, eeg.discharge(LENGTH, 64.0), 4 * eeg.BACKGROUND_RMS * eeg.field("T7", 0.6))
        found += [event.detected_at for event in monitor.push(samples) if event.type == "alarm"]
    print(f"\nSynthetic drift, with a discharge from 43200 s: alarms at {found}")


if __name__ == "__main__":
    seizures = (
        load(DATA / "seizure" / "michigan_19ch_100hz.csv", 100),
        load(DATA / "seizure" / "siena_f8_64hz.csv", 64),
    )
    cases = list(product((1, 2, 4), (0.1, 0.3, 1.0)))
    rows = (
        [s, *(alarms(*one, sensitivity=s) for one in seizures), false_alarms(ALL, s), summary(cases, ALL, s)]
        for s in (0, 0.25, 0.5, 0.75, 1)
    )
    table(
        "By sensitivity",
        ["sensitivity", "Michigan (s)", "Siena (s)", "background alarms", "synthetic: caught, delay"],
        rows,
    )
    rows = ([strength, *(summary([(strength, spread)]) for spread in (0.1, 0.3, 1.0))] for strength in (1, 2, 4))
    table("Synthetic discharges: caught, median delay", ["strength", "10% of channels", "30%", "all"], rows)
    sets = {
        "all": ALL,
        **{f"without {n}": tuple(o for o in ALL if o != n) for n in ALL},
        **{f"only {n}": (n,) for n in ALL},
    }
    rows = (
        [name, summary(cases, one), false_alarms(one), alarms(*seizures[0], detectors=one)]
        for name, one in sets.items()
    )
    table("Ablation", ["detectors", "synthetic: caught, delay", "background alarms", "Michigan (s)"], rows)
    drift()
