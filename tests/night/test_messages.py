"""A stray, repeated or reordered message does no lasting harm. The signal is synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.night import INFO, SIZE, Night
from support.signals import RATE, seizure

from streammoped.service.reception.sequence import Sequencer
from streammoped.stream import Chunk, Gap

X = seizure(130, onset=100)
JUNK = np.full((SIZE, 4), 7.0)
STRAYS = {
    "a little ahead": (JUNK, 55 * 128),
    "hours ahead": (JUNK, 5 * 3600 * 128),
    "ages ahead": (JUNK, 2**52),
    "behind": (JUNK, 0),
    "another run": (JUNK, 0, "test"),
    "other channels": (JUNK[:, :2], 0, "test", replace(INFO, channels=("C3", "C4"))),
    "a rate of 1": (JUNK, 0, "a", replace(INFO, rate=1.0)),
}


@pytest.mark.parametrize("when", ["running", "before a restart", "after a restart", "in a silence"])
@pytest.mark.parametrize("stray", STRAYS)
def test_a_stray_costs_no_baseline_and_no_good_sample(tmp_path, stray, when):
    async def scenario(night):
        await night.send(X, 0, 40)
        if when == "after a restart":
            await night.restart()
        for _ in range(6):  # A broker may repeat it.
            night.message(*STRAYS[stray])
        if when == "before a restart":
            await night.restart()
        await night.wait(10 if when == "in a silence" else 0)
        before = night.health["samples"]
        await night.send(X, 40, 130)
        assert night.health["samples"] - before == 90 * RATE

    night = Night(tmp_path).run(scenario)
    assert (len(night.events("ready")), len(night.events("alarm", kind="episode"))) == (1, 1)
    assert not night.events("gap") or stray == "a little ahead"


@pytest.mark.parametrize("case", ["slow sender", "loss", "restart"])
def test_a_second_device_never_takes_a_bed_whose_own_is_sending(tmp_path, case):
    size = 4 * SIZE if case == "slow sender" else SIZE

    async def scenario(night):
        for first in range(0, 60 * 128, SIZE):
            await night.wait(0.5)
            if first >= 40 * 128:
                night.message(JUNK, first, "other")
            if case == "restart" and first == 50 * 128:
                await night.restart()
            elif first % size == 0 and (case, first) != ("loss", 41 * 128):
                night.message(X[first : first + size], first)
        await night.wait(0.5)
        assert night.service._loop._manager._resume.place[0] == "a"

    assert all("run" not in event.reason for event in Night(tmp_path).run(scenario).events("gap"))


def test_a_live_senders_lone_stray_is_rejected_after_a_restart(tmp_path):
    async def scenario(night):
        await night.send(X, 0, 40)
        await night.restart()
        night.message(JUNK, 500 * 128)
        await night.wait(5)
        await night.send(X, 40, 50)

    assert Night(tmp_path).run(scenario).events("gap") == []


@pytest.mark.parametrize(("pause", "taken"), [(10, False), (30, True)])
def test_a_second_device_waits_out_a_pause_and_is_named_if_it_is_taken(pause, taken):
    async def scenario(night):
        for second in range(130):
            await (night.wait(1) if 50 <= second < 50 + pause else night.send(X, second, second + 1))
            night.message(3 * X[second % 50 * 128 :][:128], second * 128, "other")

    night = Night().run(scenario)
    reasons = [event.reason for event in night.events("status", state="baseline")]
    assert ["another amplifier" in reason for reason in reasons] == [True] * taken
    assert len(night.events("alarm", kind="episode")) == (not taken)


@pytest.mark.parametrize("stray", STRAYS)
def test_a_stray_that_is_the_very_first_message_is_overruled(stray):
    async def scenario(night):
        night.message(*STRAYS[stray])
        await night.send(X, 0, 130)
        assert night.health["samples"] >= 130 * RATE

    assert Night().run(scenario).events("alarm", kind="episode")


@pytest.mark.parametrize(
    ("run", "reason"), [("a", "the device's count went back"), ("b", "the device began a new run")]
)
def test_a_device_that_starts_again_from_zero_is_followed_with_nothing_lost(run, reason):
    async def scenario(night):
        await night.send(X, 0, 50)
        await night.send(X, 50, 130, offset=-50, run=run)
        assert night.health["samples"] == 130 * RATE

    night = Night().run(scenario)
    assert [event.reason for event in night.events("gap")] == [reason]
    assert (len(night.events("ready")), len(night.events("alarm"))) == (1, 1)


def test_a_second_device_on_the_topic_is_ignored():
    async def scenario(night):
        for second in range(130):
            await night.send(X, second, second + 1)
            for first in range(3 * second, 3 * second + 3):
                night.message(JUNK, first * SIZE, "other")
        await night.send(np.r_[X, X], 130, 131)
        assert night.health["samples"] == 131 * RATE

    night = Night().run(scenario)
    assert (night.events("gap"), len(night.events("alarm"))) == ([], 1)


def placed(firsts, wait=0.0):
    """Sequence chunks of 10 samples. Return each chunk as its first sample, each gap as minus its length, and each
    rejection as its kind.
    """
    sequencer, items = Sequencer(), []
    for first in firsts:
        items += sequencer.place(Chunk(np.arange(first, first + 10.0)[:, None], "a", first), 100, 1.0)
    items += sequencer.release(100, 1.0 + wait)
    return [
        item.samples[0, 0] if isinstance(item, Chunk) else -item.missing if isinstance(item, Gap) else item.kind
        for item in items
    ]


def test_tells_repeated_overlapping_reordered_missing_and_late_chunks_apart():
    assert placed([0, 0, 5, 25, 15]) == [0, "repeated", 10, 15, 25]
    assert placed([0, 30, 40, 50, 10]) == [0, -20, 30, 40, 50, "late"]
    assert (placed([0, 30]), placed([0, 30], wait=1)) == ([0], [0, -20, 30])
    assert placed([*range(0, 2000, 10), *range(0, 1000, 10)], wait=60)[200:] == ["repeated"] * 100


def test_a_lone_chunk_that_was_accepted_is_overruled_when_the_old_count_continues():
    sequencer = Sequencer()
    items = []
    for first in (0, 9000):
        items += sequencer.place(Chunk(np.zeros((10, 1)), "a", first), 100, 1.0)
    items += sequencer.release(100, 3.0)
    for first in (10, 20, 30):
        items += sequencer.place(Chunk(np.ones((10, 1)), "a", first), 100, 3.0)
    assert [item.first_sample for item in items if isinstance(item, Chunk)] == [0, 9000, 10, 20, 30]


@given(st.lists(st.integers(0, 60), max_size=80))
def test_whatever_the_order_samples_come_out_once_and_at_their_own_place(numbers):
    position = 0
    for item in placed([0, *(10 * number for number in numbers)], wait=2):
        if not isinstance(item, str):
            assert item < 0 or item == position
            position += -item if item < 0 else 10
