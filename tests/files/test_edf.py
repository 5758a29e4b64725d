"""EDF as recorders really write it."""

import gzip
from datetime import date, time

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.files.formats import find_recordings
from support.signals import QUICK_FLAGS, RATE, of_type, parse, seizure

from streammoped import InputError

X = seizure(20, strength=0, channels=2)


def edf(x=X, onsets=None, notes=(), labels=(b"C3", b"C4"), top=b"3276.7", seconds=b"1"):
    """Return an EDF+ file in which a count is 0.1 uV.

    ``onsets`` are the records' stamps; ``notes`` are (time, text).
    """
    size = round(RATE * float(seconds.replace(b",", b".")))
    count, kind = len(x) // size, b"EDF+C" if onsets is None else b"EDF+D"
    onsets = np.arange(count) * size / RATE if onsets is None else onsets

    def fields(width, *values):
        return b"".join(value.ljust(width) for value in values)

    header = fields(8, b"0") + fields(80, b"X X X X", b"X") + fields(8, b"01.01.20", b"10.00.00", b"1024")
    header += fields(44, kind) + fields(8, b"%d" % count, seconds) + b"3   "
    header += fields(16, *labels, b"EDF Annotations") + b" " * 240 + fields(8, b"uV", b"uV", b"")
    header += fields(8, b"-" + top, b"-" + top, b"-1", top, top, b"1", *[b"-32767"] * 3, *[b"32767"] * 3)
    header += b" " * 240 + fields(8, b"%d" % size, b"%d" % size, b"64") + b" " * 96
    texts = [b"%+.6f\x14\x14\0" % onset for onset in onsets]
    texts[0] += b"".join(b"%+.6f\x14%s\x14\0" % note for note in notes)
    pieces = zip(np.split(x, count), texts, strict=True)
    return header + b"".join(piece.T.astype("<i2").tobytes() + text.ljust(128, b"\0") for piece, text in pieces)


@pytest.fixture(scope="session")
def read_edf(read, tmp_path_factory):
    def read_whole(content, name="x.edf", **options):
        (path := tmp_path_factory.mktemp("edf") / name).write_bytes(content)
        return read(path, **options)

    return read_whole


def test_decimal_commas_in_the_header_and_the_notes(read_edf):
    found = read_edf(
        edf(top=b"3276,7", seconds=b"0,5", notes=[(2.5, b"a")]).replace(b"+2.500000\x14a", b"+2,500000\x14a")
    )
    assert (found.info.rate, found.marks) == (RATE, [(2.5, "a")])
    np.testing.assert_allclose(found.samples, X / 10, atol=1e-9)


def test_a_range_that_cannot_scale_gets_a_note_or_an_error(read_edf):
    found = read_edf(edf(top=b"0"))
    assert (found.info.units, "counts" in found.notes) == ((), True)
    np.testing.assert_array_equal(found.samples, X)
    with pytest.raises(InputError, match="range of C3 is no number"):
        read_edf(edf(top=b"n/a"))


@pytest.mark.parametrize(
    ("text", "encoding", "option"),
    [
        ("Schläfe", "utf-8", None),
        ("Schläfe", "latin-1", None),
        ("затылок", "utf-8", None),
        ("затылок", "cp1251", "cp1251"),
    ],
)
def test_labels_and_notes_in_each_encoding(read_edf, text, encoding, option):
    raw = text.encode(encoding)
    found = read_edf(edf(labels=(raw, b"C4"), notes=[(2, raw)]), encoding=option)
    assert (found.info.channels[0], found.marks) == (text, [(2, text)])


def test_a_label_that_is_cut_inside_a_letter_keeps_the_others(read_edf):
    assert read_edf(edf(labels=(("1" + "я" * 8).encode()[:16], b"C4"))).info.channels[0] == "1" + "я" * 7


@given(st.lists(st.floats(0, 0.2), min_size=19, max_size=19), st.integers(1, 19))
def test_records_stamped_early_are_no_gap_and_hide_no_pause(read_edf, early, paused):
    onsets = np.arange(20) - np.r_[0, early]
    assert read_edf(edf(onsets=onsets)).gaps == []
    onsets[paused] = paused
    found = read_edf(edf(onsets=onsets + 5 * (np.arange(20) >= paused)))
    assert [(row, round(missing / RATE)) for row, missing in found.gaps] == [(paused * RATE, 5)]
    assert len(found.samples) == len(X)


def test_notes_follow_stamps_that_drift_and_a_record_far_too_early_is_refused(read_edf):
    found = read_edf(edf(onsets=0.25 + np.arange(20) * 0.98, notes=[(0.25 + 15 * 0.98, b"a")]))
    assert (found.gaps, found.marks, "0.38 s early" in found.notes) == ([], [(pytest.approx(15), "a")], True)
    for onsets, record in ((np.arange(20) % 10, 11), (np.arange(20) * 0.6, 3)):
        with pytest.raises(InputError, match=f"record {record} "):
            read_edf(edf(onsets=onsets))


def test_gzip_is_read_and_its_damage_is_reported(read_edf):
    packed = gzip.compress(edf(notes=[(2, b"a")]))
    found = read_edf(packed, "p1.day1.EDF.gz")
    assert (found.info.name, found.marks) == ("p1.day1", [(2, "a")])
    np.testing.assert_allclose(found.samples, X / 10, atol=1e-9)
    for content, cause in ((packed[: len(packed) // 2], "claims 20"), (packed[:-8] + bytes(8), "compression")):
        with pytest.raises(InputError, match=cause):
            read_edf(content, "x.edf.gz")


@pytest.mark.parametrize(("first", "year", "onset"), [(0, 2020, 30), (0.75, 2020, 30.75), (0, 1985, 60)])
def test_a_file_of_annotations_says_so_and_serves_evaluate(cli, tmp_path, first, year, onset):
    (recording := tmp_path / "night.edf").write_bytes(edf(seizure(channels=2), first + np.arange(100)))
    notes = [edfio.EdfAnnotation(onset, 15, "seizure")]
    began = edfio.Recording(startdate=date(year, 1, 1))
    edfio.Edf([], recording=began, starttime=time(10, 0, 30), annotations=notes).write(marks := tmp_path / "marks.edf")
    assert "holds only annotations" in (message := cli("inspect", marks).stderr) and "--annotations" in message
    assert find_recordings([str(tmp_path)]) == [recording]
    lines = parse(cli("evaluate", recording, "--annotations", marks, "--json", "--no-curve", *QUICK_FLAGS).stdout)
    assert of_type(lines, "recording")[0]["seizure_spans"] == [[60, 75]]


def test_a_rate_past_the_limit_names_the_file_and_a_usable_remedy(cli, tmp_path):
    (path := tmp_path / "fast.edf").write_bytes(edf().replace(b"20      1       ", b"20      0.002   "))
    assert "fast.edf: its rate is 64000 Hz" in (message := cli("replay", path).stderr)
    assert "downsample" in message and "--rate" not in message
    assert parse(cli("inspect", path, "--json").stdout)[0]["rate"] == 64_000
