"""What the monitor says over real hours, and whether it is as alert after them as after a fresh baseline."""

from collections import Counter

import numpy as np
from _corpus import BACKGROUND, CORPUS, SEIZURES, by_person, fit_models, load, model, spread, watch
from _report import table
from scipy.signal import butter, sosfilt

from streammoped import Monitor
from streammoped.simulate import eeg

SETTLED = 1800
DETECTORS = ("moped", "tails", "fresped", "gpd-kl")
#: A discharge is injected into a copy of the monitor this often, from the first hour on.
EVERY, LENGTH, STRENGTHS = 600, 40, (1, 2, 4)
LASTING = 900
SPLICED_STUDIES, SIDE_BY_SIDE = ("Sleep-EDF", "NTUH", "Guinea-Bissau"), 5000


def seconds(entry):
    info, samples = load(entry)
    return len(samples) / info.rate


def counts(job):
    entry, adapt = job
    return settled(*watch(entry, by_person(entry), adapt=adapt))


def settled(events, length):
    late = [event for event in events if event.detected_at > SETTLED]
    found = Counter(event["detector"] for event in late if event.type == "alert")
    found["technical"] = sum(event.type == "alarm" and event["kind"] == "technical" for event in late)
    found["quality"] = sum(event.type == "quality" for event in late)
    return found + Counter(all=len(late), hours=(length - SETTLED) / 3600)


def rates(long):
    keys = (*DETECTORS[1:], "quality", "technical", "all")
    for adapt in (600, 0):
        found = spread(counts, [(entry, adapt) for entry in long])
        total = sum(found, Counter())
        yield [f"--adapt {adapt}, {total['hours']:.0f} h", *(f"{total[key] / total['hours']:.2f}" for key in keys)]
        over_an_hour = [one for one in found if one["hours"] >= 1]
        worst = (f"{max(one[key] / one['hours'] for one in over_an_hour):.2f}" for key in keys)
        yield [f"the worst of {len(over_an_hour)} with an hour or more", *worst]


def spliced_rates(study):
    """Many channels for hours: a study's long recordings side by side as channels, or its short ones end to end."""
    entries = [entry for entry in BACKGROUND if entry.study == study]
    info = load(entries[0])[0]
    if len(info.channels) == 1:
        columns = [
            load(entry)[1][: int(SIDE_BY_SIDE * info.rate)] for entry in entries if seconds(entry) >= SIDE_BY_SIDE
        ]
        channels, samples = [f"person {index}" for index in range(len(columns))], np.hstack(columns)
    else:
        pieces = [load(entry)[1] for entry in entries]
        channels, samples = info.channels, np.vstack([piece - np.median(piece, axis=0) for piece in pieces])
    monitor = Monitor(channels, info.rate, model=model(study))
    found = settled(monitor.push(samples), len(samples) / info.rate)
    keys = (*DETECTORS, "quality", "technical", "all")
    return [
        f"{study}, {len(channels)} channels, {found['hours']:.1f} h",
        *(f"{found[key] / found['hours']:.2f}" for key in keys),
    ]


def alerts_early(entry):
    events, _ = watch(entry, by_person(entry))
    return any(event.type == "alert" and 0 <= event.detected_at - entry.seizures[0][0] <= 20 for event in events)


def injected(entry):
    """For each moment and strength: the delays to an alarm and to an alert, after hours and after a fresh minute."""
    info, samples = load(entry)
    rate, options = info.rate, {"model": model(by_person(entry))}
    old, fed, delays = Monitor(info.channels, rate, **options), 0, []
    for moment in range(3600, int(len(samples) / rate) - LENGTH, EVERY):
        at, fresh = int(moment * rate), Monitor(info.channels, rate, **options)
        old.push(samples[fed:at])
        fed, before = at, samples[at - int(90 * rate) : at]
        fresh.push(before)
        size = 1.48 * np.median(np.abs(sosfilt(butter(2, (1, 25), "band", fs=rate, output="sos"), before, axis=0)), 0)
        hertz = np.random.default_rng(moment).uniform(3, 12)
        for strength in STRENGTHS:
            after = samples[at : at + int(LENGTH * rate)].copy()
            eeg.inject(after, rate, 0, eeg.discharge(LENGTH, rate, hertz, hertz / 2, moment), strength * size)
            delays.append([strength, *(delay for one in (old, fresh) for delay in first_events(one, after))])
    return delays


