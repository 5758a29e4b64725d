"""Whose signal it is, and the end of every alarm. The signal is synthetic."""

from dataclasses import replace
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
from support.night import INFO, Night
from support.signals import CHANNELS, QUICK, RATE, seizure

from streammoped import InputError, Monitor
from streammoped.stream import Link, StreamInfo

X = seizure(200, onset=60, length=130)
CALM = seizure(200, strength=0, seed=1)


async def into_alarm(night, **about):
    await night.send(X, 0, 75, **about)
    assert night.health["alarms"] == night.status["alarms"] == ["episode"]


def assert_ended(night, reason):
    """The sink, the metric and the status agree that the one episode is over."""
    (alarm,), (end,) = night.events("alarm", kind="episode"), night.events("alarm_end", kind="episode")
    assert (end.alarm, end in night.received) == (alarm.id, True)
    assert reason in end.reason
    assert "episode" not in night.health["alarms"] + night.status["alarms"]


@pytest.mark.parametrize("away", ["stopped", "silent", "counted", "flat"])
def test_a_long_absence_takes_a_new_baseline_and_says_so(tmp_path, away):
    async def story(night):
        await night.send(CALM, 0, 40, speed=10 if away == "counted" else 1)
        if away == "stopped":
            await night.restart(after=400)
        await night.wait(400 if away == "silent" else 0, step=5)
        await night.send(np.zeros((440 * 128, 4)), 40, 440 if away == "flat" else 0)
        await night.send(3 * CALM, 40, 100, offset=400 if away in ("counted", "flat") else 0)
        assert (night.service.state, night.health["alarms"]) == ("watching", [])

    night = Night(tmp_path, absence=300).run(story)
    (news,) = night.events("status", state="baseline")
    assert "the signal was away for 7 min" in news.message
    assert (len(night.events("ready")), night.events("alarm", kind="episode")) == (2, [])


def test_flat_stretches_and_a_silence_between_them_add_up_whatever_raised_the_alarm():
    flat = np.zeros((400 * 128, 4))

    async def story(night):
        await night.send(CALM, 0, 40)
        await night.send(flat, 40, 140)
        await night.send(CALM, 140, 160)
        assert night.states() == ["kept"]
        await night.wait(200)
        await night.send(flat, 160, 300, offset=200)
        await night.send(CALM, 0, 10, offset=500)

    assert Night(absence=300).run(story).states()[-1] == "baseline"


def test_a_clock_that_is_set_only_after_the_start_still_shows_the_absence(tmp_path):
    async def story(night):
        await night.send(CALM, 0, 40)
        await night.restart()
        night.wall_step = 8 * 3600
        await night.send(CALM, 0, 10, run="b")

    assert "away for 8.0 h" in Night(tmp_path).run(story).events("status", state="baseline")[0].message


@pytest.mark.parametrize("corrected", [False, True])
def test_a_clock_that_went_back_is_reported_and_its_correction_shows_the_absence(tmp_path, corrected):
    async def story(night):
        await night.send(CALM, 0, 40)
        await night.stop()
        night.wall_step = -9 * 3600
        await night.restart(after=8 * 3600)
        await night.send(CALM, 0, 10, run="b")
        night.wall_step *= not corrected
        await night.send(CALM, 10, 20, run="b")

    night = Night(tmp_path).run(story)
    (kept,) = night.events("status", state="kept")
    assert "clock went back by 60 min or more, so the length of the break is unknown" in kept.message
    assert [event.reason for event in night.events("status", state="baseline")] == [
        "the signal was away for 8.0 h"
    ] * corrected


@pytest.mark.parametrize("proof", ["the count", "a new patient", "an hour"])
def test_a_later_step_of_the_clock_is_no_absence(tmp_path, proof):
    async def story(night):
        await night.send(CALM, 0, 40)
        await night.restart()
        await night.send(CALM, 40, 50, run=(run := "a" if proof == "the count" else "b"))
        if proof == "a new patient":
            night.service.new_patient()
        await night.wait(3700 if proof == "an hour" else 1, step=100)
        night.wall_step = 8 * 3600
        await night.send(CALM, 50, 60, run=run)

    night = Night(tmp_path, absence=4000).run(story)
    assert not [event for event in night.events("status", state="baseline") if "away" in event.message]


