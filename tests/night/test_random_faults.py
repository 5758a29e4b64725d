"""A bed through random mixes of faults, on synthetic signal with a discharge every minute."""

import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from streammoped_adapters.lsl.stamps import LiveStamps
from support.night import INFO, SIZE, Night
from support.signals import RATE

from streammoped.simulate import eeg

FIRST, EVERY, LENGTH, SECONDS = 60, 70, 25, 340
#: A discharge that is watched for this long without a break must have its alarm.
ENOUGH_SECONDS = 16
X = eeg.background(SECONDS, RATE, 4, 0)
for onset in range(FIRST, SECONDS - LENGTH, EVERY):
    eeg.inject(X, RATE, onset, eeg.discharge(LENGTH, RATE), np.full(4, 4 * eeg.BACKGROUND_RMS))

KINDS = [
    *("loss", "heavy loss", "outage", "repeats", "reordering", "bursts", "strays"),
    *("restart", "kill", "hung sink", "failing sink", "full disk", "hung disk", "hung checkpoint"),
]
#: Each fault's kind, the second at which it begins, and how long it lasts.
FAULTS = st.lists(st.tuples(st.sampled_from(KINDS), st.integers(0, SECONDS - 60), st.integers(1, 90)), max_size=7)


class Transport:
    """Numbered messages, as over MQTT; or samples that are stamped as they are sent, as over LSL."""

    def __init__(self, night, numbered, rng):
        self._night, self._numbered, self._rng = night, numbered, rng
        self._waiting, self._stamps = [], None

    def carry(self, first, faults):
        lost = 1 if "outage" in faults else 0.6 if "heavy loss" in faults else 0.1 if "loss" in faults else 0
        self._waiting += [first] * (self._rng.random() >= lost)
        if faults & {"bursts", "reordering"} and self._rng.random() < 0.6 and len(self._waiting) < 4:
            return
        firsts, self._waiting = self._waiting, []
        if self._numbered:
            self._as_messages(firsts, faults)
        elif firsts:
            self._as_stamps(firsts, faults)

    def _as_messages(self, firsts, faults):
        firsts = firsts + firsts[-2:] * ("repeats" in faults)
        for first in self._rng.permutation(firsts).tolist() if "reordering" in faults else firsts:
            self._night.message(X[first : first + SIZE], first)
            if "strays" in faults and self._rng.random() < 0.1:
                self._night.message(X[:SIZE], int(self._rng.integers(10**8)), self._rng.choice(["a", "b"]))

    def _as_stamps(self, firsts, faults):
        if not self._night.info:
            self._night.put(INFO)
            self._night.info, self._stamps = INFO, LiveStamps(RATE)
        rows = np.concatenate([np.arange(first, first + SIZE) for first in firsts])
        times = rows[-1] / RATE + np.arange(len(rows)) * 1e-5 if "bursts" in faults else rows / RATE
        self._night.put(*self._stamps.split(X[rows], times, time.monotonic()))


def still_open(events):
    """The kinds of the alarms that are open for someone who follows these events."""
    ended = {one.alarm for one in events if one.type == "alarm_end"}
    return sorted({one.id: one.kind for one in events if one.type == "alarm" and one.id not in ended}.values())


async def live_through(night, faults, numbered, seed, watched):
    """Fills ``watched`` with the second, the state, and the open alarms by the metric and by the events."""
    transport, rng = Transport(night, numbered, np.random.default_rng(seed)), np.random.default_rng(seed)
    for first in range(0, SECONDS * int(RATE), SIZE):
        now = first / RATE
        present = {kind for kind, start, length in faults if start <= now < start + length}
        night.sink = next((kind.split()[0] for kind in sorted(present) if kind.endswith("sink")), None)
        disks = (kind.removesuffix(" disk") for kind in sorted(present) if kind.endswith(("disk", "checkpoint")))
        night.disk = next(disks, None)
        for kind, start, _ in faults:
            if kind in ("restart", "kill") and start == now:
                await night.restart(after=rng.uniform(0, 3), killed=kind == "kill")
        transport.carry(first, present)
        await night.wait(SIZE / RATE)
        watched.append((now, night.service.state, night.health["alarms"], still_open(night.printed)))
    night.sink = night.disk = None
    await night.restart()
    await night.wait(10)
    night.service.new_patient()  # It ends the alarms that are rightly open.
    await night.wait(10)


def missed(watched):
    """The onsets of discharges that were watched for long enough with no alarm."""
    for onset in range(FIRST, SECONDS - LENGTH, EVERY):
        during = [(state, alarms) for now, state, alarms, _ in watched if onset <= now < onset + LENGTH]
        unbroken = "".join("w" if state == "watching" else " " for state, _ in during)
        alarmed = any("episode" in alarms for now, _, alarms, _ in watched if onset <= now < onset + LENGTH + 5)
        if "w" * 2 * ENOUGH_SECONDS in unbroken and not alarmed:
            yield onset


@settings(max_examples=25)
@given(FAULTS, st.booleans(), st.integers(0, 99))
@example([], True, 0)
@example([("heavy loss", 50, 200)], True, 0)
@example([("hung checkpoint", 55, 30), ("kill", 75, 1), ("failing sink", 60, 90)], False, 0)
def test_every_event_is_delivered_every_alarm_ends_once_and_watching_is_true(faults, numbered, seed):
    watched = []
    with tempfile.TemporaryDirectory() as folder:
        night = Night(Path(folder)).run(lambda night: live_through(night, faults, numbered, seed, watched))
        logged = night.logged()

    for delivered in (night.received, night.printed):
        assert {one.id for one in logged} <= {one.id for one in delivered}

    alarms = [one.id for one in logged if one.type == "alarm"]
    ends = Counter(one.alarm for one in logged if one.type == "alarm_end")
    assert [ends[alarm] for alarm in alarms] == [1] * len(alarms)
    last_words = {one.get("alarm", one.id): one.type for one in night.received if one.type.startswith("alarm")}
    assert {last_words[alarm] for alarm in alarms} <= {"alarm_end"}
    heard = {(one.alarm, one.id) for one in night.received if one.type == "alarm_end"}
    assert len(heard) == len({alarm for alarm, _ in heard})

    restarts = [start for kind, start, _ in faults if kind in ("restart", "kill")]
    if not restarts:  # Otherwise delivery is at least once.
        assert max(Counter(one.id for one in night.received).values()) == 1
    # What a failing disk has not stored, a restart cannot know. And an event waits up to 2 s for the disk.
    spells = [(start, start + length + 6) for kind, start, length in faults if kind.endswith("disk")]
    if not any(start <= restart <= end for start, end in spells for restart in restarts):
        assert "x" * 8 not in "".join("x" if sorted(metric) != told else " " for *_, metric, told in watched)
    if all(state == "watching" for _, state, *_ in watched[-60:]):
        assert watched[-1][2] == []

    assert list(missed(watched)) == []
    if not faults:
        assert len(alarms) == 4
