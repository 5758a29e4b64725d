"""What users stored with a release opens whole. The fixtures are never regenerated."""

import asyncio
import csv
import json
from dataclasses import astuple
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
from streammoped_adapters.files.recording import RecordingFile
from support.signals import QUICK, of_type, seizure, write_csv

from streammoped import Calibration, Monitor
from streammoped.eeg.evidence.baseline import suspect_channels
from streammoped.journal.disk.folder import JournalFolder
from streammoped.journal.rows import values_by_side
from streammoped.monitoring import checkpoint
from streammoped.monitoring.json_format import checksum
from streammoped.service import Service
from streammoped.service.state.event_log import read_events

FIXTURES = Path(__file__).parents[1] / "fixtures"
#: Settings at their defaults in the fixtures. Leaving one out stands for a setting that is added later.
DEFAULTED = ["block", "band", "rank", "adapt", "eta", "sensitivity"]


def resume(state, x, channels, **options):
    url = f"file://{write_csv(state.parent / 'bed.csv', x, channels)}?rate=64&speed=1000"
    asyncio.run(Service(url, (events := []).append, state=str(state), **QUICK | options).run())
    return events


def assert_kept_its_baseline(events):
    assert events[0].type == "gap"
    assert not of_type(events, "ready")
    assert [one.message for one in of_type(events, "status") if one.state in ("changed", "damaged")] == []


def test_a_watching_bed_resumes_and_its_log_stays_bounded(tmp_path):
    state = copytree(FIXTURES / "state-1", tmp_path / "state")
    assert next(read_events(state / "events.sqlite")).type == "ready"
    events = resume(state, seizure(rate=64, channels=2), ["C3", "C4"], retain_events=8)
    assert_kept_its_baseline(events)
    assert of_type(events, "alarm")
    assert len(list(read_events(state / "events.sqlite"))) == 8


@pytest.mark.parametrize("version", [1, 2])
def test_a_bed_in_alarm_resumes_ends_that_alarm_and_raises_the_next(tmp_path, version):
    state = copytree(FIXTURES / f"state-{version}-in-alarm", tmp_path / "state")
    stored = list(read_events(state / "events.sqlite"))
    events = resume(state, seizure(200, onset=150, length=30, rate=64, channels=3), ["C3", "C4", "O1"])
    assert_kept_its_baseline(events)
    assert of_type(events, "alarm_end")[0].alarm == of_type(stored, "alarm")[0].id
    assert [(one.channel, one.ok) for one in of_type(events, "quality")] == [("O1", True)]
    assert len(of_type(events, "alarm")) == 1
    assert list(read_events(state / "events.sqlite")) == stored + events


def test_an_increment_of_version_1_brings_its_checkpoint_up_to_the_alarm(tmp_path):
    state = copytree(FIXTURES / "state-2-with-brief", tmp_path / "state")
    (alarm,) = of_type(read_events(state / "events.sqlite"), "alarm")
    events = resume(state, seizure(60, strength=0, rate=64, channels=2), ["C3", "C4"], detectors="tails", absence=1e12)
    assert_kept_its_baseline(events)
    assert events[0].time > alarm.detected_at
    (end,) = of_type(events, "alarm_end")
    assert (end.alarm, end.reason) == (alarm.id, "there is no signal")  # The gap since the fixture was made is long.


@pytest.mark.parametrize("setting", DEFAULTED)
def test_a_checkpoint_from_before_a_setting_existed_still_matches(tmp_path, setting):
    state = copytree(FIXTURES / "state-1", tmp_path / "state")
    outer = checkpoint.unpack((state / "checkpoint.npz").read_bytes())
    inner = checkpoint.unpack(outer["monitor"].tobytes())
    del inner["settings"][setting]
    inner["calibration"] = np.frombuffer(without(inner["calibration"].tobytes(), setting), np.uint8)
    outer["monitor"] = np.frombuffer(checkpoint.pack(inner), np.uint8)
    (state / "checkpoint.npz").write_bytes(checkpoint.pack(outer))
    assert_kept_its_baseline(resume(state, seizure(20, strength=0, rate=64, channels=2), ["C3", "C4"]))


