"""A bed does not say that it is watching while no sample is being judged. The signal is synthetic."""

import asyncio

from support.night import Night
from support.signals import seizure

from streammoped.service.reception.scheduler import FairScheduler

X = seizure()


def test_a_resumed_bed_is_starting_until_its_kernels_are_compiled_and_then_misses_nothing(tmp_path):
    async def story(night):
        await night.send(X, 0, 40)
        await night.stop()
        compiling = asyncio.get_running_loop().create_future()
        await night.start(compiling)
        for second in range(40, 72):
            await night.send(X, second, second + 1)
            assert night.service.state == night.health["state"] != "watching" != night.status["state"]
        assert (night.service.state, night.status["state"], night.states()) == ("starting", "starting", ["starting"])
        compiling.set_result(None)
        await night.send(X, 72, 74)
        assert (night.service.state, night.status["state"], night.states()[-1]) == ("watching", "watching", "resumed")
        assert (night.health["alarms"], night.health["dropped"]) == (["episode"], 0)

    Night(tmp_path).run(story)


def test_the_status_follows_a_bed_whose_samples_wait_behind_a_calibration(monkeypatch):
    async def story(night):
        async def calibrate_late(self, work):
            night.service._loop._manager._status_while_busy, status = None, night.monitor.status()
            await turn.wait()
            night.service._loop._manager._status_while_busy = status
            return work()

        await night.send(X, 0, 35)
        turn = asyncio.Event()
        monkeypatch.setattr(FairScheduler, "calibrate", calibrate_late)
        night.service.rebaseline()
        await night.send(seizure(strength=0), 35, 85)
        states = (night.service.state, night.status["state"])
        turn.set()
        assert states == ("overloaded", "overloaded")

    Night().run(story)
