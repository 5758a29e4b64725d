"""The journal of the real service, through restarts and on a disk that fails."""

import csv
import errno
import shutil
import stat
import time
from collections import namedtuple
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from streammoped_adapters.files.recording import RecordingFile
from support.night import INFO, Night
from support.signals import QUICK_FLAGS, RATE, of_type, parse, seizure, write_csv

from streammoped.eeg.trends.meter import EpochMeter
from streammoped.journal.disk.record_files import RecordFiles
from streammoped.review.api import ReviewApi
from streammoped.review.overview import overview
from streammoped.service.state import journal_writer
from streammoped.stream import Chunk, Gap

X = seizure(900, onset=200, length=20)
Usage = namedtuple("Usage", "total used free")


def journal(night):
    return night.service._bed.journal


async def rush(night, start, stop, x=X, info=INFO):
    """In pieces of 10 s, from a source that counts nothing."""
    night.put(*([] if night.info == info else [info]))
    night.info = info
    for second in range(start, stop, 10):
        await night.wait(10, step=5)
        night.put(Chunk(x[second * 128 : (second + 10) * 128], arrived=time.monotonic()))
    await night.wait(2)


def exported(cli, night, *words, name="x.edf"):
    done = cli("export", night.folder, "-o", path := night.folder.parent / name, *words)
    assert done.returncode == 0, done.stderr
    return RecordingFile(path)


def mark(night, **values):
    bed = night.service._bed
    return ReviewApi("bed", journal(night), bed.controls.add_event).ask("mark", values)["id"]


@pytest.mark.parametrize("killed", [False, True])
def test_a_restart_leaves_a_gap_of_the_exact_length(tmp_path, cli, killed):
    async def story(night):
        await night.send(X, 0, 45.5)
        await night.restart(10, killed=killed)
        await night.send(X, 57, 70)
        await night.send(X, 70.5, 80)

    table = exported(cli, Night(tmp_path, record=1).run(story)).table()
    kept = round((44 if killed else 45.5) * RATE)
    assert table.samples == pytest.approx(np.concatenate([X[:kept], X[57 * 128 : 70 * 128], X[9024 : 80 * 128]]))
    assert [gap.missing for _, gap in table.gaps] == [57 * 128 - kept, 64]


def test_a_break_of_unknown_length_takes_the_clocks_and_later_events_stay_on_their_samples(tmp_path, cli):
    async def story(night):
        await rush(night, 0, 100)
        await night.wait(20)
        night.put(Gap(0, "it was replugged"))
        await rush(night, 100, 260)

    night = Night(tmp_path, record=1, stall=60).run(story)
    recording = exported(cli, night)
    ((row, gap),) = recording.table().gaps
    (alarm,) = [one for one in recording.annotations() if one.text.startswith("alarm/episode")]
    assert (row, gap.missing / RATE) == (100 * 128, pytest.approx(22.5, abs=1.5))
    assert alarm.onset == pytest.approx(night.events("alarm", kind="episode")[0].time + gap.missing / RATE)


def test_nothing_is_recorded_unless_asked_and_all_files_are_their_owners_alone(tmp_path, cli):
    night = Night(tmp_path).run(lambda night: night.send(X, 0, 35))
    assert not (night.folder / "journal" / "signal").exists()
    done = cli("export", night.folder, "-o", tmp_path / "x.edf")
    assert (done.returncode, "--record" in done.stderr) == (2, True)
    Night(tmp_path, record=1).run(lambda night: night.send(X, 35, 45))
    exported(cli, night)
    paths = [night.folder, *night.folder.rglob("*"), tmp_path / "x.edf"]
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o600, 0o700}


