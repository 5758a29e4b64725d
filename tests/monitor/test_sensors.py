"""The preset ``sensors``. All signals are synthetic."""

import numpy as np
import pytest
from support.signals import of_type, parse, write_csv

from streammoped import Monitor
from streammoped.simulate.machine import pump

NAMES = ["flow", "pressure", "heat"]


def noise(seconds=2000, seed=0):
    return np.random.default_rng(seed).normal(size=(seconds, 3))


def watch(**options):
    return Monitor(NAMES, 1.0, preset="sensors", **options)


def of_level(events):
    return [one for one in of_type(events, "alert") if one["detector"] == "level"]


def test_each_of_the_pumps_faults_is_one_alarm_that_ends_with_it():
    machine = pump()
    events = Monitor(machine.channels, machine.rate, preset="sensors").push(machine.data)
    alarms, ends = of_type(events, "alarm"), of_type(events, "alarm_end")
    assert [(one["channels"][0], one["measure"]) for one in alarms] == [("flow", "mean"), ("vibration", "spread")]
    for alarm, end, (start, stop) in zip(alarms, ends, machine.faults.values(), strict=True):
        assert alarm.time == pytest.approx(start, abs=15)
        assert start < alarm.detected_at < start + 60
        assert stop <= end.detected_at < stop + 60


def test_the_events_do_not_depend_on_chunks_or_on_a_restart_in_an_alarm():
    machine = pump(1)
    whole, cut = (Monitor(machine.channels, machine.rate, preset="sensors") for _ in range(2))
    expected = whole.push(machine.data)
    cuts = np.sort(np.random.default_rng(0).integers(1401, size=200))
    events = [event for part in np.split(machine.data[:1401], cuts) for event in cut.push(part)]
    assert cut.status().alarm
    assert events + Monitor.restore(cut.checkpoint()).push(machine.data[1401:]) == expected


@pytest.mark.parametrize(("shift", "within"), [(8, 10), (1.5, 70)])
def test_a_large_shift_is_seen_at_once_and_a_small_one_by_a_longer_window(shift, within):
    x = noise()
    x[1000:, 1] += shift
    first = next(one for one in of_level(watch().push(x)) if one.detected_at >= 1000)
    assert first.detected_at < 1000 + within
    assert (first["channels"][0], first["measure"]) == ("pressure", "mean")


def test_a_drift_is_no_change_and_does_not_hide_one():
    x = noise(4000) + 0.02 * np.arange(4000)[:, None]
    x[3500:, 0] -= 4
    events = watch().push(x)
    assert len([one for one in of_level(events) if one.detected_at < 3500]) <= 2
    (alarm,) = of_type(events, "alarm")
    assert (alarm.time, alarm["channels"]) == (pytest.approx(3500, abs=15), ["flow"])


def test_a_spike_is_no_alarm():
    x = noise()
    x[1000:1003, 0] += 40
    events = watch().push(x)
    assert of_level(events)
    assert of_type(events, "alarm") == []


def test_a_departure_stays_an_alarm_unless_adapt_accepts_it():
    x = noise(3000)
    x[1000:, 2] += 5
    staying, accepting = watch(), watch(adapt=600)
    assert of_type(staying.push(x), "alarm_end") == []
    assert staying.status().alarm
    (end,) = of_type(accepting.push(x), "alarm_end")
    assert (end["reason"], end.detected_at) == ("it is taken as the new normal", pytest.approx(1600, abs=20))


def test_a_few_missing_samples_of_a_slow_stream_do_not_blind_it():
    x, monitor, events = noise(), watch(), []
    x[1500:, 0] += 5
    for part in np.split(x, 50):
        events += monitor.push(part) + monitor.gap(2)
    assert len(of_type(events, "alarm")) == 1


def test_one_channel_a_minute_apart_works_with_no_other_setting():
    x = noise(1200)[:, :1]
    x[900:] += 5
    (alarm,) = of_type(Monitor(["tank"], 1 / 60, preset="sensors").push(x), "alarm")
    assert alarm.time / 60 == pytest.approx(900, abs=10)


def test_a_replay_keeps_columns_that_are_not_eeg_and_the_demo_shows_both_faults(cli, tmp_path):
    machine = pump()
    path = write_csv(tmp_path / "pump.csv", machine.data, machine.channels)
    events = parse(cli("replay", path, "--rate", 1, "--preset", "sensors", "--json").stdout)
    assert of_type(events, "ready")[0]["detectors"] == ["level", "moped", "fresped"]
    assert len(of_type(events, "alarm")) == 2
    assert cli("demo", "--preset", "sensors").stdout.count("sustained departure") == 2
