"""What is written between whole checkpoints, and what a crash then costs."""

from unittest.mock import patch

import pytest
from support.night import Night
from support.signals import CHANNELS, QUICK, RATE, essence, seizure

from streammoped import Monitor
from streammoped.monitor import apply_increment, increment_of
from streammoped.monitoring.checkpoint import unpack_increment
from streammoped.service.state.folder import CHECKPOINT_FILE, INCREMENT_FILE, StateFolder
from streammoped.simulate import eeg

X = seizure(200, onset=100, length=60)


def test_a_steady_bed_writes_its_calibration_once_and_then_increments(tmp_path):
    written, replace = [], StateFolder._replace

    async def story(night):
        await night.send(X, 0, 40)
        with patch.object(StateFolder, "_replace", lambda *call: written.append(call[1]) or replace(*call)):
            await night.send(X, 40, 130)
        assert night.events("alarm")

    Night(tmp_path).run(story)
    assert set(written) == {INCREMENT_FILE} and 9 <= len(written) <= 22
    assert [path.name for path in (tmp_path / "state0").glob("checkpoint*")] == [CHECKPOINT_FILE]


def test_an_increment_of_19_channels_fits_the_days_allowance():
    (monitor := Monitor(eeg.CHANNELS, 256, baseline=10, false_alerts_per_hour=900)).push(eeg.background(90))
    assert len(increment_of(monitor, {})) * 86400 / 7.5 < 0.2e9 < len(monitor.checkpoint()) * 86400 / 7.5


@pytest.mark.parametrize("skipped", [0, 20])
def test_a_crash_keeps_the_baseline_and_the_open_alarm_and_says_that_it_refills(tmp_path, skipped):
    async def story(night):
        await night.send(X, 0, 125)
        night.service._loop._save()
        await night.wait(0.1)
        thresholds = night.monitor.calibration.detectors["tails"].thresholds
        await night.restart(skipped, killed=True)
        assert (night.health["alarms"], night.monitor.time) == (["episode"], 125)
        await night.send(X, 125 + skipped, 200)
        assert night.monitor.calibration.detectors["tails"].thresholds == thresholds

    night = Night(tmp_path).run(story)
    assert [(gap.duration, gap.refilling) for gap in night.events("gap")] == [(skipped, True)]
    assert [len(night.events(kind)) for kind in ("ready", "alarm")] == [1, 1]
    assert [end.reason for end in night.events("alarm_end")] == ["the episode is over"]


def test_a_crash_while_the_source_pauses_costs_nothing(tmp_path):
    async def story(night):
        await night.send(X, 0, 98)
        await night.wait(3)
        await night.restart(killed=True)
        await night.send(X, 98, 200)

    night = Night(tmp_path).run(story)
    assert essence(night.printed) == essence(Monitor(CHANNELS, RATE, **QUICK, detectors="tails").push(X))


@pytest.mark.parametrize("fault", ["damaged", "stale", "orphaned"])
def test_an_increment_that_does_not_fit_costs_no_baseline(tmp_path, fault):
    async def story(night):
        await night.send(X, 0, 20)
        early = (night.folder / INCREMENT_FILE).read_bytes()
        await night.send(X, 20, 45)
        if fault == "orphaned":
            (night.folder / CHECKPOINT_FILE).unlink()
            await night.send(X, 45, 70)
        else:
            (night.folder / INCREMENT_FILE).write_bytes(early if fault == "stale" else early[:-1])
        await night.restart(killed=True)
        assert night.monitor.calibration and night.monitor.time >= 30

    assert ("damaged" in Night(tmp_path).run(story).states()) == (fault == "damaged")


def test_a_slow_sensors_increment_keeps_its_windows_since_a_restart_may_be_bridged():
    x, monitor = seizure(900, onset=700, length=100, rate=4), Monitor(CHANNELS, 4, preset="sensors")
    monitor.push(x[:2000])
    whole = monitor.checkpoint()
    monitor.push(x[2000:2601])
    restored = Monitor.restore(apply_increment(whole, unpack_increment(increment_of(monitor, {}))["monitor"]))
    assert restored.status().state == "watching"
    assert essence(restored.push(x[2601:])) == essence(monitor.push(x[2601:])) != []
