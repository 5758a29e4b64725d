"""Thresholds that rise to hold the requested rate of alerts. The signal is synthetic."""

from collections import Counter

import numpy as np
import pytest
from support.signals import CHANNELS, of_type, seizure

from streammoped import Monitor
from streammoped.monitoring.tracking.budget import AlertBudget
from streammoped.simulate import eeg

HOURS = 3


@pytest.fixture(scope="module")
def restless():
    """A calm minute, then a burst of movement about every half minute."""
    x, rng = eeg.background(HOURS * 3600, 64, 4), np.random.default_rng(0)
    for start in np.arange(70, HOURS * 3600, 35):
        eeg.inject(x, 64, start, eeg.movement(4, 64, int(start)), 25 * rng.lognormal(0, 0.5, 4))
    return x


def late_counts(events, kind):
    """Count each detector's events of one type after the first half hour."""
    return Counter(event.detector for event in of_type(events, kind) if event.detected_at > 1800)


@pytest.mark.parametrize("preset", ["eeg", "unfiltered"])
def test_thresholds_rise_to_hold_the_rate_and_stay_fixed_without_adapt(restless, preset):
    moving, fixed = (Monitor(CHANNELS, 64, preset=preset, adapt=adapt).push(restless) for adapt in (600, 0))
    allowed = 3 * (HOURS - 0.5)
    assert max(late_counts(fixed, "alert").values()) > 10 * allowed
    assert 0 < max(late_counts(moving, "alert").values()) <= allowed
    assert max(late_counts(moving, "change").values()) <= 2 * allowed  # An excursion can hold a rise and a fall.
    calibrated = dict({(event.detector, event.threshold) for event in of_type(fixed, "alert")})
    assert all(event.threshold == calibrated[event.detector] for event in of_type(fixed, "alert"))
    for event in of_type(moving, "alert") + of_type(moving, "change"):
        assert event.statistic > event.threshold >= calibrated[event.detector]


def test_moving_thresholds_do_not_depend_on_chunks_or_checkpoints(restless):
    x, monitor, events = restless[: 1500 * 64], Monitor(CHANNELS, 64, false_alerts_per_hour=20), []
    for part in np.array_split(x, 61):
        events += monitor.push(part)
        monitor = Monitor.restore(monitor.checkpoint())
    assert events == Monitor(CHANNELS, 64, false_alerts_per_hour=20).push(x)
    assert len({event.threshold for event in of_type(events, "alert") if event.detector == "tails"}) > 2


def test_a_seizure_does_not_raise_the_threshold_against_the_next():
    x = seizure(1800, onset=1200, length=40, rate=64, strength=8)
    eeg.inject(x, 64, 1700, eeg.discharge(30, 64), np.full(4, 30 * eeg.BACKGROUND_RMS))
    alerts = of_type(Monitor(CHANNELS, 64).push(x), "alert")
    assert {event.detector for event in alerts if 1700 < event.detected_at < 1720} >= {"tails", "fresped", "gpd-kl"}


def test_old_peaks_are_forgotten_and_the_list_is_bounded():
    budget, rng = AlertBudget(), np.random.default_rng(0)
    for _ in range(5000):
        budget.record(1 + rng.exponential())
        budget.end_interval(15, in_alarm=False, alerts_per_hour=1)
    assert budget.factor > 4 and len(budget.peaks) <= 16
    for _ in range(1000):
        budget.end_interval(15, in_alarm=False, alerts_per_hour=1)
    assert budget.factor == 1