@pytest.mark.parametrize("absence", [None, 1800])
def test_an_outage_does_not_make_a_sensors_fault_its_new_normal_unless_an_absence_is_given(tmp_path, absence):
    pump = StreamInfo("bed", ("flow", "pressure", "heat"), 1.0)
    readings = np.random.default_rng(3).normal(size=(6000, 3))
    readings[1000:5000, 0] -= 10

    async def send(night, start, stop):
        for first in range(start, stop, 100):
            night.message(readings[first : first + 100], first, info=pump)
            await night.wait(0.5)

    async def story(night):
        await send(night, 0, 1300)
        await night.restart(after=2400)
        await send(night, 3700, 5000)
        while_faulty = night.health["alarms"]
        await send(night, 5000, 6000)
        assert (while_faulty, night.health["alarms"]) == (([], ["episode"]) if absence else (["episode"], []))

    options = {"preset": "sensors", "baseline": 400, "detectors": "level", "false_alerts_per_hour": None}
    Night(tmp_path, absence=absence, **options).run(story)


def test_a_logger_that_sends_rarely_and_loses_nothing_is_not_absent():
    async def story(night):
        for first in range(0, 200 * 128, 100 * 128):
            await night.wait(100, step=5)
            night.message(CALM[first : first + 100 * 128], first)
        await night.wait(1)

    night = Night(absence=60, stall=200).run(story)
    assert (night.states(), len(night.events("ready"))) == ([], 1)


def test_a_count_that_jumps_while_samples_keep_coming_costs_neither_the_baseline_nor_the_alarm():
    async def story(night):
        await into_alarm(night)
        await night.send(X, 75, 100, offset=3600)
        assert (night.health["alarms"], night.events("alarm_end")) == (["episode"], [])

    assert [one.reason for one in Night().run(story).events("gap")] == ["the device's count jumped"]


def test_a_short_restart_keeps_the_baseline_and_the_alarm_and_a_longer_one_says_so(tmp_path):
    async def story(night):
        await into_alarm(night)
        await night.restart(after=5)
        await night.send(X, 82, 90)
        assert (night.health["alarms"], night.events("alarm_end")) == (["episode"], [])
        await night.restart(after=600)
        await night.send(CALM, 90, 120, offset=600)
        assert_ended(night, "there is no signal")

    night = Night(tmp_path).run(story)
    assert (len(night.events("ready")), night.states().count("kept")) == (1, 1)


def test_a_given_calibration_outlasts_an_absence_but_not_a_new_patient(tmp_path):
    monitor = Monitor(CHANNELS, RATE, detectors="tails", **QUICK)
    monitor.push(CALM[: 31 * 128])

    async def story(night):
        await night.send(CALM, 0, 3)
        await night.send(CALM, 3, 45, offset=7200)
        assert (night.states().count("kept"), len(night.events("ready"))) == (1, 1)
        night.service.new_patient()
        await night.restart()
        await night.send(CALM, 45, 80, offset=7200)
        night.options["sensitivity"] = 0.6
        await night.restart()
        await night.send(CALM, 80, 85, offset=7200)
        assert night.monitor.calibration.usual_step.tolist() != monitor.calibration.usual_step.tolist()

    assert len(Night(tmp_path, calibration=monitor.calibration).run(story).events("ready")) == 3


def test_an_upgrade_keeps_the_baseline_however_old_and_the_next_absence_does_not(tmp_path):
    copytree(Path(__file__).parents[1] / "fixtures/state-1", tmp_path / "state0")
    x, info = seizure(rate=64, channels=2, strength=0), StreamInfo("bed", ("C3", "C4"), 64.0)

    async def story(night):
        for after, states in ((86_400, ["kept"]), (86_400, ["kept", "baseline"])):
            await night.restart(after)
            night.message(x[:640], None, None, info)
            await night.wait(1)
            assert [state for state in night.states() if state != "watching"] == states

    Night(tmp_path, detectors=None).run(story)


@pytest.mark.parametrize("restart", [False, True])
def test_another_amplifier_is_named_and_learnt_anew(tmp_path, restart):
    async def story(night):
        await into_alarm(night, info=replace(INFO, device="one"))
        if restart:
            await night.restart()
        await night.send(CALM, 75, 110, info=replace(INFO, device="two"))
        assert_ended(night, "another amplifier (two)")

    assert len(Night(tmp_path).run(story).events("ready")) == 2


