"""The files that lie beside recordings: side tables, and BIDS's tables of channels."""

import logging

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.files.formats import find_recordings
from streammoped_adapters.files.recording import RecordingFile

from streammoped import InputError
from streammoped.eeg.channels import ChannelOptions

LABELS = ("EEG F7-REF", "EEG T3-REF", "EEG F8-REF", "EEG T4-REF", "ECG")
NAMES = ("F7", "T3", "F8", "T4")
EDF = "sub-1/eeg/sub-1_task-rest_run-1_eeg.edf"
TABLE = "sub-1/eeg/sub-1_task-rest_run-1_channels.tsv"


def write_edf(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf([edfio.EdfSignal(np.arange(128.0), 64, label=label) for label in LABELS]).write(path)
    return path


def rows(header, row, count):
    """Return a table of ``count`` rows.

    In the template ``row``, ``{n}`` is the row's number and ``{x}`` a random value.
    """
    values = np.random.default_rng(0).normal(size=count).round(3)
    return header + "".join(f"\n{row.format(n=number, x=x)}" for number, x in enumerate(values))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("clinical.csv", rows("ID,EEG file,Gender,BW (g)", "{n},eeg{n},f,3000 to 3500g", 79)),
        ("info.csv", rows("Study 4,,\nExported today\n,,\npatient_id, age_years, minutes", "PN{n}, 40, {n}", 1)),
        ("ages.tsv", rows("Subject\tAge\tSex", "{n}\t40\t1", 500)),
        ("positions.csv", rows("label;x;y;z", "E{n};{x};{x};{x}", 256)),
        ("scored.csv", rows("Start (s),End (s),Stage", "{n}0,{n}9,2", 900)),
        ("notes.txt", "Recorded on ward 3 in spring.\nAsk the technician about the gain.\n"),
    ],
)
def test_a_side_table_is_skipped_with_a_note_and_is_read_when_it_is_named(tmp_path, caplog, name, text):
    caplog.set_level(logging.INFO)
    path = write_edf(tmp_path / "eeg1.edf")
    (tmp_path / name).write_text(text)
    assert find_recordings([str(tmp_path)]) == [path]
    assert f"{name} is passed over" in caplog.text
    assert find_recordings([str(tmp_path / name)]) == [tmp_path / name]


@pytest.mark.parametrize(
    "text",
    [
        rows("a,b", "{x},{x}", 5),
        rows("patient,anna\nfile,first", "{x}", 60),
        rows("subject,state,s1", "anna,rest,{x}", 60),
        rows("id,s1,s2", "{n},{x},{x}", 60),
        rows("recording_time,patient_temp", "{n}.5,36.{n}", 90),
        rows("id,start,end,flow", "k{n},{n},{n},{x}", 3000),
        rows("key,time (s),flow", "k{n},{n},{x}", 300),
        rows("file,Fp1,Fp2", "part{n},{x},{x}", 300),
        rows("when,flow", "week 9 at 10:{n:02},{x} l/s", 60),
        rows("", "E{n}" + ",{x}" * 500, 8),
        rows("a,b", "{x},{x}", 50) + "\nbroken,row",
        "not a recording",
        "",
    ],
    ids=range(13),
)
@pytest.mark.parametrize("name", ["x.csv", "x.txt", "eeg1_a1.tsv"])
def test_a_table_of_samples_or_a_damaged_one_is_a_recording(tmp_path, name, text):
    path = write_edf(tmp_path / "eeg1.edf")
    (tmp_path / name).write_text(text)
    assert find_recordings([str(tmp_path)]) == [path, tmp_path / name]


def test_samples_with_the_name_of_a_side_file_are_skipped_with_a_note(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    path = write_edf(tmp_path / "readme_first.edf")
    (tmp_path / "pump_events.tsv").write_text(rows("flow\ttemp", "{x}\t{x}", 300))
    (tmp_path / "sub-1_events.tsv").write_text(rows("onset\tduration\tvalue", "{n}\t0\t1", 300))
    assert find_recordings([str(tmp_path)]) == [path]
    assert ["pump_events.tsv" in line for line in caplog.messages] == [True]


def test_other_copies_in_a_bids_dataset_are_skipped_unless_they_are_named(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    path, original = write_edf(tmp_path / EDF), write_edf(tmp_path / "sourcedata/1.edf")
    assert find_recordings([str(tmp_path)]) == [original, path]
    (tmp_path / "dataset_description.json").write_text("{}")
    assert find_recordings([str(tmp_path)]) == [path]
    assert "sourcedata is passed over" in caplog.text
    assert find_recordings([str(original.parent)]) == [original]


@given(
    bad=st.sets(st.sampled_from(NAMES), max_size=3),
    columns=st.permutations(["name", "type", "status"]),
    words=st.tuples(st.sampled_from(["good", "n/a", ""]), st.sampled_from(["bad", "BAD", '"bad"'])),
    spelling=st.sampled_from(["{}", "EEG {}-REF"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_bad_channels_are_left_out_with_a_note_unless_asked_for(
    tmp_path_factory, bad, columns, words, spelling, encoding
):
    path = write_edf((folder := tmp_path_factory.mktemp("bids")) / EDF)
    records = [{"name": spelling.format(name), "type": "EEG", "status": words[name in bad]} for name in NAMES]
    lines = [columns, *([record[column] for column in columns] for record in records)]
    (folder / TABLE).write_text("\n".join(map("\t".join, lines)) + "\n", encoding)
    recording = RecordingFile(path)
    assert recording.info.channels == tuple(name for name in NAMES if name not in bad)
    assert {name for name in NAMES if any(name in note for note in recording.reader.notes)} == bad
    assert RecordingFile(path, channels=ChannelOptions(NAMES)).info.channels == NAMES
    assert RecordingFile(folder).info.channels == recording.info.channels
    assert RecordingFile(path, known=NAMES).info.channels == NAMES


def test_the_nearest_table_that_applies_counts(tmp_path):
    path = write_edf(tmp_path / EDF)
    (tmp_path / "dataset_description.json").write_text("{}")
    for table, bad, left_out in (
        ("sub-1/eeg/sub-1_task-rest_run-10_channels.tsv", "F7", []),
        ("task-rest_channels.tsv", "T3", ["T3"]),
        ("sub-1/eeg/sub-1_channels.tsv", "F8", ["F8"]),
        (TABLE, "T8", ["T4"]),
    ):
        (tmp_path / table).write_text(f"name\tstatus\n{bad}\tbad\n")
        assert [name for name in NAMES if name not in RecordingFile(path).info.channels] == left_out


def test_a_bad_channel_that_the_recording_lacks_is_noted(tmp_path):
    path = write_edf(tmp_path / EDF)
    (tmp_path / TABLE).write_text("name\tstatus\nO9\tbad\n")
    assert RecordingFile(path).reader.notes[0].endswith("but not in the recording: O9")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name\tstatus\n" + "".join(f"{name}\tbad\n" for name in NAMES), "not marked bad; choose with --channels"),
        ("name\tstatus\nF7\tgood\nT3\tnoisy\n", "row 3 of .* has the status 'noisy'"),
        ("name\ttype\tstatus\nT3\tbad\n", "row 2 of"),
        ("label\tstatus\nT3\tbad\n", "no columns name and status"),
        ("name\tstatus\n\0", "cannot read .*channels.tsv"),
    ],
)
def test_a_table_of_channels_that_cannot_be_followed_is_refused(tmp_path, text, cause):
    path = write_edf(tmp_path / EDF)
    (tmp_path / TABLE).write_text(text)
    with pytest.raises(InputError, match=cause):
        RecordingFile(path)
