import csv
import shlex
import subprocess
import sys
from pathlib import Path

import mne
import pytest
from support.signals import QUICK_FLAGS, RATE, of_type, parse, seizure, write_csv

from streammoped.cli import COMMANDS, parse_arguments

ROOT = Path(__file__).parents[1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "x.csv", seizure(), ["=T7", "P7", "C3", "O1"])
    return tmp_path


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("replay absent.csv --rate 1", "No such file"),
        ("replay empty.csv --rate 1", "empty"),
        ("replay words.csv --rate 1", "numbers"),
        ("replay x.csv", "--rate"),
        ("replay x.csv --rate 128 --baseline 500", "shorter than the baseline"),
        ("replay x.csv --rate 128 --calibration words.csv", "damaged"),
        ("replay x.csv --rate 128 --config typo.toml", "did you mean 'baseline'"),
        ("replay x.csv --rate 128 --events-tsv x.csv", "overwritten"),
        ("segment x.csv --bandwidth 100 --rank 100", "not below the bandwidth"),
        ("segment x.csv --channels P7", "2 channels"),
        ("monitor mqqt://x", "did you mean 'mqtt'"),
        ("demo --ui 0.0.0.0:0", "token"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(cli, folder, command, cause):
    for name, text in {"empty.csv": "", "words.csv": "a,b\nc,d\n", "typo.toml": "basline = 3"}.items():
        (folder / name).write_text(text)
    result = cli(*command.split())
    assert result.returncode == 2
    assert cause in result.stderr
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit):
        parse_arguments([command, "--help"])
    lines = capsys.readouterr().out.partition("\nexamples:\n")[2].splitlines()
    examples = [shlex.split(line) for line in lines if line.startswith("  streammoped")]
    assert examples
    for _, *words in examples:
        # An example with --help would exit, so a file's name takes that flag's place.
        arguments = parse_arguments(["x.csv" if word == "--help" else word for word in words])
        assert arguments.run.__module__ == f"streammoped.cli.{command}"


def test_calibrate_then_replay_from_a_configuration_of_version_1(cli, folder):
    assert cli("calibrate", "x.csv", "--rate", RATE, "-o", "calibration.json", *QUICK_FLAGS).returncode == 0
    events = parse(cli("replay", "x.csv", "--config", ROOT / "tests/fixtures/configuration-1.toml").stdout)
    assert (events[0]["type"], events[0]["detected_at"]) == ("ready", 0)
    assert len({event["id"] for event in events}) == len(events) > 5


def test_a_damaged_file_gives_the_events_before_the_damage_and_does_not_stop_other_files(cli, folder):
    (folder / "a.csv").write_text((folder / "x.csv").read_text() + "1,2,oops,4\n")
    result = cli("replay", folder, "--rate", RATE, "--json", *QUICK_FLAGS)
    assert result.returncode == 2
    assert "row 12802, column C3" in result.stderr
    assert [alarm["stream"] for alarm in of_type(parse(result.stdout), "alarm")] == ["a", "x"]


def test_replay_writes_bids_events_mne_annotations_and_a_plot(cli, folder):
    cli(
        "replay",
        "x.csv",
        "--rate",
        RATE,
        "--events-tsv",
        "e.tsv",
        "--annotations",
        "a.txt",
        "--plot",
        "p.png",
        *QUICK_FLAGS,
    )
    rows = list(csv.DictReader((folder / "e.tsv").read_text().splitlines(), delimiter="\t"))
    (alarm,) = [row for row in rows if row["trial_type"] == "alarm"]
    assert float(alarm["duration"]) == pytest.approx(15, abs=3)
    assert alarm["kind"] == "episode"
    (warning,) = [row for row in rows if row["trial_type"] == "warning"]
    assert float(warning["onset"]) + float(warning["duration"]) == float(alarm["detected_at"])
    assert not any(row["channel"].startswith("=") for row in rows)
    assert {"alarm/episode", "warning/episode"} <= set(mne.read_annotations(folder / "a.txt").description)
    assert (folder / "p.png").stat().st_size > 20_000


def test_replay_prints_the_main_events_and_a_summary_unless_all_are_requested(cli, folder):
    x = seizure()
    x[90 * 128 :, 3] = 0
    write_csv(folder / "y.csv", x)
    default, full, unfiltered, as_json = (
        cli("replay", "y.csv", "--rate", RATE, *QUICK_FLAGS, *more).stdout
        for more in ([], ["--all"], ["--preset", "unfiltered"], ["--json"])
    )

    def types(text):
        return [line.split()[2].lower() for line in text.partition("y: 100 s replayed")[0].splitlines()]

    assert sorted(types(default)) == ["alarm", "alarm_end", "quality", "ready", "warning"]
    assert types(full) == [event["type"] for event in parse(as_json)]
    assert "at the end: O1 (flat)" in default
    assert f"--all shows {len(types(full)) - 5} more" in default
    assert "alert" in types(unfiltered)


def test_standard_input(folder):
    command = [sys.executable, "-m", "streammoped", "inspect", "-", "--rate", "128", "--json"]
    assert parse(subprocess.check_output(command, input=(folder / "x.csv").read_bytes()))[0]["samples"] == 12_800


def test_an_output_that_is_a_hard_link_to_the_recording_is_refused(cli, tmp_path):
    (recording := tmp_path / "x.csv").write_text("a\n1\n")
    (link := tmp_path / "link").hardlink_to(recording)
    for words in (["replay", "--trends", link], ["calibrate", "-o", link]):
        assert "overwritten" in cli(*words, recording, "--rate", 1).stderr
    assert recording.read_text() == "a\n1\n"
