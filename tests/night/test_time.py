"""Events keep to the wall clock, and a wrong rate is reported. The signal is synthetic."""

import time
from datetime import datetime

import numpy as np
import pytest
from streammoped_adapters.lsl.stamps import LiveStamps
from support.night import INFO, SIZE, Night
from support.signals import RATE, seizure

from streammoped.service.reception.clocks import RateEstimator, WallClock
from streammoped.stream import Chunk, Gap

X = seizure(130, onset=100)


async def error_of_ready(night, start, offset=0, **options):
    """Send until there is a new baseline. Return how far that event's utc is from the clock."""
    known = len(night.events("ready"))
    while len(night.events("ready")) == known:
        await night.send(X, start, start := start + 0.5, offset, **options)
    return abs(datetime.fromisoformat(night.events("ready")[-1].utc).timestamp() - time.time())


@pytest.mark.parametrize("step", [-86_400, 86_400 * 365])
def test_utc_follows_a_step_of_this_machines_clock_which_costs_no_baseline(step):
    async def scenario(night):
        await night.send(X, 0, 10)
        night.wall_step = step
        assert await error_of_ready(night, 10, run="b") < 2
        assert not night.events("status", state="baseline")

    Night().run(scenario)


@pytest.mark.parametrize("sent", [0, 10])
@pytest.mark.parametrize("killed", [False, True])
def test_utc_is_right_after_a_restart_at_any_moment_although_the_count_stood_still(tmp_path, sent, killed):
    async def scenario(night):
        night.put(INFO)
        await night.send(X, 0, sent)
        await night.restart(after=900, killed=killed)
        assert await error_of_ready(night, sent) < 2

    Night(tmp_path).run(scenario)


@pytest.mark.parametrize("drift", [-0.02, 0.001, 0.02])
def test_utc_stays_near_the_clock_through_days_of_drift_and_jitter(drift):
    clock, rng, anchor, worst = WallClock(), np.random.default_rng(0), None, 0.0
    to_wall = time.time() - time.monotonic()
    for second in range(0, 3 * 86_400, 2):
        true = second * (1 + drift)
        if began := clock.chunk(2.0, true + 2 + rng.uniform(0, 0.3)):
            anchor = began.timestamp() - second
        worst = max(worst, abs(anchor + second - to_wall - true))
    assert worst < 1.5


def test_a_backlog_keeps_the_times_at_which_it_was_sampled():
    clock = WallClock()
    assert [bool(clock.chunk(1.0, second)) for second in range(1, 30)] == [True] + [False] * 28
    assert not any(clock.chunk(1.0, 49.0) for _ in range(20))


@pytest.mark.parametrize("speed", [0.5, 2])
@pytest.mark.parametrize("stamps", ["none", "true", "made from the count"])
def test_a_wrong_rate_is_an_event_and_a_metric_and_by_stamps_a_state(speed, stamps):
    async def scenario(night):
        night.put(INFO)
        for first in range(0, 100 * 128, SIZE):
            await night.wait(0.5 / speed)
            stamp = {"none": None, "true": time.monotonic()}.get(stamps, first / RATE)
            night.put(Chunk(X[first : first + SIZE], stamp=stamp))
        assert night.health["wrong_rate"]
        assert night.health["rate"] == pytest.approx(speed * RATE, rel=0.05)
        assert (night.service.state == "wrong-rate") == (stamps == "true")

    (event,) = Night().run(scenario).events("status", state="wrong-rate")
    assert "rate of 128 Hz" in event.message


def test_a_stall_and_the_burst_after_it_are_no_wrong_rate():
    rate = RateEstimator(100)
    for second in [*range(50), *[90] * 40, *range(91, 150)]:
        rate.chunk(100, second)
        assert not rate.wrong


@pytest.mark.parametrize(("jump", "silence", "missing"), [(30, 30, 3000), (30, 0, 0), (86_400, 0, 0), (0.5, 0.5, 50)])
def test_stamps_that_jump_further_than_the_silence_before_them_are_a_clock_that_jumped(jump, silence, missing):
    stamps, items = LiveStamps(100), []
    for tenth in range(200):
        after = tenth >= 100
        times = 1000 + (tenth * 10 + np.arange(10)) / 100 + jump * after
        items += stamps.split(np.zeros((10, 1)), times, 5 + tenth / 10 + silence * after)
    assert [item.missing for item in items if isinstance(item, Gap)] == [missing]
