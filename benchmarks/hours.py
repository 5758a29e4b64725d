"""The monitor's event rates over hours of real EEG, and whether it is as sensitive then as after a fresh baseline."""

from collections import Counter

import numpy as np
from _corpus import BACKGROUND, CORPUS, SEIZURES, by_person, fit_models, load, model_path, parallel_map, replay
from _report import table
from scipy.signal import butter, sosfilt

from streammoped import Monitor
from streammoped.simulate import eeg

#: Events are counted after this time.
SETTLED_SECONDS = 1800
DETECTORS = ("moped", "tails", "fresped", "gpd-kl")
#: A discharge is injected into a copy of the monitor this often, from the first hour on.
INJECTION_PERIOD_SECONDS = 600
DISCHARGE_SECONDS = 40
#: A discharge's RMS amplitude divided by the background's.
STRENGTHS = (1, 2, 4)
#: The length of a lasting change, or of a looped seizure.
LASTING_SECONDS = 900
SPLICED_STUDIES = ("Sleep-EDF", "NTUH", "Guinea-Bissau")
#: The length of the single-channel recordings that are joined as channels.
SIDE_BY_SIDE_SECONDS = 5000


def seconds(entry):
    info, samples = load(entry)
    return len(samples) / info.rate


def counts(job):
    entry, adapt = job
    return count_settled_events(*replay(entry, by_person(entry), adapt=adapt))


def count_settled_events(events, length):
    late = [event for event in events if event.detected_at > SETTLED_SECONDS]
    found = Counter(event["detector"] for event in late if event.type == "alert")
    found["technical"] = sum(event.type == "alarm" and event["kind"] == "technical" for event in late)
    found["quality"] = sum(event.type == "quality" for event in late)
    return found + Counter(all=len(late), hours=(length - SETTLED_SECONDS) / 3600)


def rates(long):
    keys = (*DETECTORS[1:], "quality", "technical", "all")
    for adapt in (600, 0):
        found = parallel_map(counts, [(entry, adapt) for entry in long])
        total = sum(found, Counter())
        yield [f"--adapt {adapt}, {total['hours']:.0f} h", *(f"{total[key] / total['hours']:.2f}" for key in keys)]
        over_an_hour = [count for count in found if count["hours"] >= 1]
        worst = (f"{max(count[key] / count['hours'] for count in over_an_hour):.2f}" for key in keys)
        yield [f"the worst of {len(over_an_hour)} with an hour or more", *worst]


def spliced_rates(study):
    """Measure on many channels for hours, by joining long recordings as channels or short ones end to end."""
    entries = [entry for entry in BACKGROUND if entry.study == study]
    info = load(entries[0])[0]
    if len(info.channels) == 1:
        columns = [
            load(entry)[1][: int(SIDE_BY_SIDE_SECONDS * info.rate)]
            for entry in entries
            if seconds(entry) >= SIDE_BY_SIDE_SECONDS
        ]
        channels, samples = [f"person {index}" for index in range(len(columns))], np.hstack(columns)
    else:
        pieces = [load(entry)[1] for entry in entries]
        channels, samples = info.channels, np.vstack([piece - np.median(piece, axis=0) for piece in pieces])
    monitor = Monitor(channels, info.rate, model=model_path(study))
    found = count_settled_events(monitor.push(samples), len(samples) / info.rate)
    keys = (*DETECTORS, "quality", "technical", "all")
    return [
        f"{study}, {len(channels)} channels, {found['hours']:.1f} h",
        *(f"{found[key] / found['hours']:.2f}" for key in keys),
    ]


def alerts_early(entry):
    events, _ = replay(entry, by_person(entry))
    return any(event.type == "alert" and 0 <= event.detected_at - entry.onset <= 20 for event in events)


def injected(entry):
    """Return, for each moment and strength, the delays to an alarm and an alert: after hours, then when fresh."""
    info, samples = load(entry)
    rate, options = info.rate, {"model": model_path(by_person(entry))}
    old, fed, delays = Monitor(info.channels, rate, **options), 0, []
    for moment in range(3600, int(len(samples) / rate) - DISCHARGE_SECONDS, INJECTION_PERIOD_SECONDS):
        at, fresh = int(moment * rate), Monitor(info.channels, rate, **options)
        old.push(samples[fed:at])
        fed, before = at, samples[at - int(90 * rate) : at]
        fresh.push(before)
        size = 1.48 * np.median(np.abs(sosfilt(butter(2, (1, 25), "band", fs=rate, output="sos"), before, axis=0)), 0)
        hertz = np.random.default_rng(moment).uniform(3, 12)
        for strength in STRENGTHS:
            after = samples[at : at + int(DISCHARGE_SECONDS * rate)].copy()
            eeg.inject(
                after, rate, 0, eeg.discharge(DISCHARGE_SECONDS, rate, hertz, hertz / 2, moment), strength * size
            )
            delays.append([strength, *(delay for monitor in (old, fresh) for delay in first_events(monitor, after))])
    return delays


