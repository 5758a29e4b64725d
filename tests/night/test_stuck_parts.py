"""Nothing that is stuck holds up anything else. The signal is synthetic."""

import asyncio
import threading
from unittest.mock import Mock

import pytest
from support.night import Night
from support.signals import seizure

from streammoped.service.embedding import _Callback

X = seizure(120)


def failing_sinks(night):
    return [name for name, sink in night.health["sinks"].items() if sink["failing"]]


@pytest.mark.parametrize("fault", ["hung", "failing"])
def test_a_stuck_sink_is_reported_and_gets_everything_later(tmp_path, fault):
    async def story(night):
        night.sink = fault
        await night.send(X, 0, 80)
        assert night.events("alarm") and not night.received
        assert failing_sinks(night) == ["1 test://"]
        night.sink = None
        await night.send(X, 80, 90)

    night = Night(tmp_path).run(story)
    assert night.states() == ["sink-failing", "sink-recovered"]
    assert night.received == night.printed == night.logged()


def test_a_sink_that_is_always_slow_is_reported_once():
    async def slow(event):
        await asyncio.sleep(11)

    async def story(night):
        night.service._bed.outbox.queues[1].sink.send = slow
        await night.send(X, 0, 120)
        await night.wait(300, step=5)
        assert failing_sinks(night) == []

    assert Night().run(story).states() == ["sink-failing", "stalled"]


@pytest.mark.parametrize("error", [ValueError, StopIteration, asyncio.CancelledError])
def test_a_callback_that_raises_anything_is_called_again(error):
    calls = []

    def callback(event):
        calls.append(event.type)
        if len(calls) == 1:
            raise error

    async def story(night):
        night.service._bed.outbox.queues[0].sink = _Callback(callback)
        await night.send(X, 0, 35)

    Night().run(story)
    assert calls[:2] == ["ready", "ready"]


def test_a_sink_gets_the_state_before_its_undelivered_events(tmp_path):
    """An MQTT connection that begins with an event has no last will."""

    async def story(night):
        night.sink = "failing"
        await night.send(X, 0, 35)
        await night.stop()
        night.sink = night.status = None
        statuses, night.received = [], Mock(append=lambda event: statuses.append(night.status))
        await night.start()
        assert statuses and all(statuses)

    Night(tmp_path).run(story)


def test_events_that_are_lost_at_a_stop_are_logged(caplog):
    async def story(night):
        night.sink = "failing"
        await night.send(X, 0, 35)
        await night.stop()

    Night().run(story)
    assert "events never reached test://" in caplog.text


@pytest.mark.parametrize("at_start", [False, True])
@pytest.mark.parametrize("fault", ["full", "hung"])
def test_a_bad_disk_is_reported_and_gets_everything_later(tmp_path, fault, at_start):
    async def story(night):
        await night.stop()
        night.disk = fault if at_start else None
        await night.start()
        night.disk = fault
        await night.send(X, 0, 80)
        assert [one for one in night.received if one.type == "alarm"]
        assert night.health["store_failing"]
        night.disk = None
        await night.send(X, 80, 90)
        assert not night.health["store_failing"]

    night = Night(tmp_path).run(story)
    assert {"store-failing", "store-recovered"} <= set(night.states())
    assert night.logged() == night.received
    assert night.most_stuck <= 3  # The log, the checkpoint, and the first read.


def test_a_slow_callback_is_not_called_again_while_it_runs():
    calls, release = [], threading.Event()

    def slow(event):
        calls.append(event)
        threading.current_thread().name = "busy"  # So the night does not wait for it.
        release.wait()

    async def story(night):
        night.service._bed.outbox.queues[0].sink = _Callback(slow)
        await night.send(X, 0, 100)
        assert (len(calls), len([one for one in night.received if one.type == "alarm"])) == (1, 1)
        assert await night.stop() < 10
        release.set()
        await asyncio.sleep(0)

    Night().run(story)
