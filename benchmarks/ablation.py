"""What the scorer, the rules and each detector add to the alarm. Models have not seen the person.

Each recording is replayed once, and its frames are then given to the alarm policy again for each variant. Variants
are compared at equal false alarms: the evidence is cut at the levels that give 1 to 4, and the results are averaged.
"""

from unittest.mock import patch

import numpy as np
from _corpus import BACKGROUND, CORPUS, SEIZURES, by_person, fit_models, load, model, spread
from _report import table

from streammoped import Monitor
from streammoped.eeg.episodes import Episodes
from streammoped.eeg.evidence.course import BORNE_OUT, EVIDENCE, GATHERED
from streammoped.monitoring.tracking.runner import Advance

QUICK = ("moped", "tails", "fresped", "gpd-kl")
#: Each variant's detectors, and which of the scorer's evidence and the rules' it heeds.
VARIANTS = {
    "the default": (QUICK, (True, True)),
    "without the rules": (QUICK, (True, False)),
    "without the scorer": (QUICK, (False, True)),
    "without any detector": ((), (True, True)),
    **{f"with {name} alone": ((name,), (True, True)) for name in (*QUICK, "vccp")},
    "without moped": (QUICK[1:], (True, True)),
}
#: Evidence over a level is one alarm until it has been under it for this long.
APART_SECONDS = 60


def vccp_over(entry):
    """The positions at which VCCP is over its threshold. On two channels, since it takes minutes a file on 19."""
    info, samples = load(entry)
    if len(info.channels) == 1:
        return np.empty(0, int)
    monitor, traces = Monitor(2, info.rate, baseline=entry.baseline, detectors="vccp", adapt=0), []
    monitor.observers.append(traces.append)
    monitor.push(samples[:, [0, len(info.channels) // 2]])
    times, ratios = np.hstack([one.statistics["vccp"] for one in traces if "vccp" in one.statistics] or [[[], []]])
    return np.round(times[ratios > 1] * traces[0].rate).astype(int)


def evidence(entry):
    """For each variant: the times and the evidence."""
    (info, samples), calls = load(entry), []
    advance, take, vccp = Episodes.advance, Episodes._take, vccp_over(entry)

    def record(self, frames, detectors):
        over = vccp[(vccp > frames.start) & (vccp <= frames.end)]
        calls.append((frames, detectors | ({"vccp": Advance(over=over)} if len(info.channels) > 1 else {})))
        return advance(self, frames, detectors)

    with patch.object(Episodes, "advance", record):
        monitor = Monitor(info.channels, info.rate, baseline=entry.baseline, model=model(by_person(entry)))
        monitor._pipeline._renew = lambda baseline, *_: baseline.slide() or []  # One calibration throughout.
        monitor.push(samples)
    series = {}
    for name, (kept, heeded) in VARIANTS.items():
        noted = [np.empty((4, 0))]

        def note(self, steps, frames, detectors, noted=noted):
            findings, notes = take(self, steps, frames, detectors)
            noted.append(np.vstack([notes, frames.grid.seconds(np.array(steps.ends))])[:, np.isfinite(notes[EVIDENCE])])
            return findings, notes

        # No warning or alarm opens, so the baseline moves alike in all variants. Nor is the sum that decides cut off.
        policy = monitor._pipeline._policy.episodes(monitor.calibration)
        most = policy._sums.most_rule_seconds if heeded[0] else np.inf
        policy._sums = policy._sums._replace(warning_sum=np.inf, alarm_sum=np.inf, most_rule_seconds=most)
        with patch.object(Episodes, "_take", note):
            for frames, detectors in calls:
                policy.advance(frames, {key: one for key, one in detectors.items() if key in kept})
        scorer, rules, times = np.hstack(noted)[[GATHERED, BORNE_OUT, -1]]
        borne_out = (rules >= policy._sums.rule_seconds) | (not heeded[1])
        series[name] = times, scorer * borne_out if heeded[0] else rules
    return series


def alarms(times, values, level):
    over = times[values >= level]
    return over[np.diff(over, prepend=-np.inf) > APART_SECONDS]


def row(name, results):
    background = [results[entry][name] for entry in BACKGROUND]
    levels = np.unique(np.concatenate([values for _, values in background]))[::-1]
    found, allowed = [], 1
    for level in levels:
        while allowed <= 4 and sum(len(alarms(*one, level)) for one in background) > allowed:
            found.append([delay(entry, *results[entry][name], level + 1e-9) for entry in SEIZURES])
            allowed += 1
        if allowed > 4:
            break
    unspliced = np.array(found)[:, [entry.group == "onsets" for entry in SEIZURES]]
    return [name, f"{np.isfinite(found).sum(axis=1).mean():.1f}", f"{np.nanmedian(unspliced):.1f}"]


def delay(entry, times, values, level):
    onset, end = entry.seizures[0]
    return next((time - onset for time in alarms(times, values, level) if onset <= time <= end + 5), np.nan)


if __name__ == "__main__":
    fit_models(map(by_person, CORPUS))
    entries = SEIZURES + BACKGROUND
    results = dict(zip(entries, spread(evidence, entries), strict=True))
    header = ["", f"caught of {len(SEIZURES)}", "median delay (s)"]
    table("At equal false alarms", header, (row(name, results) for name in VARIANTS))
