"""The preset ``sensors``. All signals are synthetic."""

import numpy as np
import pytest
from support.signals import of_type, parse, write_csv

from streammoped import Monitor
from streammoped.simulate.machine import pump

NAMES = ["flow", "pressure", "heat"]


def noise(seconds=2000, seed=0):
    return np.random.default_rng(seed).normal(size=(seconds, 3))


def sensor_monitor(**options):
    return Monitor(NAMES, 1.0, preset="sensors", **options)


def level_alerts(events):
    return [event for event in of_type(events, "alert") if event["detector"] == "level"]


def test_each_of_the_pumps_faults_is_one_alarm_that_ends_with_it():
    machine = pump()
    events = Monitor(machine.channels, machine.rate, preset="sensors").push(machine.data)
    alarms, ends = of_type(events, "alarm"), of_type(events, "alarm_end")
    assert [(event["channels"][0], event["measure"]) for event in alarms] == [("flow", "mean"), ("vibration", "spread")]
    for alarm, end, (start, stop) in zip(alarms, ends, machine.faults.values(), strict=True):
        assert alarm.time == pytest.approx(start, abs=15)
        assert start < alarm.detected_at < start + 60
        assert end.time == pytest.approx(stop, abs=30)
        assert stop <= end.detected_at < stop + 90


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
    first = next(event for event in level_alerts(sensor_monitor().push(x)) if event.detected_at >= 1000)
    assert first.detected_at < 1000 + within
    assert (first["channels"][0], first["measure"]) == ("pressure", "mean")


def test_a_drift_is_no_change_and_does_not_hide_one():
    x = noise(4000) + 0.02 * np.arange(4000)[:, None]
    x[3500:, 0] -= 4
    events = sensor_monitor().push(x)
    assert len([event for event in level_alerts(events) if event.detected_at < 3500]) <= 2
    (alarm,) = of_type(events, "alarm")
    assert (alarm.time, alarm["channels"]) == (pytest.approx(3500, abs=15), ["flow"])


def test_a_spike_is_no_alarm():
    x = noise()
    x[[1000, 1001, 1020], 0] += 4000
    events = sensor_monitor().push(x)
    assert level_alerts(events)
    assert of_type(events, "alarm") == []


def alarms(x, monitor=None):
    events = (monitor or sensor_monitor()).push(x)
    return [(event.type, *event.get("channels", [])) for event in events if event.type.startswith("alarm")]


@pytest.mark.parametrize(
    ("start", "stop", "size"), [(1000, 1020, 60), (1500, 1501, -240), (1200, 1700, 100), (1500, 1530, -10)]
)
def test_an_overshoot_a_spike_a_worsening_or_a_pause_does_not_end_an_alarm(start, stop, size):
    x = noise()
    x[1000:, 0] += 10
    x[start:stop, 0] += size
    assert alarms(x) == [("alarm", "flow")]


@pytest.mark.parametrize(("at", "value"), [(200, 9999), (200, 1100), (0, np.nan)])
def test_one_outlier_in_the_baseline_does_not_hide_a_later_change(at, value):
    x = noise() + 1000
    x[at, 0] = value
    x[1500:, 0] += 5
    assert alarms(x) == [("alarm", "flow")]


@pytest.mark.parametrize("step", [0, 10])
@pytest.mark.parametrize("hidden_by", ["a gap", "NaN", "NaN again and again", "a calibration"])
def test_a_period_hidden_from_the_detector_raises_an_alarm_only_if_it_holds_a_step(hidden_by, step):
    x, monitor = noise(), sensor_monitor()
    x[1000:, 0] += step
    if "NaN" in hidden_by:
        x[1000:1005, 0] = np.nan
        x[np.flatnonzero(np.arange(2000) % 200 < 3)[9:], 0] = np.nan if "again" in hidden_by else x[1100, 0]
    monitor.push(x[:1000])
    if hidden_by == "a gap":
        monitor.gap(500)
    if hidden_by == "a calibration":
        monitor = sensor_monitor(calibration=monitor.calibration)
    assert alarms(x[1000:], monitor) == [("alarm", "flow")] * bool(step)


def test_a_drift_across_a_long_gap_is_no_alarm():
    x, monitor = noise(9000) + 0.01 * np.arange(9000)[:, None], sensor_monitor()
    monitor.push(x[:2000])
    monitor.gap(1000)
    assert alarms(x[3000:5000], monitor) == []


