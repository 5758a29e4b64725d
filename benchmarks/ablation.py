"""What the scorer, the rules and each detector add to the alarm. Models have not seen the person.

Each recording is replayed once, and its frames are then given to the alarm policy again for each variant. Variants
are compared at equal false alarms: the evidence is cut at the levels that give 1 to 4, and the results are averaged.
"""

import sys
from unittest.mock import patch

import numpy as np
from _corpus import BACKGROUND, CORPUS, SEIZURES, by_person, fit_models, load, model, spread
from _report import table

from streammoped import Monitor
from streammoped.detectors.vccp import Vccp
from streammoped.eeg.episodes import Episodes

QUICK = ("moped", "tails", "fresped", "gpd-kl")
#: VCCP takes most of the time. `ablation.py quick` leaves it out.
DETECTORS = QUICK if sys.argv[1:] == ["quick"] else (*QUICK, "vccp")
#: Each variant's detectors, and which of the scorer's evidence and the rules' it heeds.
VARIANTS = {
    "the default": (QUICK, (True, True)),
    "without the rules": (QUICK, (True, False)),
    "without the scorer": (QUICK, (False, True)),
    "without any detector": ((), (True, True)),
    **{f"with {name} alone": ((name,), (True, True)) for name in DETECTORS},
    "without moped": (QUICK[1:], (True, True)),
}
#: Evidence over a level is one alarm until it has been under it for this long.
APART_SECONDS = 60


def evidence(entry):
    """For each variant: the times and the evidence."""
    (info, samples), calls = load(entry), []
    advance, gather = Episodes.advance, Episodes._gather

    def record(self, frames, detectors):
        calls.append((frames, detectors))
        return advance(self, frames, detectors)

    with patch.object(Episodes, "advance", record), patch.object(Vccp, "background", False):
        monitor = Monitor(
            info.channels, info.rate, baseline=entry.baseline, detectors=DETECTORS, model=model(by_person(entry))
        )
        monitor._pipeline._renew = lambda baseline, *_: baseline.slide() or []  # One calibration throughout.
        monitor.push(samples)
    series = {}
    for name, (kept, heeded) in VARIANTS.items():
        times, values = [], []

        def heeding(self, *step, heeded=heeded, values=values):
            scorer, rules = gather(self, *step)
            borne_out = rules >= self._rule_seconds or not heeded[1]
            values.append(scorer * borne_out if heeded[0] else rules)
            return 0.0, 0.0  # No alarm opens, so the baseline moves alike in all variants.

        policy = monitor._pipeline._policy.episodes(monitor.calibration)
        policy._alarm_sum = np.inf  # Nor are the sums cut off.
        with patch.object(Episodes, "_gather", heeding), patch("streammoped.eeg.episodes._MOST_RULE_SECONDS", 99):
            for frames, detectors in calls:
                found = policy.advance(frames, {key: one for key, one in detectors.items() if key in kept})
                times += frames.grid.seconds(np.array(found.ends)[np.isfinite(found.ratios)]).tolist()
        series[name] = np.array(times), np.array(values)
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
    return [name, f"{np.isfinite(found).sum(axis=1).mean():.1f}", f"{np.nanmedian(unspliced, axis=1).mean():.1f}"]


def delay(entry, times, values, level):
    onset, end = entry.seizures[0]
    return next((time - onset for time in alarms(times, values, level) if onset <= time <= end + 5), np.nan)


if __name__ == "__main__":
    fit_models(map(by_person, CORPUS))
    entries = SEIZURES + BACKGROUND
    results = dict(zip(entries, spread(evidence, entries), strict=True))
    header = ["", f"caught of {len(SEIZURES)}", "median delay (s)"]
    table("At equal false alarms", header, (row(name, results) for name in VARIANTS))