def test_old_signal_goes_but_an_alarms_stays_also_across_a_restart_and_replays_to_that_alarm(tmp_path, cli):
    x = seizure(900, onset=230, length=20)  # The first minute that is kept begins after "ready", whatever the clock.

    async def story(night):
        await rush(night, 0, 300, x)
        await night.restart()
        await rush(night, 300, 900, x)

    night = Night(tmp_path, record=0.05, stall=60).run(story)
    (alarm,), (end,) = night.events("alarm", kind="episode"), night.events("alarm_end", kind="episode")
    assert 420 < len(exported(cli, night).table().samples) / RATE < 620
    clip = exported(cli, night, "--event", end.id)
    first = round((alarm.time - 120) * RATE)
    assert clip.table().samples[: 180 * 128] == pytest.approx(x[first : first + 180 * 128])
    (again,) = of_type(parse(cli("replay", clip.path, *QUICK_FLAGS, "--json").stdout), "alarm")
    assert again["time"] == pytest.approx(120, abs=1)
    for words, cause in [
        (["--event", "nonesuch"], "there is no event 'nonesuch'"),
        (["--event", night.events("ready")[0].id], "no signal was recorded at that event; there is 20"),
        (["--since", 500, "--until", 560], "no signal was recorded in that span"),
        (["--since", "2001-01-01", "--until", "2001-01-02"], "no signal was recorded in that span"),
        (["--since", 850, "--until", 800], "is not after"),
        (["--since", "yesterday"], "is not a time"),
    ]:
        done = cli("export", night.folder, "-o", tmp_path / "no.edf", *words)
        assert (done.returncode, cause in done.stderr, (tmp_path / "no.edf").exists()) == (2, True, False), done.stderr
    late = night.events("gap")[0].duration
    span = exported(cli, night, "--since", 800 + late, "--until", 830.5 + late)
    assert span.table().samples == pytest.approx(x[102400:106304])
    assert len(exported(cli, night, "--since", alarm.utc, "--until", end.utc).table().samples) / RATE == pytest.approx(
        end.time - alarm.time, abs=1
    )


def test_the_trends_are_those_of_a_replay_and_outlast_a_crash_with_their_alarms(tmp_path, cli):
    async def story(night):
        await rush(night, 0, 260, info=replace(INFO, units=("uV",) * 4))
        before = overview(journal(night), 1)
        assert night.health["trends"]["suppression"] == {"all": 0}
        await night.restart(killed=True)
        after = overview(journal(night), 1)
        for key in ("spans", "series", "spectrogram", "changes"):
            np.testing.assert_equal(after[key], before[key])
        assert (len(after["at"]), len(after["spans"])) == (26, 2)
        assert (night.health["trends"], night.health["alarm_share"] > 0) == ({}, True)

    night = Night(tmp_path, stall=60).run(story)
    cli("export", night.folder, "--trends", tmp_path / "live.csv")
    words = ("--rate", RATE, "--unit", "uV", "--detectors", "tails", "--trends", tmp_path / "replay.csv")
    cli("replay", write_csv(tmp_path / "x.csv", X[: 260 * 128]), *QUICK_FLAGS, *words)
    live, replayed = (
        list(csv.reader((tmp_path / f"{name}.csv").read_text().splitlines())) for name in ("live", "replay")
    )
    assert [row[:-1] for row in live] == replayed


def test_a_new_patient_has_their_own_trends_and_their_own_file(tmp_path, cli):
    async def story(night):
        await rush(night, 0, 260)
        night.service.new_patient()
        await night.wait(1)
        await rush(night, 260, 300)
        for _ in range(2):
            seen = overview(journal(night))
            assert (len(seen["at"]), seen["spans"], night.health["alarm_share"]) == (4, [], 0)
            assert "missing" in ReviewApi("bed", journal(night), None).ask("page", {"at": seen["first"] - 30})
            await night.restart()

    night = Night(tmp_path, record=1, stall=60).run(story)
    assert exported(cli, night).table().samples == pytest.approx(X[260 * 128 : 300 * 128])
    assert RecordingFile(tmp_path / "x-earlier1.edf").table().samples == pytest.approx(X[: 260 * 128])


