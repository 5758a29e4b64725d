"""The formats that are read through MNE, on generated files."""

import gzip
import sys
from functools import partial

import mne
import numpy as np
import pytest
from streammoped_adapters.files.formats import find_recordings
from support import formats
from support.formats import NAMES, RATE
from support.signals import parse

from streammoped import InputError
from streammoped.simulate import eeg

X = (eeg.background(8, RATE, 3, 0) + np.array([300, -200, 500])).round()
WRITERS = {
    "p1.day1.cnt": formats.neuroscan,
    "p1.day1.raw": formats.egi,
    "p1.day1.mff": formats.mff,
    "p1.day1.data": formats.nicolet,
    "p1.day1.cdt": formats.curry,
    "p1.day1.dat": formats.curry,
    "p1.day1.lay": formats.persyst,
    "p1.day1.ns3": formats.blackrock,
    "p1.day1.nedf": formats.nedf,
    "p1.day1.set": formats.eeglab,
    "p1.day1.SET": formats.eeglab,
    "p1.day1.LAY": formats.persyst,
    "p1.day1.EEG": formats.nihon_kohden,
    "p1.day1.vhdr": partial(formats.brainvision, data="renamed.eeg"),
}


def raw_array():
    return mne.io.RawArray(X.T * 1e-6, mne.create_info(NAMES, RATE, "eeg"), verbose=False)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_opens_by_itself_and_is_one_recording_of_its_folder(read, cli, tmp_path, capsys, name):
    path = WRITERS[name](tmp_path / name, X)
    capsys.readouterr()
    found = read(path)
    assert (found.info.name, found.info.rate, found.info.units[0]) == ("p1.day1", RATE, "V")
    np.testing.assert_allclose(found.samples[:, :3] * 1e6, X, atol=0.05)
    assert find_recordings([str(tmp_path)]) == [path]
    for part in [tmp_path, *tmp_path.rglob("*")]:
        assert [facts["samples"] for facts in parse(cli("inspect", part, "--json").stdout)] == [len(X)]


@pytest.mark.parametrize("name", [*WRITERS, "runs.cnt"])
@pytest.mark.parametrize("size", [997, 3 * 250])
def test_the_samples_do_not_depend_on_where_chunks_are_cut(read, tmp_path, monkeypatch, name, size):
    path = WRITERS.get(name, partial(formats.neuroscan, run=16))(tmp_path / name, X)
    monkeypatch.setattr("streammoped_adapters.files.through_mne.raw.CHUNK_VALUES", size)
    np.testing.assert_allclose(read(path).samples[:, :3] * 1e6, X, atol=0.05)


@pytest.mark.parametrize(("name", "write"), [("x.dat", formats.bci2000), ("x.mat", formats.fieldtrip)])
def test_values_that_mne_does_not_scale_have_no_unit(read, tmp_path, name, write):
    found = read(write(tmp_path / name, X))
    assert (found.info.rate, found.info.units) == (RATE, ())
    np.testing.assert_array_equal(found.samples, X)


@pytest.mark.parametrize(("width", "gain"), [(2, 1), (2, 30), (4, 1), (4, 30), (4, 7001)])
@pytest.mark.parametrize(("run", "stated_run"), [(1, 1), (8, 8), (1, 8)])
@pytest.mark.parametrize("channels", [2, 3])
@pytest.mark.parametrize("stated_samples", [None, 0, 2100])
def test_neuroscan_is_read_whatever_its_header_gets_wrong(
    read, tmp_path, width, gain, run, stated_run, channels, stated_samples
):
    x = gain * X[:, :channels]
    found = read(formats.neuroscan(tmp_path / "x.cnt", x, width, run, stated_run, stated_samples))
    np.testing.assert_allclose(found.samples * 1e6, x, rtol=1e-6)
    assert ("bits" in found.notes, "take turns" in found.notes) == (stated_samples is not None, run != stated_run)


@pytest.mark.parametrize("pause_at", [750, 1001])
@pytest.mark.parametrize("name", ["x.mff", "x.ns3", "x_raw.fif"])
def test_a_pause_is_a_gap_with_none_of_its_filler(read, tmp_path, name, pause_at):
    if name.endswith("fif"):
        filled = np.insert(X, [pause_at] * 2 * RATE, 0, axis=0)
        raw = mne.io.RawArray(filled.T * 1e-6, raw_array().info, first_samp=77, verbose=False)
        raw.set_annotations(mne.Annotations(pause_at / RATE, 2, "BAD_ACQ_SKIP")).save(tmp_path / name, verbose="error")
    else:
        WRITERS[name.replace("x.", "p1.day1.")](tmp_path / name, X, pause_at)
    found = read(tmp_path / name)
    assert found.gaps == [(pause_at, 2 * RATE)]
    np.testing.assert_allclose(found.samples[:, :3] * 1e6, X, atol=0.05)


