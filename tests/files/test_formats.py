import edfio
import mne
import numpy as np
import pytest
import pyxdf
from streammoped_adapters.files.recording import RecordingFile
from support.formats import xdf
from support.signals import CHANNELS, QUICK_FLAGS, RATE, essence, of_type, parse, seizure, write_csv


def write_edf(path, x, annotations=()):
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    exact = {"physical_range": (-32768, 32767), "digital_range": (-32768, 32767)}
    signals = [
        signal(column, RATE, label=f"EEG {name}-REF", **exact) for name, column in zip(CHANNELS, x.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(*annotation) for annotation in annotations]
    kind(
        [*signals, signal(x[::2, 0], RATE / 2, label="ECG")], patient=edfio.Patient(name="Surname"), annotations=notes
    ).write(path)
    return path


def test_the_same_samples_give_the_same_events_in_every_format(cli, tmp_path):
    x = seizure()
    np.save(tmp_path / "x.npy", x)
    mne.io.RawArray(x.T, mne.create_info(CHANNELS, RATE, "eeg"), verbose=False).save(
        tmp_path / "x_raw.fif", verbose=False
    )
    (
        write_csv(tmp_path / "x.csv", x),
        write_edf(tmp_path / "x.EDF", x),
        write_edf(tmp_path / "x.bdf", x),
        xdf(tmp_path / "x.xdf", ({"nominal_srate": RATE, "labels": CHANNELS}, np.arange(len(x)) / RATE, x)),
    )
    runs = [
        essence(parse(cli("replay", path, "--rate", RATE, "--json", *QUICK_FLAGS).stdout))
        for path in tmp_path.iterdir()
    ]
    assert runs == [runs[0]] * 6
    assert len(runs[0]) > 5


def test_edf_that_is_paused_uncounted_cut_short_or_claims_too_many_records(cli, tmp_path):
    path = write_edf(tmp_path / "x.edf", seizure(), [(3, 1, "Surname sleeps")])
    whole = path.read_bytes()

    def inspect(content):
        path.write_bytes(content)
        return cli("inspect", path, "--json")

    assert "Surname" not in inspect(whole).stdout
    paused = whole.replace(b"EDF+C", b"EDF+D").replace(b"+99\x14\x14\x00", b"+103\x14\x14")
    assert [(gap["onset"], gap["duration"]) for gap in parse(inspect(paused).stdout)[0]["gaps"]] == [(99, 4)]
    assert parse(inspect(whole[:236] + b"-1      " + whole[244:]).stdout)[0]["samples"] == 12_800
    assert parse(inspect(whole[:-50]).stdout)[0]["samples"] == 12_800 - 128
    assert "claims 99999999" in inspect(whole[:236] + b"99999999" + whole[244:]).stderr
    path.write_bytes(whole[: len(whole) * 4 // 5])
    result = cli("replay", path, "--json", *QUICK_FLAGS)
    assert result.returncode == 2
    assert "record 80" in result.stderr
    assert of_type(parse(result.stdout), "alarm")


@pytest.mark.parametrize(
    "name",
    ["chb01_01_sample.edf", "nihonkohden_MB0400FU.EDF", "Newtest17-256.bdf", "eeg_burst_eg.edf", "short_psg.edf"],
)
def test_real_edf_agrees_with_mne(data, name):
    recording, raw = RecordingFile(data / "formats" / name), mne.io.read_raw(data / "formats" / name, verbose="error")
    assert recording.info.rate == raw.info["sfreq"]
    np.testing.assert_allclose(recording.table().samples, 1e6 * raw.get_data(recording.selection.columns).T, atol=1e-6)


def test_real_text_and_xdf_agree_with_numpy_and_pyxdf(data):
    folder = data / "formats"
    expected = {
        "muselsl.csv": (256, np.loadtxt(folder / "muselsl.csv", delimiter=",", skiprows=1)[:, 1:5], 0),
        "openbci_v6.txt": (
            250,
            np.loadtxt(folder / "openbci_v6.txt", delimiter=",", skiprows=5, usecols=range(1, 9)),
            0,
        ),
        "clock_resets.xdf": (100, pyxdf.load_xdf(folder / "clock_resets.xdf")[0][1]["time_series"], 1),
    }
    for name, (rate, samples, gaps) in expected.items():
        table = (recording := RecordingFile(folder / name)).table()
        assert (recording.info.rate, len(table.gaps)) == (rate, gaps)
        np.testing.assert_array_equal(table.samples, samples)
    assert len(RecordingFile(folder / "edfPlusD.edf").table().gaps) == 5


@pytest.mark.parametrize(
    ("name", "annotations"),
    [
        ("", ""),
        ("eeg1_events.tsv", "onset\tduration\teventType\n0\t60\tbckg\n60\t15\tsz_foc\n"),
        ("chb01-summary.txt", "File Name: eeg1.edf\nSeizure Start Time: 60 seconds\nSeizure End Time: 75 seconds\n"),
        ("annotations_2017_A.csv", "1,2\n" + "0,\n" * 60 + "1,\n" * 15 + "0,\n" * 25),
    ],
)
def test_evaluate_finds_each_kind_of_annotation(cli, tmp_path, name, annotations):
    write_edf(tmp_path / "eeg1.edf", seizure(), [] if name else [(60, 15, "Seizure")])
    if name:
        assert "no annotations" in cli("evaluate", tmp_path).stderr
        (tmp_path / name).write_text(annotations)
    lines = parse(cli("evaluate", tmp_path, "--json", "--szcore", tmp_path / "out", *QUICK_FLAGS).stdout)
    (total,) = of_type(lines, "total")
    assert (total["seizures"], total["sensitivity"], total["false_alarms"], total["f1"]) == (1, 1, 0, 1)
    assert 0 < total["median_delay"] < 10
    assert len(of_type(lines, "curve")) == 4
    assert (tmp_path / "out/eeg1_events.tsv").read_text().count("\tsz\t") == 1
