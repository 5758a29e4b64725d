import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.formats import xdf

from streammoped import InputError

RATE = 64
ROWS = np.arange(60 * RATE)


def signal(rows=ROWS, stamps=None, **fields):
    """Return an EEG stream whose first channel holds each sample's number."""
    stamps = 1000 + rows / RATE if stamps is None else stamps
    return {"nominal_srate": RATE, "labels": ["C3", "C4"]} | fields, stamps, np.column_stack([rows, -rows])


def markers(*times, text=b"a", **fields):
    return fields, [1000 + time for time in times], [text] * len(times)


# With more losses, over 1% of the steps between stamps could be jumps. Those count as jitter, as the manual says.
@given(st.sets(st.integers(1, 27), max_size=18), st.integers(5, 100), st.floats(0, 59.9), st.floats(-0.004, 0.004))
def test_a_marker_keeps_its_sample_through_dropouts(read, tmp_path_factory, losses, length, time, drift):
    kept = ROWS[~np.isin(ROWS // 128, list(losses)) | (length <= ROWS % 128)]
    stream = signal(kept, 1000 + kept / RATE * (1 + drift))
    found = read(xdf(tmp_path_factory.mktemp("xdf") / "x.xdf", stream, markers(time * (1 + drift))))
    assert found.gaps == [(int(np.searchsorted(kept, 128 * loss)), length) for loss in sorted(losses)]
    assert found.marks == [(pytest.approx(time, abs=0.02), "a")]


def test_markers_on_another_clock_are_left_out_or_get_a_note(read, tmp_path):
    found = read(xdf(tmp_path / "x.xdf", signal(), markers(-500, -2, 30, 1.7e9)))
    assert (found.marks, "3 marker(s) of 'notes' are left out" in found.notes) == ([(30, "a")], True)
    found = read(xdf(tmp_path / "x.xdf", signal(hostname="amp"), markers(30, hostname="laptop")))
    assert "another computer" in found.notes


def test_a_marker_is_not_placed_by_guess_when_the_clock_was_set_back(read, tmp_path):
    stamps = 1000 + ROWS / RATE - 10 * (ROWS >= 30 * RATE)
    found = read(xdf(tmp_path / "x.xdf", signal(stamps=stamps), markers(10, 25, 40)))
    assert (found.marks, "1 marker(s)" in found.notes) == ([(10, "a"), (50, "a")], True)


def test_markers_are_not_moved_by_stamps_that_stray_or_come_in_bunches(read, tmp_path):
    strays = 1000 + ROWS / RATE + 150 * np.isin(ROWS, [640, 641, 642]) - 900 * np.isin(ROWS, [1640, 1641])
    for stamps in (strays, 1000 + (ROWS // 32 * 32 + 31) / RATE):
        found = read(xdf(tmp_path / "x.xdf", signal(stamps=stamps), markers(-0.05, 0.2, 30.1, 60.05)))
        assert [time for time, _ in found.marks] == pytest.approx([0, 0.2, 30.1, 60], abs=0.02)


def test_numbers_serve_as_markers(read, tmp_path):
    codes = {"type": "Markers", "name": "codes"}, [1030], [[1234567]]
    assert read(xdf(tmp_path / "x.xdf", signal(type=""), codes)).marks == [(30, "1234567")]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("name", ["p1.day1.xdf", "p1.day1.xdf.gz", "p1.day1.xdfz"])
def test_commas_encodings_and_gzip(read, tmp_path, encoding, name):
    stream = signal(nominal_srate="64,000", labels=["Schläfe", "C4"], encoding=encoding)
    path = xdf(tmp_path / name, stream, markers(10, 20, text="geöffnet".encode(encoding)))
    if name.endswith("z"):
        path.write_bytes(gzip.compress(path.read_bytes()))
    found = read(path)
    assert (found.info.name, found.info.rate, found.info.channels) == ("p1.day1", RATE, ("Schläfe", "C4"))
    assert found.marks == [(10, "geöffnet"), (20, "geöffnet")]
    np.testing.assert_array_equal(found.samples[:, 0], ROWS)


@pytest.mark.parametrize("nominal", [0, 100])
def test_the_given_rate_settles_one_that_is_missing_or_at_odds_with_the_stamps(read, tmp_path, nominal):
    found = read(xdf(tmp_path / "x.xdf", signal(nominal_srate=nominal), markers(30)), rate=RATE)
    assert (found.info.rate, found.marks) == (RATE, [(30, "a")])


def test_two_eeg_streams_ask_which(read, tmp_path):
    path = xdf(tmp_path / "x.xdf", signal(), signal(labels=["O1", "O2"]))
    with pytest.raises(InputError, match=r"--stream.*amp1.*amp2"):
        read(path)
    assert read(path, stream="amp2").info.channels == ("O1", "O2")
