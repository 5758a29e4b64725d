"""Headsets' exports, generated in their makers' layouts."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from streammoped.eeg.sides import by_side

X = np.random.default_rng(0).normal(800, 50, size=(1536, 16)).round(2)
MUSE = ["TP9", "AF7", "AF8", "TP10"]
INSIGHT = ("AF3", "T7", "Pz", "T8", "AF4")


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def mind_monitor(rate=256, packet=12, events=0, padded=False):
    """Return Mind Monitor's CSV, with ``events`` rows of events before every tenth sample, including the first."""
    bands = [f"{band}_{name}" for band in ("Delta", "Theta", "Alpha", "Beta", "Gamma") for name in MUSE]
    others = ["AUX_RIGHT", "Accelerometer_X", "Gyro_X", "PPG_Ambient", "Heart_Rate", "HeadBandOn", "HSI_TP9", "Battery"]
    rows = [["TimeStamp", *bands, *(f"RAW_{name}" for name in MUSE), *others, "Elements"]]
    for index, row in enumerate(X):
        stamp = datetime(2024, 3, 1, 23, 59, 58) + timedelta(seconds=index // packet * packet / rate)
        stamp = stamp.isoformat(" ", "milliseconds")
        rows += [[stamp, *[""] * 32, "/muse/elements/blink"]] * events * (index % 10 == 0)
        rows.append([stamp, *[0.5] * 20, *row[:4], *row[8:], *[""] * padded])
    return text(rows)


@pytest.mark.parametrize(("rate", "packet"), [(256, 1), (256, 12), (220, 12), (1, 1)])
@pytest.mark.parametrize(("events", "padded"), [(0, False), (1, False), (1, True), (15, False)])
def test_mind_monitor(read, rate, packet, events, padded):
    found = read(mind_monitor(rate, packet, events, padded))
    assert (found.info.rate, found.gaps, found.info.units) == (rate, [], ("uV",) * 4)
    assert found.info.channels == tuple(f"RAW_{name}" for name in MUSE)
    assert by_side(found.info.channels) == {"left": [0, 1], "right": [2, 3]}
    assert ("Constant" in found.notes, "hold an event" in found.notes) == (rate == 1, bool(events))
    np.testing.assert_array_equal(found.samples, X[:, :4])


@pytest.mark.parametrize(("delimiter", "wrap"), [(",", 128), (", ", 129)])
def test_emotivs_older_export(read, delimiter, wrap):
    labels = f"COUNTER INTERPOLATED {' '.join(INSIGHT)} RAW_CQ GYROX MARKER SYNC TIME_STAMP_s TIME_STAMP_ms CQ_AF3"
    title = f"title:a, recorded:01.03.24 10.00.00, sampling:128, subject:Eve, labels:{labels}, chan:14, units:emotiv"
    kept = [*range(500), *range(520, len(X))]
    rows = ([i % wrap, 0, *X[i, :7], 0, 0, i // 128, i % 128 * 1000 // 128, 4] for i in kept)
    found = read(f"{title}\n{text(rows, delimiter)}")
    assert (found.info.channels, found.info.rate, found.gaps, found.notes) == (INSIGHT, 128, [(500, 20)], "")
    np.testing.assert_array_equal(found.samples, X[kept, :5])


@pytest.mark.parametrize(("stated", "rate"), [("128", 128), ("eeg_256;mot_64;pm_0.1", 256), (None, 128)])
def test_emotivs_newer_export(read, stated, rate):
    title = f"title:a, start timestamp:1709287200.0, headset type:INSIGHT, sampling rate:{stated}, samples:1536,\n"
    names = ["Timestamp", "OriginalTimestamp", "EEG.Counter", "EEG.Interpolated", *(f"EEG.{name}" for name in INSIGHT)]
    names += ["EEG.RawCq", "EEG.BatteryPercent", "MarkerIndex", "MarkerValueInt", "EEG.MarkerHardware", "CQ.AF3"]
    names += ["EQ.SampleRateQuality", "EQ.AF3", "MOT.Q0", "PM.Focus.Scaled", "POW.AF3.Theta"]
    rows = (
        [*[f"{1709287200 + i / rate:.6f}"] * 2, i % rate, 0, *row[:7], "", "", 0, 4, 1, 4, *["" if i % 16 else 0.5] * 3]
        for i, row in enumerate(X)
    )
    found = read(title * bool(stated) + text([names, *rows]))
    assert (found.info.channels, found.info.rate, found.gaps, found.info.units[0]) == (INSIGHT, rate, [], "uV")
    np.testing.assert_array_equal(found.samples, X[:, :5])


def brainflow(rate, eeg, stamp, packet=1, rows=range(1536)):
    lines = (
        [i % 256, *X[i % len(X), :eeg], *[0] * (stamp - eeg - 1), 1.7e9 + i // packet * packet / rate, 0] for i in rows
    )
    return text(([f"{value:.6f}" for value in line] for line in lines), "\t")


@pytest.mark.parametrize("packet", [1, 30])
@pytest.mark.parametrize(
    ("rate", "eeg", "stamp"),
    [(250, 8, 22), (500, 8, 22), (1000, 8, 22), (125, 16, 30), (2000, 16, 30), (200, 4, 13), (256, 4, 6), (333, 8, 22)],
)
def test_brainflow_at_any_rate(read, rate, eeg, stamp, packet):
    found = read(content := brainflow(rate, eeg, stamp, packet))
    assert (found.info.rate, found.gaps, "--rate" in found.notes) == (rate, [], True)
    np.testing.assert_array_equal(found.samples, X[:, :eeg])
    assert (read(content, rate=100).info.rate, read(content, rate=100).gaps) == (100, [])


@pytest.mark.parametrize("lost", [3, 300, 2000, 5121])
def test_the_stamps_show_how_often_the_counter_wrapped_in_a_gap(read, lost):
    assert read(brainflow(1000, 8, 22, rows=[*range(1000), *range(1000 + lost, 2000 + lost)])).gaps == [(1000, lost)]


def test_a_table_that_only_has_unix_time_in_that_place_is_no_brainflow(read):
    found = read(text([*row[:5], 1.7e9 + index / 100, row[5]] for index, row in enumerate(X)))
    assert (found.reader.format, found.info.rate) == ("text", 100)
    np.testing.assert_array_equal(found.samples, X[:, :6])


def test_stamps_in_milliseconds_give_the_rate_and_the_length_of_a_gap(read):
    assert (
        read(text([["timestamps", *MUSE], *([1.7e12 + i * 1000 / 256, *row[:4]] for i, row in enumerate(X))])).info.rate
        == 256
    )
    title = "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\nSample Index,a,b,Timestamp\n"
    rows = ([i % 256, *X[i % 1000, :2], 1.7e12 + 4 * i] for i in [*range(700), *range(1700, 2400)])
    assert read(title + text(rows)).gaps == [(700, 1000)]


def test_a_stall_in_delivery_is_no_gap_while_the_counter_goes_on(read):
    rows = (
        [i % 256, *X[i % 1000, :8], *[0] * 13, 1.7e9 + (1999 if 1000 <= i < 2000 else i) / 250, 0] for i in range(6000)
    )
    assert read(text(rows, "\t")).gaps == []