def test_nothing_of_a_patient_who_left_in_alarm_is_in_the_next_ones_files(tmp_path, cli):
    async def story(night):
        await rush(night, 0, 220)
        mark(night, label="seizure", at=journal(night).first_at + 200, duration=60, note="private")
        night.service.new_patient()
        await night.wait(1)
        await rush(night, 300, 360)

    night = Night(tmp_path, record=1, stall=60).run(story)
    assert night.events("alarm_end")[0].reason == "there is a new patient"
    new = exported(cli, night, "--trends", tmp_path / "x.csv")
    texts = [
        {one.text.partition(":")[0] for one in file.annotations()}
        for file in (new, RecordingFile(tmp_path / "x-earlier1.edf"))
    ]
    assert [found & {"seizure", "alarm/episode"} for found in texts] == [set(), {"seizure", "alarm/episode"}]
    assert [path.name for path in tmp_path.glob("*.tsv")] == ["x-earlier1_events.tsv"]
    assert [len((tmp_path / name).read_text().splitlines()) // 4 for name in ("x-earlier1.csv", "x.csv")] == [22, 6]
    exported(cli, night, "--event", night.events("ready")[1].id, "--trends", tmp_path / "e.csv", name="e.edf")
    assert (tmp_path / "e.csv").read_text() == (tmp_path / "x.csv").read_text()
    again = cli("export", night.folder, "-o", tmp_path / "x.edf", "--until", 220)
    assert "x-earlier1.edf is left from another export" in again.stderr
    assert "has other marks" in cli("export", night.folder, "-o", tmp_path / "x.bdf", "--until", 100).stderr
    assert "private" in (tmp_path / "x_events.tsv").read_text()


def test_the_alarm_of_an_unplugged_patient_stays_theirs_and_a_break_between_frames_can_be_exported(tmp_path, cli):
    async def story(night):
        await night.send(X, 0, 45)
        night.message(X[5760:5797], 5760)
        await night.wait(40)
        night.service.new_patient()
        await night.wait(1)
        await night.send(X, 0, 20, 5797 / RATE)

    night = Night(tmp_path, record=1).run(story)
    for event, length in ((night.events("alarm")[0], 5797), (night.events("status", state="baseline")[0], 20 * 128)):
        clip = exported(cli, night, "--event", event.id)
        assert len(clip.table().samples) == length
        assert any(event.message in one.text for one in clip.annotations())


@pytest.mark.parametrize("spare", [0, 150_000])
def test_an_export_that_would_crowd_out_the_recording_is_refused(tmp_path, cli, spare):
    night = Night(tmp_path, record=1, stall=60).run(lambda night: rush(night, 0, 200))
    with patch.object(shutil, "disk_usage", lambda _: Usage(10 << 20, 0, (5 << 19) + spare)):
        done = cli("export", night.folder, "-o", tmp_path / "x.edf")
    assert (done.returncode, "too little room" in done.stderr, list(tmp_path.glob("*.edf*"))) == (2, True, [])


def test_marks_are_logged_and_evaluate_reads_their_export(tmp_path, cli):
    async def story(night):
        await rush(night, 0, 400)
        (alarm,) = journal(night).timeline.spans("alarm")
        for label in ("seizure", "artefact"):
            mark(night, label=label, at=alarm.at, duration=20, alarm=alarm.event.id, note="=seizure?\tno")
            await night.wait(1)
        await night.restart()
        mark(night, label="seizure", at=alarm.at + 150, duration=12)

    night = Night(tmp_path, record=1, stall=60).run(story)
    assert [one.label for one in of_type(night.logged(), "mark")] == ["seizure", "none", "artefact", "seizure"]
    onset = night.events("alarm")[0].time
    assert night.events("mark")[-1].time == onset + 150
    path = exported(cli, night).path
    assert (tmp_path / "x_events.tsv").read_text().splitlines()[1].split("\t")[2:4] == [
        "artefact, no seizure",
        "'=seizure? no",
    ]
    for _ in ("from the table", "from the EDF alone"):
        score = parse(cli("evaluate", path, *QUICK_FLAGS, "--no-curve", "--json").stdout)[0]
        assert score["seizure_spans"] == [[onset + 150, onset + 162]]
        (tmp_path / "x_events.tsv").unlink(missing_ok=True)
    assert cli("evaluate", exported(cli, night, "--until", 300).path, *QUICK_FLAGS, "--no-curve").returncode == 0
    exported(cli, night, "--until", 100)
    assert not (tmp_path / "x_events.tsv").exists()


def test_a_disk_that_fills_costs_the_oldest_signal_then_all_of_it_and_says_so(tmp_path, cli):
    room = [5 << 19]

    def disk_usage(_):
        used = sum(path.stat().st_size for path in tmp_path.rglob("signal/*"))
        return Usage(5 << 19, used, room[0] - used)

    async def story(night):
        room[0] = (1 << 19) + 600_000
        await rush(night, 300, 900)
        assert (night.states()[-1], night.health["unrecorded"], night.health["low_on_space"]) == ("disk-low", 0, True)
        assert night.health["recorded_bytes"] < 600_000
        room[0] = 0
        await rush(night, 180, 240)
        assert (night.health["journal_failing"], night.health["recorded"]) == (True, 0)
        assert night.events("alarm", kind="episode")
        room[0] = 5 << 19
        await rush(night, 240, 280)
        assert (night.states()[-1], night.health["unrecorded"]) == ("journal-recovered", 60)

    with patch.object(shutil, "disk_usage", disk_usage):
        night = Night(tmp_path, record=1, stall=60).run(story)
    assert exported(cli, night).table().samples == pytest.approx(X[240 * 128 : 280 * 128])


@pytest.mark.parametrize("fault", ["hung", "full"])
def test_signal_waits_for_a_disk_that_fails_within_a_bound(tmp_path, cli, fault):
    async def story(night):
        night.disk = fault
        await rush(night, 160, 260)
        assert night.events("alarm", kind="episode") and night.health["journal_failing"]
        assert 40 < night.health["unrecorded"] < 60
        night.disk = None
        await night.wait(6)
        await rush(night, 260, 300)
        assert not night.health["journal_failing"]

    with patch.object(journal_writer, "_MAX_SIGNAL_BYTES", 110_000):
        night = Night(tmp_path, record=1, stall=60).run(story)
    ((row, gap),) = (table := exported(cli, night).table()).gaps
    assert table.samples == pytest.approx(np.delete(X[160 * 128 : 300 * 128], slice(row, row + gap.missing), axis=0))
    assert {"journal-failing", "journal-recovered"} <= set(night.states())


def test_a_quota_costs_the_oldest_signal_too(tmp_path):
    append = RecordFiles.append

    def within_quota(shelf, *arguments, **named):
        if sum(path.stat().st_size for path in tmp_path.rglob("signal/*")) > 300_000:
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        append(shelf, *arguments, **named)

    with patch.object(RecordFiles, "append", within_quota):
        night = Night(tmp_path, record=1, stall=60).run(lambda night: rush(night, 300, 600))
    assert "disk-low" in night.states() and "journal-failing" not in night.states()


def test_a_fault_in_the_trends_is_an_event_and_costs_neither_alarm_nor_signal(tmp_path, cli):
    with patch.object(EpochMeter, "measure", side_effect=ZeroDivisionError):
        night = Night(tmp_path, record=1, stall=60).run(lambda night: rush(night, 160, 230))
    assert "ZeroDivisionError" in night.events("status", state="journal-failing")[0].message
    assert any(one.text.startswith("alarm/episode") for one in exported(cli, night).annotations())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["monitor", "mqtt://127.0.0.1:1/bed", "--record", 8], "--record needs a folder"),
        (["monitor", "mqtt://127.0.0.1:1/bed", "--record", 1e6, "--state", "s"], "up to 720 hours"),
        (["export", "s"], "nothing to write"),
        (["export", "s", "-o", "x.csv"], "end it in .edf or .bdf"),
        (["export", "s", "--trends", "s/checkpoint.npz"], "end it in .csv"),
        (["export", "s", "-o", "absent/x.edf"], "a folder that exists"),
        (["export", "s", "-o", "x.edf"], "nothing was recorded in s"),
        (["export", "s", "-o", "x.edf", "--event", "a", "--since", 0], "one or the other"),
    ],
)
def test_bad_usage_is_refused_with_its_cause(cli, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    done = cli(*words)
    assert (done.returncode, cause in done.stderr, list(tmp_path.iterdir())) == (2, True, [])