def test_a_new_patient_ends_the_alarm_and_the_old_baseline_is_gone_also_after_a_crash(tmp_path):
    async def story(night):
        await into_alarm(night)
        night.service.new_patient()
        await night.wait(1)
        assert_ended(night, "new patient")
        await night.restart(killed=True)
        await night.send(5 * CALM, 75, 90)
        assert night.service.state == "baseline"
        await night.send(5 * CALM, 90, 140)
        assert (night.service.state, night.health["alarms"]) == ("watching", [])

    Night(tmp_path).run(story)


@pytest.mark.parametrize("fault", ["stalled", "disconnected", "waiting"])
def test_silence_raises_the_technical_alarm_and_then_ends_the_episode(tmp_path, fault):
    async def story(night):
        await into_alarm(night)
        if fault == "waiting":
            await night.restart()
        night.put(*[Link(False, "the cable is out")] * (fault == "disconnected"))
        await night.wait(35)
        assert (night.service.state, night.states()[-1]) == (fault, fault)
        assert night.status["alarms"] == ["episode", "technical"]
        await night.wait(30)
        assert_ended(night, "there is no signal")
        await night.send(CALM, 140, 150)
        assert night.health["alarms"] == []

    assert [one.cause for one in Night(tmp_path).run(story).events("alarm", kind="technical")] == ["silence"]


@pytest.mark.parametrize("disk", ["none", "full", "hung"])
def test_a_stop_ends_an_alarm_that_cannot_be_stored(tmp_path, disk):
    async def story(night):
        night.disk = disk
        await into_alarm(night)
        assert await night.stop() < 10
        assert_ended(night, "the monitor was stopped")

    Night(None if disk == "none" else tmp_path).run(story)


def test_an_alarm_that_was_stored_before_the_disk_filled_outlasts_a_stop(tmp_path):
    async def story(night):
        await into_alarm(night)
        night.disk = "full"
        await night.restart()
        await night.send(X, 80, 90)
        assert (night.health["alarms"], night.events("alarm_end")) == (["episode"], [])

    Night(tmp_path).run(story)


def test_silence_alarms_anew_after_a_crash_that_left_the_checkpoint_behind(tmp_path):
    async def story(night):
        await night.send(CALM, 0, 40)
        await night.wait(15)
        night.disk = "hung checkpoint"
        await night.wait(20)
        await night.restart(killed=True)
        await night.wait(35)
        assert night.health["alarms"] == ["technical"]

    assert len({one.id for one in Night(tmp_path).run(story).logged() if one.type == "alarm"}) == 2


@pytest.mark.parametrize("killed", [False, True])
def test_the_last_patients_baseline_does_not_come_back_from_a_full_disk(tmp_path, killed):
    """It goes at once, and does not wait for the next try at writing."""

    async def story(night):
        await night.send(CALM, 0, 40)
        night.disk = "full"
        await night.send(CALM, 40, 60)
        night.service.new_patient()
        await night.wait(1)
        await night.restart(killed=killed)
        await night.send(CALM, 60, 65)
        assert night.service.state == "baseline"

    Night(tmp_path).run(story)


def test_a_failure_is_an_event_and_ends_the_alarm():
    night = Night()

    async def story(night):
        await into_alarm(night)
        night.put(InputError("the adapter broke"))
        await night.wait(1)

    with pytest.raises(InputError, match="the adapter broke"):
        night.run(story)
    assert_ended(night, "the monitor failed")
    assert night.status["state"] == night.states()[-1] == "failed"


@pytest.mark.parametrize("lost", ["the alarm", "its end", "everything"])
def test_an_alarm_has_one_end_although_the_checkpoint_is_behind_the_log(tmp_path, lost):
    async def story(night):
        night.disk = "hung checkpoint" if lost != "its end" else None
        await into_alarm(night)
        if lost == "its end":
            night.disk = "hung checkpoint"
            await night.send(CALM, 75, 110)
        if lost == "everything":
            (night.folder / "checkpoint.npz").write_bytes(b"rubbish")
        await night.restart(killed=True)
        night.disk = None
        await night.send(CALM, 110, 150)
        assert_ended(night, "the episode is over" if lost == "its end" else "restarted")

    types = [one.type for one in Night(tmp_path).run(story).logged()]
    assert (types.count("alarm"), types.count("alarm_end")) == (1, 1)
