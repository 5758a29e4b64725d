import pytest
from streammoped_adapters.files.formats import find_recordings
from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import RecordingFile
from streammoped_adapters.files.seizures.find import find_seizures
from streammoped_adapters.files.seizures.labels import LabelChoice

from streammoped import InputError

BIDS = "onset\tduration\ttrial_type\n"
TUSZ = "# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label,confidence\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("eeg1_events.tsv", "onset\tduration\teventType\n0\t60\tbckg\n60\t15\tsz_foc_ia\n"),
        ("eeg1_events.tsv", BIDS + "75\tn/a\tSz end\n60\tn/a\tsz onset\nn/a\tn/a\teyes open\n"),
        ("eeg1_events.tsv", BIDS + '5\t0\t"unclosed\n60\t10\tseizure\n65\t10\tseizure\n'),
        ("eeg1_events.tsv", "onset\tduration\ttrial_type\tvalue\n60\t0\tseizure\tonset\n75\t0\tseizure\toffset\n"),
        ("EEG1_events.TSV", "Night 1\n\nOnset (s);Duration (s);Trial type\n60,0;15,0;seizure\n"),
        ("eeg1_events.tsv", BIDS + '60\t15\t"left arm jerks,\n\n2 nurses: seizure"\n'),
        ("eeg1.csv_bi", TUSZ + "TERM,0.0,60.0,bckg,1.0\nTERM,60.0,75.0,seiz,1.0\n"),
        ("eeg1.csv", TUSZ + "FP1-F7,60.0,70.0,fnsz,1.0\nF7-T3,62.0,75.0,gnsz,1.0\n"),
        ("eeg1.tse", "version = tse_v1.0.0\n\n0.0 60.0 bckg 1.0\n60.0 75.0 cpsz 1.0\n"),
        ("chb01-summary.txt", "File Name: eeg1.edf\nSeizure Start Time: 60 seconds\nSeizure End Time: 75 seconds\n"),
        ("annotations_2017_A.csv", "1,2\n" + "0,\n" * 60 + "1,\n" * 15 + "0,\n" * 25),
    ],
)
def test_each_layout_is_found_and_is_no_recording(write_edf, tmp_path, name, text):
    path = write_edf()
    (tmp_path / name).write_text(text)
    found = find_seizures(RecordingFile(path))
    assert (found.spans, found.source.name, found.notes) == ([(60, 75)], name, [])
    assert find_recordings([str(tmp_path)]) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_dotted_names(write_edf, tmp_path, encoding):
    (tmp_path / "p1.day1_events.tsv").write_text(BIDS + "1\t1\tgeöffnet\n60\t15\tseizure\n", encoding=encoding)
    found = find_seizures(RecordingFile(write_edf("p1.day1_eeg.edf")))
    assert (found.spans, found.taken, found.passed_over) == ([(60, 75)], {"seizure": 1}, {"geöffnet": 1})
    assert not find_seizures(RecordingFile(write_edf("p1.day2_eeg.edf"))).known


@pytest.mark.parametrize(
    ("label", "known"), [("bckg", True), ("no seizure", True), ("post-ictal", False), ("sz?", False), ("x", False)]
)
def test_only_labels_that_say_so_make_a_recording_seizure_free(write_edf, label, known):
    found = find_seizures(RecordingFile(write_edf(annotations=[(0, 100, label)])))
    assert (found.spans, found.known, found.passed_over) == ([], known, {label: 1})


def test_a_sidecar_overrules_the_recording_only_where_it_is_understood(write_edf, tmp_path):
    recording = RecordingFile(write_edf(annotations=[(60, 15, "seizure")]))
    (tmp_path / "eeg1_events.tsv").write_text(BIDS + "0\t1\tphotic\n")
    found = find_seizures(recording)
    assert (found.spans, found.passed_over) == ([(60, 75)], {"photic": 1})
    (tmp_path / "eeg1_events.tsv").write_text(BIDS + "0\t100\tbckg\n")
    found = find_seizures(recording)
    assert (found.spans, found.known) == ([], True)
    assert "marks a seizure itself" in found.notes[0]


def test_notes_name_lone_edges_and_unread_files(write_edf, tmp_path):
    assert "no end" in find_seizures(RecordingFile(write_edf(annotations=[(60, None, "sz start")]))).notes[0]
    for name in ("eeg1.edf.seizures", "eeg10.edf.seizures", "Seizures-list.txt"):
        (tmp_path / name).touch()
    notes = find_seizures(RecordingFile(write_edf())).notes
    assert [note.split()[0] for note in notes] == ["Seizures-list.txt", "eeg1.edf.seizures"]


def test_labels_are_matched_before_redaction_and_may_be_chosen_as_listed(write_edf):
    path = write_edf(annotations=[(10, 5, "Mxller shakes"), (60, 15, "Seizure")], patient="seizure_study_Mxller")
    path.write_bytes(path.read_bytes().replace(b"Mxller", "Müller".encode("cp1252")))
    found = find_seizures(RecordingFile(path))
    assert (found.spans, found.taken, found.passed_over) == ([(60, 75)], {"***": 1}, {"*** shakes": 1})
    assert find_seizures(RecordingFile(path), choice=LabelChoice(take=("*** shakes",))).spans == [(10, 15), (60, 75)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        (BIDS + "\0", "as UTF-8 text"),
        (BIDS + "soon\t1\tseizure\n", "row 2 has the time 'soon'"),
        (BIDS + "1,234\t1\tseizure\n", "row 2 has the time '1,234'"),
        (BIDS + "n/a\t1\tseizure\n", "give it an onset"),
        (BIDS + "60\t-5\tseizure\n", "duration of 0 or more"),
        (BIDS + "60\tinf\tseizure\n", "duration of 0 or more"),
        ("File Name: eeg1.edf\nSeizure Start Time: 60 seconds\n", "lacks its start or its end"),
        ("File Name: eeg2.edf\n", "does not mention eeg1.edf"),
    ],
)
def test_bad_annotations_name_their_fault(write_edf, tmp_path, text, cause):
    (tmp_path / "notes.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        find_seizures(RecordingFile(write_edf()), tmp_path / "notes.txt")


def test_a_side_file_in_a_code_page_is_read_with_a_note_or_in_the_given_encoding(write_edf, tmp_path):
    path, label = write_edf(), "приступ"
    (tmp_path / "eeg1_events.tsv").write_text(BIDS + "1\t1\tgeöffnet\n60\t15\tseizure\n", "cp1252")
    found = find_seizures(RecordingFile(path))
    assert (found.spans, list(found.passed_over), "--encoding" in found.notes[0]) == ([(60, 75)], ["geöffnet"], True)
    (tmp_path / "eeg1_events.tsv").write_text(BIDS + f"60\t15\t{label}\n", "cp1251")
    found = find_seizures(RecordingFile(path, FileOptions(encoding="cp1251")), choice=LabelChoice(take=(label,)))
    assert (found.spans, found.notes) == ([(60, 75)], [])
