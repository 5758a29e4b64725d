"""Counts MOPED's changes (offline) and alerts (live) in real EEG, with and without standardised residuals."""

import numpy as np
from _report import DATA, table
from streammoped_adapters.files.recording import RecordingFile

from streammoped import Monitor, segment

#: A change counts as finding the seizure from this many seconds before its onset.
EARLY_SECONDS = 5
#: It counts until this many seconds after the onset.
LATE_SECONDS = 25
#: This much is cut from the end of the volunteers' files, which end in about 2 s of padding.
PADDING_SECONDS = 3
BASELINE_SECONDS = 50


def read(pattern):
    for path in sorted(DATA.glob(pattern)):
        recording = RecordingFile(path)
        yield recording.table().samples, recording.info.rate


def offline(x, rate, standardise):
    return np.array(segment(x, rate=rate, standardise=standardise).change_points) / rate


def live(x, rate, standardise):
    monitor = Monitor(x.shape[1], rate, detectors="moped", baseline=BASELINE_SECONDS, standardise=standardise)
    return np.array([event.detected_at for event in monitor.push(x) if event.type == "alert"])


def rows(name, recordings, onset):
    minutes = sum(len(x) / rate for x, rate in recordings) / 60
    for find in (offline, live):
        cells = []
        for standardise in (True, False):
            found = [find(x, rate, standardise) for x, rate in recordings]
            near = onset and sum(
                ((onset - EARLY_SECONDS <= times) & (times <= onset + LATE_SECONDS)).any() for times in found
            )
            cells += ["" if near is None else near, sum(map(len, found))]
        yield name, len(recordings), f"{minutes:.0f}", find.__name__, *cells


if __name__ == "__main__":
    michigan = np.loadtxt(DATA / "seizure/michigan_19ch_100hz.csv", delimiter=",", skiprows=1)
    print("Michigan's changes, in seconds:", offline(michigan, 100, True))
    sets = [
        ("Michigan", [(michigan, 100)], 350),
        ("Siena, spliced", list(read("corpus/spliced/*.edf")), 60),
        ("volunteers", [(x[: -int(PADDING_SECONDS * rate)], rate) for x, rate in read("background/*")], None),
    ]
    header = ["", "files", "minutes", "", "onsets found", "in all", "--no-standardise: onsets found", "in all"]
    table("Changes offline, and alerts live", header, (row for data_set in sets for row in rows(*data_set)))
