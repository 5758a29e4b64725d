import csv
from datetime import datetime

import pytest
from support.signals import QUICK_FLAGS, RATE, of_type, parse, seizure

from streammoped.cli import szcore

QUICK = ["--no-curve", *QUICK_FLAGS]


def total(result):
    assert result.returncode == 0, result.stderr
    return of_type(parse(result.stdout), "total")[0]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def test_a_corpus_gives_recordings_a_total_a_curve_and_szcores_files(cli, write_edf, tmp_path):
    write_edf("a/night.edf", [(5, None, "Surname sleeps"), (60, None, "sz on"), (75, None, "sz off")], None, "Surname")
    write_edf("b/night.edf", [(0, 100, "bckg")])
    result = cli("evaluate", tmp_path, "--json", "--szcore", tmp_path / "out", *QUICK_FLAGS)
    figures, lines = total(result), parse(result.stdout)
    assert [figures[key] for key in ("seizures", "caught", "false_alarms", "watched_seconds")] == [1, 1, 1, 140]
    assert 0 < figures["median_delay"] < 10
    assert figures["labels_taken"] == {"sz on": 1, "sz off": 1}
    assert figures["labels_passed_over"] == {"*** sleeps": 1, "bckg": 1}
    assert len(of_type(lines, "curve")) == 4
    for name in ("night_events.tsv", "night#2_events.tsv"):
        assert [row["eventType"] for row in rows(tmp_path / "out" / name)] == ["sz"]
    assert "a new, writable folder" in cli("evaluate", tmp_path, "--szcore", tmp_path / "out", *QUICK).stderr


def test_the_curve_of_one_pass_is_what_a_run_at_each_sensitivity_gives(cli, write_edf):
    x = seizure(300, onset=60, length=15, strength=2) + seizure(300, onset=200, length=30, seed=1)
    path = write_edf(x=x, annotations=[(60, 15, "seizure"), (200, 30, "seizure")])
    curve = of_type(parse(cli("evaluate", path, "--json", *QUICK_FLAGS).stdout), "curve")
    for point in curve:
        alone = total(cli("evaluate", path, "--json", "--sensitivity", point["setting"], *QUICK))
        assert point | {"type": "total"} == {key: alone[key] for key in point}
    assert len({str(point["delays"]) for point in curve}) == 4


def test_unknown_labels_are_refused_and_each_remedy_works(cli, write_edf):
    path = write_edf(annotations=[(60, None, "onset"), (75, None, "offset")])
    refused = cli("evaluate", path, *QUICK)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert '"onset", "offset"' in refused.stderr
    chosen = cli("evaluate", path, "--json", "--seizure-label", "onset", *QUICK)
    assert (parse(chosen.stdout)[0]["seizure_spans"], total(chosen)["caught"]) == ([[60, 75]], 1)
    free = cli("evaluate", path, "--json", "--seizure-free", *QUICK)
    assert total(free)["false_alarms"] == 1
    assert '"onset", "offset"' in free.stderr
    assert "no annotations" in cli("evaluate", write_edf()).stderr
    assert "outside its 100 s" in cli("evaluate", path, "--seizure", "200:210", *QUICK).stderr
    assert "is cut to the recording's 100 s" in cli("evaluate", path, "--seizure", "60:15000", *QUICK).stderr


def test_pauses_and_lost_signal_are_not_watched(cli, write_edf):
    x = seizure(140)
    x[int(90 * RATE) : int(120 * RATE)] = 0
    path = write_edf(annotations=[(100, 5, "seizure"), (139, None, "the last record, with room to spare")], x=x)
    whole = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(whole.replace(b"+139\x14\x14\x00+139\x14the last", b"+36139\x14\x14\x00+139\x14a note"))
    figures = total(cli("evaluate", path, "--json", *QUICK))
    assert (figures["seconds"], figures["gap_seconds"], figures["unwatched_seizures"]) == (36_140, 36_000, 1)
    assert figures["watched_seconds"] == pytest.approx(80, abs=3)


def test_the_table_names_labels_and_unwatched_seizures_within_110_columns(cli, write_edf):
    notes = [(10, 5, "seizure"), *((time, None, f"the nurse's note number {time}") for time in range(20))]
    table = cli("evaluate", write_edf(annotations=notes), *QUICK).stdout
    assert max(map(len, table.splitlines())) <= 110
    for words in ("70 s watched of 100 s", "1 seizure(s) in unwatched time", 'seizures: "seizure"', "and 8 more"):
        assert words in " ".join(table.split())


def test_szcore_follows_the_benchmarks_convention(cli, write_edf, tmp_path, monkeypatch):
    write_edf("sub/x.edf")
    monkeypatch.setattr(szcore, "DATA_FOLDER", tmp_path)
    monkeypatch.setattr(szcore, "OUTPUT_FOLDER", tmp_path / "output")
    monkeypatch.setenv("INPUT", "sub/x.edf")
    monkeypatch.setenv("OUTPUT", "")
    assert "lacks OUTPUT" in cli("szcore").stderr
    monkeypatch.setenv("OUTPUT", "sub/x.tsv")
    assert cli("szcore", *QUICK_FLAGS).returncode == 0
    (row,) = rows(tmp_path / "output/sub/x.tsv")
    assert list(row) == ["onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"]
    assert (row["eventType"], row["recordingDuration"]) == ("sz", "100.00")
    assert 60 < float(row["onset"]) < 70
    assert float(row["onset"]) + float(row["duration"]) == pytest.approx(75, abs=3)
    assert datetime.strptime(row["dateTime"], "%Y-%m-%d %H:%M:%S")


@pytest.mark.parametrize(("x", "cause"), [(seizure(10, 0, 5), "shorter than"), (0 * seizure(), "too little good")])
def test_szcore_writes_background_where_no_baseline_can_be_taken(cli, write_edf, tmp_path, x, cause):
    result = cli("szcore", write_edf(x=x), tmp_path / "x.tsv")
    (row,) = rows(tmp_path / "x.tsv")
    assert (result.returncode, row["eventType"], float(row["duration"])) == (0, "bckg", len(x) / RATE)
    assert cause in result.stderr


def test_szcore_refuses_bad_paths(cli, write_edf, tmp_path):
    path = write_edf(x=seizure(10, 0, 5))
    for words, cause in ([[path], "OUTPUT is missing"], [[path, path], "overwritten"], [[path, tmp_path], "writable"]):
        result = cli("szcore", *words)
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert cause in result.stderr