def test_a_second_fault_raises_its_own_alarm_and_is_not_accepted_with_the_first():
    x = noise()
    x[1000:, 0] += 10
    x[1280:, 1] += 50
    assert alarms(x) == [("alarm", "flow"), ("alarm_end",), ("alarm", "pressure", "flow")]
    assert alarms(x[:1500], sensor_monitor(adapt=300)) == [("alarm", "flow"), ("alarm_end",), ("alarm", "pressure")]


def test_an_alarm_that_was_ended_is_raised_again_while_its_cause_goes_on():
    x, monitor = noise(), sensor_monitor()
    x[1000:, 0] += 10
    monitor.push(x[:1500])
    monitor.end_alarms("the monitor was restarted")
    assert alarms(x[1500:], monitor) == [("alarm", "flow")]


def test_set_points_are_no_fault_and_one_that_moves_is_an_alarm():
    x = noise()
    x[:, 1:] = 7.0
    x[1200:1500, 2] = 7.1
    assert alarms(x) == [("alarm", "heat"), ("alarm_end",)]
    x[1700:, 0] = 0.0
    assert "technical" in [event["kind"] for event in of_type(sensor_monitor().push(x), "alarm")]


@pytest.mark.parametrize("at", [400, 415])
def test_a_fault_just_after_the_baseline_is_an_alarm(at):
    x = noise(700)
    x[:, 2] = 7.0
    x[at:, 0] += 20
    assert alarms(x) == [("alarm", "flow")]


def test_a_switch_is_compared_with_its_values_in_the_baseline():
    x, first = noise(3600), sensor_monitor(baseline=1500)
    x[:, 2] = np.arange(3600) // 300 % 2
    assert alarms(x, first) == []
    x[:, 2] = 2
    x[200:280, 2] = 1
    assert alarms(x[:600], sensor_monitor(calibration=first.calibration)) == [
        ("alarm", "heat"),
        ("alarm_end",),
        ("alarm", "heat"),
    ]
    assert alarms(x[300:], sensor_monitor(calibration=first.calibration, adapt=100)) == [
        ("alarm", "heat"),
        ("alarm_end",),
    ]


@pytest.mark.parametrize(("drift", "start"), [(0.02, 1000), (-0.02, 1000), (0, 450)])
def test_an_alarm_ends_when_its_channel_returns_though_it_drifts(drift, start):
    for seed in range(3):
        x = noise(seed=seed) + drift * np.arange(2000)[:, None]
        x[start : start + 300, 0] += 8
        x[start + 420 : start + 700, 0] += 8
        assert alarms(x, sensor_monitor(detectors="level")) == [("alarm", "flow"), ("alarm_end",)] * 2


def test_a_slope_that_has_stopped_and_a_slow_cycle_hide_no_step():
    x, time = noise(6000), np.arange(6000)
    x[:, 0] += 0.1 * np.minimum(time, 400)
    x[2500:, 0] += 10
    assert alarms(x[:3000])[-1] == ("alarm", "flow")
    x = noise(6000) + 25 * np.sin(2 * np.pi * time / 1440)[:, None]
    x[5000:, 1] += 40
    assert alarms(x, sensor_monitor(baseline=2880)) == [("alarm", "pressure")]


def test_one_missing_row_of_a_slow_stream_is_no_technical_alarm_and_half_of_them_is():
    x, monitor = noise(), Monitor(NAMES, 1 / 60, preset="sensors")
    events = monitor.push(x[:1000]) + monitor.gap(1) + monitor.push(x[1000:1100]) + monitor.gap(10)
    assert of_type(events + monitor.push(x[1100:1200]), "alarm") == []
    events = [event for row in x[1200:1300] for event in monitor.gap(1) + monitor.push(row[None])]
    assert "check the source" in of_type(events, "alarm")[0].message


def test_a_departure_stays_an_alarm_unless_adapt_accepts_it():
    x = noise(3000)
    x[1000:, 2] += 5
    staying, accepting = sensor_monitor(), sensor_monitor(adapt=600)
    assert of_type(staying.push(x), "alarm_end") == []
    assert staying.status().alarm
    (end,) = of_type(accepting.push(x), "alarm_end")
    assert (end["reason"], end.detected_at) == ("it is taken as the new normal", pytest.approx(1600, abs=20))


def test_a_few_missing_samples_of_a_slow_stream_do_not_hide_a_step():
    x, monitor, events = noise(), sensor_monitor(), []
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
