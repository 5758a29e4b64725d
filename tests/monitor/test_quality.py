"""Quality events, and the technical alarm when channels are lost. The signal is synthetic."""

import numpy as np
import pytest
from support.signals import CHANNELS, QUICK, RATE, of_type, seizure

from streammoped import Monitor

TIME = np.arange(60 * 128)[:, None] / RATE
NOISE = np.random.default_rng(0).normal(size=(len(TIME), 4))
LEADS_OFF = {
    "flat": 0 * NOISE + 3e4,
    "faint": 0.2 * NOISE,
    "noise": 1e4 * NOISE,
    "hum": 1e5 * np.sin(2 * np.pi * 50 * TIME) + 20 * NOISE,
    "rails": np.clip(1e5 * np.sin(2 * np.pi * 0.7 * TIME) + 1e3 * NOISE, -3e4, 3e4),
    "nan": np.nan * NOISE,
}


def calm(seconds):
    return seizure(seconds, strength=0)


def run(x, **options):
    return Monitor(CHANNELS, RATE, **QUICK | options).push(x)


def alarms(events):
    return [event for event in events if event.type in ("alarm", "alarm_end")]


@pytest.mark.parametrize("kind", LEADS_OFF)
def test_leads_that_come_off_show_at_once_and_raise_the_technical_alarm_within_30_s(kind):
    x, monitor = calm(130), Monitor(CHANNELS, RATE, **QUICK)
    x[50 * 128 : 110 * 128] = LEADS_OFF[kind]
    monitor.push(x[: 53 * 128])
    assert (monitor.status().state, monitor.status().alarm) == ("no-signal", ())
    alarm, end = alarms(monitor.push(x[53 * 128 :]))
    assert (alarm.kind, end.alarm) == ("technical", alarm.id)
    assert alarm.message.endswith("check the electrodes")
    assert alarm.time == pytest.approx(50, abs=1.5) and alarm.detected_at <= 80
    assert end.time == pytest.approx(112, abs=2)


def test_a_flat_sensor_raises_the_technical_alarm_within_30_s():
    x = calm(100)
    x[50 * 128 :] = 0
    alarm = alarms(run(x, preset="unfiltered"))[0]
    assert 60 < alarm.detected_at <= 80
    assert alarm.message.endswith("check the sensors")


def test_a_repeated_loss_raises_the_alarm_and_a_single_short_loss_does_not():
    short, mostly = calm(150), calm(150)
    short[50 * 128 : 70 * 128] = 0
    for start in range(50, 150, 12):
        mostly[start * 128 : (start + 8) * 128] = 0
    assert alarms(run(short)) == []
    assert [(event.type, event.kind) for event in alarms(run(mostly))] == [("alarm", "technical")]


@pytest.mark.parametrize(("period", "max_reports"), [(5, 2), (20, 4), (70, 6)])
def test_a_flickering_channel_is_reported_only_a_few_times(period, max_reports):
    x = calm(1000)
    for start in range(50, 650, period):
        x[start * 128 : (start + 1) * 128, 1] = 0
    reports = of_type(run(x), "quality")
    assert [event.ok for event in reports] == [False, True] * (len(reports) // 2)
    assert 2 <= len(reports) <= max_reports
    assert reports[-1].time == pytest.approx(start + 3, abs=0.6)


def test_a_fault_that_turns_into_a_lasting_one_is_named():
    x = calm(80)
    x[50 * 128 :, 1] += 1e5
    x[51 * 128 :, 1] = x[51 * 128, 1]
    assert [event.problem for event in of_type(run(x), "quality")] == ["pop", "flat"]


def test_frequent_glitches_are_reported_ever_more_rarely():
    x = calm(1000)
    x[50 * 128 :: 12 * 128, 2] += 1e6
    assert [event.problem for event in of_type(run(x), "quality")] == ["glitch"] * 5


def test_the_state_shows_each_fault_while_the_events_wait():
    x, monitor, seen = calm(70), Monitor(CHANNELS, RATE, **QUICK), []
    x[50 * 128 : 51 * 128, 1] = x[58 * 128 : 59 * 128, 1] = 0
    for part in np.split(x, 70):
        monitor.push(part)
        seen.append(monitor.status().quality["P7"])
    assert [second for second, problem in enumerate(seen) if problem] == [50, 51, 58, 59]
