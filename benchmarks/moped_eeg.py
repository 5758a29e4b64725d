"""What MOPED finds in real EEG, with and without standardised residuals: `segment` with its defaults, and live."""

import numpy as np
from _report import DATA, table
from streammoped_adapters.files.recording import Recording

from streammoped import Monitor, segment

#: A change counts as the seizure's from this many seconds before the onset to this many after it.
EARLY, LATE = 5, 25
#: The volunteers' files end in about 2 s of padding.
PADDING, BASELINE = 3, 50


def read(pattern):
    for path in sorted(DATA.glob(pattern)):
        recording = Recording(path)
        yield recording.table().samples, recording.info.rate


def offline(x, rate, standardise):
    return np.array(segment(x, rate=rate, standardise=standardise).change_points) / rate


def live(x, rate, standardise):
    monitor = Monitor(x.shape[1], rate, detectors="moped", baseline=BASELINE, standardise=standardise)
    return np.array([event.detected_at for event in monitor.push(x) if event.type == "alert"])


def rows(name, recordings, onset):
    minutes = sum(len(x) / rate for x, rate in recordings) / 60
    for find in (offline, live):
        cells = []
        for standardise in (True, False):
            found = [find(x, rate, standardise) for x, rate in recordings]
            near = onset and sum(((onset - EARLY <= times) & (times <= onset + LATE)).any() for times in found)
            cells += ["" if near is None else near, sum(map(len, found))]
        yield name, len(recordings), f"{minutes:.0f}", find.__name__, *cells


if __name__ == "__main__":
    michigan = np.loadtxt(DATA / "seizure/michigan_19ch_100hz.csv", delimiter=",", skiprows=1)
    print("Michigan's changes, in seconds:", offline(michigan, 100, True))
    sets = [
        ("Michigan", [(michigan, 100)], 350),
        ("Siena, spliced", list(read("corpus/spliced/*.edf")), 60),
        ("volunteers", [(x[: -int(PADDING * rate)], rate) for x, rate in read("background/*")], None),
    ]
    header = ["", "files", "minutes", "", "onsets found", "in all", "--no-standardise: onsets found", "in all"]
    table("Changes offline, and alerts live", header, (row for one in sets for row in rows(*one)))
