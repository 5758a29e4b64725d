"""Dropouts, and the technical alarm when gaps prevent monitoring. The signal is synthetic."""

import pytest
from support.signals import CHANNELS, QUICK, RATE, of_type, seizure

from streammoped import Monitor

X = seizure(200, onset=100, length=30)


def with_gaps(lost, period, until=200, **options):
    """Lose the last ``lost`` seconds of each period, from 40 s to ``until``.

    Return the events, and the monitor's state after each gap.
    """
    monitor = Monitor(CHANNELS, RATE, **QUICK | options)
    size, missing = round(period * RATE), round(lost * RATE)
    events, states, end = monitor.push(X[: 40 * 128]), [], 40 * 128
    while end + size <= until * 128:
        events += monitor.push(X[end : end + size - missing]) + monitor.gap(missing)
        states.append(monitor.status().state)
        end += size
    events += monitor.push(X[end:])
    assert monitor.status().samples == len(X)
    return events, states


@pytest.mark.parametrize(("lost", "period"), [(0.01, 0.3), (0.3, 2), (0.3, 5), (0.6, 5), (0.99, 5)])
def test_dropouts_under_a_second_barely_move_the_alarm_and_cause_no_quality_event(lost, period):
    (whole,) = of_type(with_gaps(0, 300)[0], "alarm")
    events, states = with_gaps(lost, period)
    (alarm,) = of_type(events, "alarm")
    assert alarm.detected_at == pytest.approx(whole.detected_at, abs=2.5)
    assert (set(states), of_type(events, "quality")) == ({"watching"}, [])


@pytest.mark.parametrize(
    ("lost", "period", "state", "preset"),
    [
        (0.5, 1, "lossy", "eeg"),
        (1.5, 4, "refilling", "eeg"),
        (2, 15, "refilling", "eeg"),
        (2, 9, "refilling", "unfiltered"),
    ],
)
def test_gaps_that_prevent_monitoring_raise_one_technical_alarm_which_ends_after_them(lost, period, state, preset):
    events, states = with_gaps(lost, period, until=150, preset=preset)
    (alarm,), (end,) = (
        [event for event in of_type(events, kind) if event.kind == "technical"] for kind in ("alarm", "alarm_end")
    )
    assert (alarm.cause, set(states[len(states) // 2 :])) == ("gaps", {state})
    assert 60 < alarm.detected_at < 115 < 145 < end.detected_at < 180


def test_gaps_that_keep_a_baseline_from_filling_raise_the_technical_alarm():
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    events = [event for _ in range(6) for event in monitor.push(X[:64]) + monitor.gap(2500)]
    assert [event.cause for event in of_type(events, "alarm")] == ["gaps"]


def test_two_gaps_close_together_raise_no_technical_alarm():
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    events = monitor.push(X[:5000]) + monitor.gap(9999) + monitor.push(X[:500]) + monitor.gap(9999)
    assert not of_type(events + monitor.push(X[:5000]), "alarm")


@pytest.mark.parametrize(("seconds", "ends"), [(10, 0), (70, 1), (3600, 1)])
def test_one_gap_raises_no_technical_alarm_and_a_long_one_ends_the_episode_where_it_began(seconds, ends):
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    monitor.push(X[: 115 * 128])
    ended = of_type(monitor.gap(seconds * 128), "alarm_end")
    assert [(event.time, event.reason) for event in ended] == [(115, "there is no signal")] * ends
    assert not of_type(monitor.push(X[140 * 128 :]), "alarm")


def test_an_episode_ends_when_gaps_leave_nothing_to_see():
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    events = monitor.push(X[: 115 * 128])
    for _ in range(20):
        events += monitor.gap(0) + monitor.push(X[115 * 128 : 118 * 128 + 64])
    assert [(event.kind, event.reason) for event in of_type(events, "alarm_end")] == [("episode", "there is no signal")]