def first_events(monitor, samples):
    events = Monitor.restore(monitor.checkpoint()).push(samples)
    for kind in ("alarm", "alert"):
        times = (one.detected_at for one in events if one.type == kind and one.get("kind") != "technical")
        yield next(times, np.nan) - monitor.status().time


def injections(long):
    delays = np.array([one for found in spread(injected, long) for one in found])
    for strength in STRENGTHS:
        columns = delays[delays[:, 0] == strength, 1:].T[[0, 2, 1, 3]]
        yield [
            strength,
            len(columns[0]),
            *(f"{np.isfinite(one).mean():.0%}, {np.nanmedian(one):.1f} s" for one in columns),
        ]


def first_alarm(entry, samples):
    """For how many seconds it is open, and whether it is still open at the end."""
    events, length = watch(entry, by_person(entry), samples, detectors="tails")
    times = [one.detected_at for one in events if one.type in ("alarm", "alarm_end") and one["kind"] == "episode"]
    return (times[1] - times[0], times[1] >= length) if times else None


def after_lasting_change(entry):
    """Spliced: synthetic EEG and a discharge, then this recording at about three times the amplitude."""
    info, samples = load(entry)
    rate, passed = info.rate, butter(2, (1, 25), "band", fs=info.rate, output="sos")
    later = sosfilt(passed, samples[len(samples) // 3 :][: int(LASTING * rate)], axis=0)[int(10 * rate) :]
    later = np.resize(40 * later / np.median(np.abs(later), axis=0), (int(LASTING * rate), samples.shape[1]))
    joined = np.vstack([eeg.background(100, rate, samples.shape[1]), later])
    eeg.inject(joined, rate, 85, eeg.discharge(20, rate), np.full(samples.shape[1], 70.0))
    return first_alarm(entry, joined)


def in_looped_seizure(entry):
    """Spliced: seconds 10 to 40 of the seizure, over and over."""
    info, samples = load(entry)
    first, last = (int((entry.seizures[0][0] + second) * info.rate) for second in (10, 40))
    loop = np.resize(samples[first:last], (int(LASTING * info.rate), samples.shape[1]))
    return first_alarm(entry, np.vstack([samples[:first], loop]))


def endings(title, work, entries):
    lengths, still_open = np.array([one for one in spread(work, entries) if one]).T
    return [
        title,
        len(lengths),
        f"{np.median(lengths):.0f}",
        f"{lengths.min():.0f} to {lengths.max():.0f}",
        int(sum(still_open)),
    ]


if __name__ == "__main__":
    fit_models([*map(by_person, CORPUS), *SPLICED_STUDIES])
    long = [entry for entry in BACKGROUND if seconds(entry) > SETTLED]
    header = ["", *DETECTORS[1:], "quality events", "technical alarms", "all events"]
    table("An hour, after the first half hour (one channel, so no MOPED)", header, rates(long))
    table("The same, spliced to many channels", ["", "moped", *header[1:]], spread(spliced_rates, SPLICED_STUDIES))
    onsets = [entry for entry in SEIZURES if entry.group == "onsets"]
    print(f"\nSome detector alerts within 20 s of {sum(spread(alerts_early, onsets))} of {len(onsets)} onsets.")
    header = ["strength", "trials", "alarm after hours", "after a fresh baseline", "alert after hours", "fresh"]
    table("Synthetic discharges in real background: caught, median delay", header, injections(long))
    lasting = [entry for entry in BACKGROUND if seconds(entry) > LASTING]
    whole = [entry for entry in SEIZURES if entry.seizures[0][1] - entry.seizures[0][0] >= 40]
    cases = (("a lasting change", after_lasting_change, lasting), ("a looped seizure", in_looped_seizure, whole))
    header = ["followed by 15 min of", "alarms", "median length (s)", "range", "open at the end"]
    table("When an alarm ends", header, (endings(*case) for case in cases))