def test_trials_are_pieces_with_gaps_between(read, tmp_path):
    raw = raw_array().set_annotations(mne.Annotations(4.5, 1, "seizure"))
    mne.make_fixed_length_epochs(raw, 2, verbose=False).save(tmp_path / "x-epo.fif", verbose=False)
    assert (4.5, "seizure") in read(tmp_path / "x-epo.fif").marks
    for path in (tmp_path / "x-epo.fif", formats.eeglab(tmp_path / "x.set", X, trials=4)):
        found = read(path)
        assert (found.gaps, "4 trials" in found.notes) == ([(500, 0), (1000, 0), (1500, 0)], True)
        np.testing.assert_allclose(found.samples * 1e6, X, atol=0.05)


@pytest.mark.parametrize(
    ("text", "code", "option"), [("öffnet", "utf-8", None), ("öffnet", "cp1252", None), ("приступ", "cp1251", "cp1251")]
)
def test_notes_in_each_encoding(read, tmp_path, text, code, option):
    assert read(formats.nihon_kohden(tmp_path / "x.EEG", X, [(1, text.encode(code))]), encoding=option).marks == [
        (1, text)
    ]
    assert read(formats.brainvision(tmp_path / "y.vhdr", X, text, code), encoding=option).marks == [
        (1, f"Comment/{text}")
    ]


def test_persysts_pauses_are_gaps_also_past_midnight_and_its_comments_move_with_their_samples(read, tmp_path):
    text = (path := formats.persyst(tmp_path / "x.lay", X, "a")).read_text()
    times = "[SampleTimes]\n0=86390\n250=86391.2\n500=22\n[Comments]\n3,0,0,100,b\n99,0,0,100,c"
    path.write_text(text.replace("[Comments]", times))
    found = read(path)
    assert (found.gaps, found.marks) == ([(500, 7450)], [(1, "a"), (pytest.approx(32.8), "b")])
    assert "1 annotation(s) lie outside" in found.notes
    path.write_text(text.replace("Hand=", "Eve Surname, born 1903"))
    with pytest.raises(InputError, match=r"line \*\*\* does not"):
        read(path)


def test_a_folder_has_each_recording_once_and_hides_none(tmp_path):
    for name in (
        "a_raw.fif",
        "a_raw-1.fif",
        "a-eve.fif",
        "b-1.fif",
        "CSC1.ncs",
        "p/s_split-01_eeg.fif",
        "p/s_split-02_eeg.fif",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(bytes(100))
    assert find_recordings([str(tmp_path)]) == [
        tmp_path / name for name in ("", "a_raw.fif", "b-1.fif", "p/s_split-01_eeg.fif")
    ]


def test_side_files_in_cp1252_are_read_and_the_patient_stays_out_of_the_output(read, cli, tmp_path):
    path = formats.persyst(tmp_path / "x.lay", X, "Surname, Augen geöffnet", "cp1252")
    assert read(path).marks == [(1, "***, Augen geöffnet")]
    assert "1903" not in "".join(vars(cli("inspect", path))[name] for name in ("stdout", "stderr"))
    assert read(formats.curry(tmp_path / "y.dat", X, "geöffnet", "cp1252")).info.channels == tuple(NAMES)


@pytest.mark.parametrize(
    ("name", "start", "package"),
    [
        ("x.cnt", b"RIFF", "antio"),
        ("x.cdt", b"", "curryreader"),
        ("x.nedf", b"", "defusedxml"),
        ("x.set", b"MATLAB 7.3", "pymatreader"),
        ("x.mff/info.xml", b"", "mffpy"),
        ("x.mefd/a", b"", "pymef"),
        ("x/a.ncs", b"", "neo"),
    ],
)
def test_a_missing_package_is_named(cli, tmp_path, monkeypatch, name, start, package):
    monkeypatch.setitem(sys.modules, package, None)
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_bytes(start + bytes(100))
    assert cli("inspect", next(tmp_path.iterdir())).stderr.endswith(f"run: pip install {package}\n")


def test_a_missing_compressed_or_damaged_file_is_reported_with_a_remedy(read, tmp_path):
    formats.persyst(tmp_path / "a.lay", X).with_suffix(".dat").unlink()
    formats.curry(tmp_path / "b.cdt", X).unlink()
    (tmp_path / "c.raw.gz").write_bytes(gzip.compress(formats.egi(tmp_path / "c.raw", X).read_bytes()))
    (tmp_path / "d.cnt").write_bytes(formats.neuroscan(tmp_path / "d.cnt", X).read_bytes()[:5000])
    (tmp_path / "e.xlsx").write_bytes(b"PK\x03\x04" + bytes(100))
    (tmp_path / "f.gdf").write_bytes(bytes(100))
    formats.brainvision(tmp_path / "g.vhdr", X).unlink()
    for name, remedy in {
        "g.eeg": r"put its \.vhdr file beside it",
        "a.lay": "dat file.*side by side$",
        "b.cdt.dpa": "put b.cdt beside it$",
        "c.raw.gz": "gunzip$",
        "d.cnt": "copy it again$",
        "e.xlsx": "as CSV$",
        "f.gdf": "as GDF .*export it as EDF$",
    }.items():
        with pytest.raises(InputError, match=remedy):
            read(tmp_path / name)


@pytest.mark.parametrize("name", ["x.dat", "x.data", "x.raw"])
def test_text_with_such_a_suffix_is_still_text(read, tmp_path, name):
    np.savetxt(tmp_path / name, X)
    np.testing.assert_array_equal(read(tmp_path / name).samples, X)
