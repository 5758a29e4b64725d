"""Siena's and SeizeIT1's lists of seizures."""

from datetime import time
from pathlib import Path

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.files.formats import find_recordings
from streammoped_adapters.files.recording import RecordingFile
from streammoped_adapters.files.seizures.find import find_seizures
from streammoped_adapters.files.seizures.labels import LabelChoice
from streammoped_adapters.files.seizures.people import person_from_name
from support.signals import QUICK_FLAGS, parse

from streammoped import InputError

SECONDS = 3600
SEIZEIT = '# Source: SeizeIt1\n# Age: 33\n# Seizure Type: "FA"=Focal Awareness\n \n\n\n'


def hour_of_eeg(folder, name="PN07-1.edf", start="10:00:00"):
    signal = edfio.EdfSignal(np.arange(SECONDS) % 7.0, 1, label="EEG F7")
    edfio.Edf([signal], starttime=time.fromisoformat(start)).write(folder / name)
    return folder / name


def entry(name="PN07-1.edf", registration=("10.00.00", "11.00.00"), start="10.10.00", end="10.11.00"):
    """Return six lines of a Siena list: a heading, the file, the registration's two times and the seizure's two."""
    return (
        f"Seizure n 1 (in sleep):\nFile name: {name} \nRegistration start time:{registration[0]}\n"
        f"Registration end time:  {registration[1]}\nSeizure start time: {start}\nSeizure end time: {end}\n"
    )


def siena(path, text):
    (path.parent / "Seizures-list-PN07.txt").write_text(text)
    return find_seizures(RecordingFile(path))


@given(
    began=st.integers(0, 86399) | st.integers(84000, 86399),
    edges=st.sets(st.integers(0, SECONDS), min_size=2, max_size=8),
    marks=st.text(".:", min_size=2, max_size=2),
    prefix=st.sampled_from(["Seizure ", "", "SEIZURE  "]),
    repeats_the_name=st.booleans(),
)
def test_times_of_day_become_seconds_in_any_spelling_and_over_midnight(
    tmp_path_factory, began, edges, marks, prefix, repeats_the_name
):
    def clock(seconds, marks=marks):
        minutes, second = divmod((began + seconds) % 86400, 60)
        return f"{minutes // 60:02}{marks[0]}{minutes % 60:02}{marks[1]}{second:02}"

    spans = list(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=False))
    text = f"PN07\nChannel 5: 1\n\nFile name: PN07-1.edf\nRegistration start time: {clock(0)}\n"
    for number, (start, end) in enumerate(spans, 1):
        text += f"\nSeizure n {number}\n" + "File name: PN07-1.edf\n" * repeats_the_name
        text += f"{prefix}Start time: {clock(start)}\n{prefix}End time:{clock(end)}\n"
    assert siena(hour_of_eeg(tmp_path_factory.mktemp("siena"), start=clock(0, "::")), text).spans == spans


@given(st.data())
def test_a_list_with_a_lost_or_garbled_line_never_silently_loses_a_seizure(tmp_path_factory, data):
    lines = (entry() + entry(start="10.30.00", end="10.31.00")).splitlines()
    row = data.draw(st.integers(0, len(lines) - 1))
    at = data.draw(st.integers(0, len(lines[row]) - 1))
    lines[row] = data.draw(st.sampled_from(["", lines[row][:at] + "x" + lines[row][at + 1 :]]))
    try:
        found = siena(hour_of_eeg(tmp_path_factory.mktemp("siena")), "\n".join(lines))
    except InputError as error:
        assert "line " in str(error)
    else:
        assert found.spans == [(600, 660), (1800, 1860)] or found.notes


@pytest.mark.parametrize(
    ("text", "span", "note"),
    [
        (entry(registration=("1 0.00.00", "11.00.00")), (600, 660), None),
        (entry(start="10.10.00 (CLINICAL ONSET)"), (600, 660), None),
        (entry("PNO7-1.edf"), (600, 660), "read as PN07-1.edf"),
        (entry("PN07-.edf"), (600, 660), "read as PN07-1.edf"),
        (entry("PN07.edf"), (600, 660), "read as PN07-1.edf"),
        (
            entry() + entry("PN07-2.edf", ("12.00.00", "13.00.00")),
            (600, 660),
            "line 8 names 'pn07-2.edf', which is not",
        ),
        (entry(start="10.09.54 (CLINICAL ONSET); 10.10.00 (ELECTRIC ONSET)"), (594, 660), "line 5 gives times"),
        (entry(end="10.11.21 opure 10.11.00"), (600, 681), "the latest is used"),
        (entry(registration=("07.00.00", "11.00.00")), (600, 660), "the header's is used"),
        (entry(registration=("10.00.10", "10.59.50")), (600, 660), "the header's is used"),
        (entry(registration=("15.00.00", "16.00.00"), start="15.10.00", end="15.11.00"), (600, 660), "the list's is"),
        (entry(registration=("09.50.00", "10.50.00")), (1200, 1260), "the list's is used"),
    ],
)
def test_a_small_ambiguity_in_a_siena_list_is_resolved_with_a_note(tmp_path, text, span, note):
    found = siena(path := hour_of_eeg(tmp_path), text)
    assert found.spans == [span]
    assert [note in found_note for found_note in found.notes] == ([True] if note else [])
    assert find_recordings([str(tmp_path)]) == [path]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (entry(end="11.11.00"), "end on line 6 is before its start or long after"),
        (entry(end="10.09.00"), "end on line 6 is before its start"),
        (entry(start="09.10.00"), "line 5 starts outside"),
        (entry(start="10.10"), "line 5 has the time '10.10'"),
        (entry(start="10.61.00"), "line 5 has the time"),
        (entry(start="10.10.00 pm"), "line 5 has the time"),
        (entry(start="10.01.00 or 10.10.00"), "line 5 gives times that are 540 s apart"),
        (entry(registration=("09.50.00", "10.30.00")), "line 3 gives another registration start"),
        (entry() + "Seizure n 2\n", "seizure on line 7 lacks"),
        (entry() + "Seizure onset: 10.20.00\n", "line 7 has a time under an unknown name"),
        (entry("PN07.edf"), "line 2 names 'pn07.edf', which is no file here but may mean PN07-1.edf"),
        (entry("PM7-1.edf"), "line 2 names 'pm7-1.edf'"),
    ],
)
def test_an_ambiguous_siena_list_is_refused_with_its_line(tmp_path, text, cause):
    hour_of_eeg(tmp_path, "PN07-2.edf", "12:00:00")
    with pytest.raises(InputError, match=cause):
        siena(hour_of_eeg(tmp_path), text)