def first_events(monitor, samples):
    events = Monitor.restore(monitor.checkpoint()).push(samples)
    for kind in ("alarm", "alert"):
        times = (event.detected_at for event in events if event.type == kind and event.get("kind") != "technical")
        yield next(times, np.nan) - monitor.status().time


def injections(long):
    rows = np.array([row for found in parallel_map(injected, long) for row in found])
    strengths, old_alarm, old_alert, fresh_alarm, fresh_alert = rows.T
    for strength in STRENGTHS:
        chosen = strengths == strength
        columns = (delays[chosen] for delays in (old_alarm, fresh_alarm, old_alert, fresh_alert))
        cells = (f"{np.isfinite(delays).mean():.0%}, {np.nanmedian(delays):.1f} s" for delays in columns)
        yield [strength, int(chosen.sum()), *cells]


def first_alarm(entry, samples):
    """Return for how many seconds the first alarm is open, and whether it is still open at the end."""
    events, length = replay(entry, by_person(entry), samples, detectors="tails")
    times = [
        event.detected_at for event in events if event.type in ("alarm", "alarm_end") and event["kind"] == "episode"
    ]
    if not times:
        return None
    raised, ended = times[:2]
    return ended - raised, ended >= length


def after_lasting_change(entry):
    """Spliced: synthetic EEG and a discharge, then this recording at about three times the amplitude."""
    info, samples = load(entry)
    rate, band_pass = info.rate, butter(2, (1, 25), "band", fs=info.rate, output="sos")
    later = sosfilt(band_pass, samples[len(samples) // 3 :][: int(LASTING_SECONDS * rate)], axis=0)[int(10 * rate) :]
    later = np.resize(40 * later / np.median(np.abs(later), axis=0), (int(LASTING_SECONDS * rate), samples.shape[1]))
    joined = np.vstack([eeg.background(100, rate, samples.shape[1]), later])
    eeg.inject(joined, rate, 85, eeg.discharge(20, rate), np.full(samples.shape[1], 70.0))
    return first_alarm(entry, joined)


def in_looped_seizure(entry):
    """Spliced: seconds 10 to 40 of the seizure, over and over."""
    info, samples = load(entry)
    first, last = (int((entry.onset + second) * info.rate) for second in (10, 40))
    loop = np.resize(samples[first:last], (int(LASTING_SECONDS * info.rate), samples.shape[1]))
    return first_alarm(entry, np.vstack([samples[:first], loop]))


def endings(title, work, entries):
    lengths, still_open = np.array([alarm for alarm in parallel_map(work, entries) if alarm]).T
    return [
        title,
        len(lengths),
        f"{np.median(lengths):.0f}",
        f"{lengths.min():.0f} to {lengths.max():.0f}",
        int(sum(still_open)),
    ]


if __name__ == "__main__":
    fit_models([*map(by_person, CORPUS), *SPLICED_STUDIES])
    long = [entry for entry in BACKGROUND if seconds(entry) > SETTLED_SECONDS]
    header = ["", *DETECTORS[1:], "quality events", "technical alarms", "all events"]
    table("An hour, after the first half hour (one channel, so no MOPED)", header, rates(long))
    table(
        "The same, spliced to many channels", ["", "moped", *header[1:]], parallel_map(spliced_rates, SPLICED_STUDIES)
    )
    onsets = [entry for entry in SEIZURES if entry.group == "onsets"]
    print(f"\nSome detector alerts within 20 s of {sum(parallel_map(alerts_early, onsets))} of {len(onsets)} onsets.")
    header = ["strength", "trials", "alarm after hours", "after a fresh baseline", "alert after hours", "fresh"]
    table("Synthetic discharges in real background: caught, median delay", header, injections(long))
    lasting = [entry for entry in BACKGROUND if seconds(entry) > LASTING_SECONDS]
    whole = [entry for entry in SEIZURES if entry.seizure_seconds >= 40]
    cases = (("a lasting change", after_lasting_change, lasting), ("a looped seizure", in_looped_seizure, whole))
    header = ["followed by 15 min of", "alarms", "median length (s)", "range", "open at the end"]
    table("When an alarm ends", header, (endings(*case) for case in cases))