@pytest.mark.parametrize("setting", [None, *DEFAULTED])
def test_a_calibration_opens_also_from_before_a_setting_existed(setting):
    calibration = Calibration.parse(without((FIXTURES / "calibration-1.json").read_bytes(), setting), "the fixture")
    assert of_type(Monitor(["C3", "C4"], 64, calibration=calibration).push(seizure(rate=64, channels=2)), "alarm")


@pytest.mark.parametrize("version", [1, 2])
def test_a_journal_is_exported_whole_and_a_monitor_adds_to_it(tmp_path, cli, version):
    """Each holds 90 s of a 6 Hz tone, of 20 uV on C3 and 40 on C4, with an alarm and a mark."""
    state = copytree(FIXTURES / f"journal-{version}", tmp_path / "state")
    assert cli("export", state, "-o", path := tmp_path / "x.edf", "--trends", tmp_path / "x.csv").returncode == 0
    tone = np.sin(2 * np.pi * 6 * np.arange(90 * 64) / 64)
    assert RecordingFile(path).table().samples == pytest.approx(np.outer(tone, [20, 40]), abs=0.01)
    assert {(40, 10, "seizure"), (35, 20, "alarm/episode: synthetic")} <= set(
        map(astuple, RecordingFile(path).annotations())
    )
    last = list(csv.DictReader((tmp_path / "x.csv").read_text().splitlines()))[-1]
    assert (last["time"], last["channel"], float(last["theta"])) == ("90", "C4", pytest.approx(800, rel=0.01))
    resume(state, seizure(20, strength=0, rate=64, channels=2), ["C3", "C4"], record=1, unit="uV")
    seen = JournalFolder(state)
    rows = seen.read_timeline(seen.scan()).rows()
    assert rows["time"].tolist() == [*range(10, 91, 10), 10, 20]
    assert values_by_side(rows[8:9])["theta"] == pytest.approx({"left": 200, "right": 800}, rel=0.05)
    assert values_by_side(rows[8:9])["aeeg_high"] == pytest.approx({"left": 27.57, "right": 55.15}, abs=0.01)
    assert values_by_side(rows[8:9])["asymmetry"] == pytest.approx({"": 0.6}, abs=0.01)


def test_a_model_of_version_1_opens_and_is_used():
    """The fixture is not fitted: it has one unit, which answers to a rise in theta."""
    events = Monitor(2, 64, model=FIXTURES / "model-1.json", **QUICK).push(seizure(rate=64, channels=2))
    assert [60 < one.detected_at < 70 for one in of_type(events, "alarm")] == [True]


def test_a_model_of_version_2_opens_and_its_trees_and_levels_are_used():
    """The fixture is not fitted. Its network is deaf, its one tree answers to a rise in theta, and it alarms at 30."""
    events = Monitor(2, 64, model=FIXTURES / "model-2.json", **QUICK).push(seizure(rate=64, channels=2))
    (warning,), (alarm,) = of_type(events, "warning"), of_type(events, "alarm")
    assert 60 < warning.detected_at < 66
    assert 4.5 <= alarm.detected_at - warning.detected_at <= 7  # The sum gains 4 to 5.5 a second, from 3 to 30.


@pytest.mark.parametrize(("odds", "suspect"), [([0.1, -0.5, -9], [0]), ([1.0, -1.8, -9], [])])
def test_a_calibration_without_a_level_for_its_baseline_is_judged_as_when_it_was_stored(odds, suspect):
    assert suspect_channels({"shape": np.array(odds)}) == suspect


def without(calibration, setting):
    content = json.loads(calibration)
    head = {name: content.pop(name) for name in ("format", "version", "checksum")}
    content["settings"].pop(setting, None)
    return json.dumps(head | content | {"checksum": checksum(content)}).encode()