def test_a_recording_that_the_list_does_not_name_is_not_taken_as_seizure_free(tmp_path):
    hour_of_eeg(tmp_path)
    found = siena(hour_of_eeg(tmp_path, "PN07-10.edf"), entry())
    assert (found.spans, found.known, found.notes) == ([], False, ["Seizures-list-PN07.txt does not mention it"])


@given(
    rows=st.dictionaries(st.integers(0, 30), st.tuples(st.none() | st.integers(2, 90), st.sampled_from(["FIA", "NC"]))),
    ending=st.sampled_from(["_a1.tsv", "_a2.tsv"]),
    delimiter=st.sampled_from("\t;,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_each_row_of_a_seizeit_list_is_a_seizure_and_no_row_means_none(
    tmp_path_factory, rows, ending, delimiter, encoding
):
    path = hour_of_eeg(tmp_path_factory.mktemp("seizeit"), "P_ID07_r1.edf")
    cells = [(100 * at, length and 100 * at + length, kind, "Hem:L, bhe: 0") for at, (length, kind) in rows.items()]
    text = "".join(delimiter.join(map(str, row)) + "\n" for row in cells)
    path.with_name(path.stem + ending).write_text(SEIZEIT + text, encoding)
    found = find_seizures(RecordingFile(path))
    assert (found.spans, found.known) == (sorted((start, end or start) for start, end, *_ in cells), True)
    assert any("no end" in note for note in found.notes) == any(end is None for _, end, *_ in cells)
    assert find_recordings([str(path.parent)]) == [path]


def test_seizeit_s_first_list_counts_and_what_the_second_adds_is_noted(tmp_path):
    recording = RecordingFile(hour_of_eeg(tmp_path, "P_ID07_r1.edf"))
    (tmp_path / "P_ID07_r1_a1.tsv").write_text(SEIZEIT + "60\t90\tFIA\n200\t230\tsubclinical\n")
    (tmp_path / "P_ID07_r1_a2.tsv").write_text(SEIZEIT + "65\t80\tFIA\n900\t950\tFA\n")
    found = find_seizures(recording, choice=LabelChoice(ignore=("subclinical",)))
    assert (found.spans, found.taken) == ([(60, 90)], {"seizure (FIA)": 1})
    assert [note.partition(",")[0] for note in found.notes] == ["P_ID07_r1_a2.tsv also marks a seizure at 900 s"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SEIZEIT + "90\t60\tFIA\n", "row 7 has no start, or an end before"),
        (SEIZEIT + "None\t60\tFIA\n", "row 7 has no start"),
        (SEIZEIT + "60\tlater\tFIA\n", "row 7 has the time 'later'"),
        ("", "no header"),
    ],
)
def test_a_bad_seizeit_list_is_refused_with_its_row(tmp_path, text, cause):
    (tmp_path / "P_ID07_r1_a1.tsv").write_text(text)
    with pytest.raises(InputError, match=cause):
        find_seizures(RecordingFile(hour_of_eeg(tmp_path, "P_ID07_r1.edf")))


def test_the_person_is_found_in_the_file_names_of_each_corpus():
    names = ("P_ID07_r1.edf", "P_ID07_r12.edf", "P_ID8_r1.edf", "PN10-4.5.6.edf")
    assert [person_from_name(Path(name)) for name in names] == ["P_ID07", "P_ID07", "P_ID8", "PN10"]


def test_evaluate_scores_a_folder_with_both_lists_and_a_table_of_patients(cli, write_edf, tmp_path):
    write_edf("PN07/PN07-1.edf"), write_edf("P_ID07/P_ID07_r1.edf")
    listed = entry(registration=("00.00.00", "00.01.40"), start="00.01.00", end="00.01.15")
    (tmp_path / "PN07/Seizures-list-PN07.txt").write_text(listed)
    (tmp_path / "P_ID07/P_ID07_r1_a1.tsv").write_text(SEIZEIT + "60\t75\tFIA\n")
    (tmp_path / "subject_info.csv").write_text("patient_id, age_years\nPN07, 20\n")
    done = cli("evaluate", tmp_path, "--json", "--no-curve", "--jobs", 1, *QUICK_FLAGS)
    *recordings, total = parse(done.stdout)
    assert [recording["seizure_spans"] for recording in recordings] == [[[60, 75]]] * 2
    assert (done.returncode, total["caught"]) == (0, 2)
