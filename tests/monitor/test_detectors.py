"""One set of checks over every installed detector."""

import json

import numpy as np
import pytest
from support.signals import CHANNELS, QUICK, RATE, essence, of_type, seizure

from streammoped import Event, Monitor
from streammoped.detectors.tails import Tails
from streammoped.plugins import plugin_names

every = pytest.mark.parametrize("name", plugin_names("detectors"))


def monitor(name, **options):
    return Monitor(CHANNELS, RATE, detectors=[name], baseline=40, false_alerts_per_hour=20, window=5, **options)


@every
def test_alerts_on_a_discharge_in_any_chunking_and_any_units_and_leaves_its_input_alone(name):
    x = seizure(length=30)
    whole = monitor(name).push(x)
    assert [one.message for one in of_type(whole, "status") if one.state == "failed"] == []
    assert any(60 < alert.detected_at < 80 and alert.statistic > alert.threshold for alert in of_type(whole, "alert"))
    cut, cuts = monitor(name), np.sort(np.random.default_rng(0).integers(len(x), size=400))
    assert [event for part in np.split(x, cuts) for event in cut.push(part)] == whole
    assert essence(monitor(name).push(x * [1e-6, 1e3, 1, 7])) == essence(whole)
    np.testing.assert_array_equal(x, seizure(length=30))


@every
def test_goes_on_from_a_checkpoint_as_if_it_had_not_stopped(name):
    x, first = seizure(length=30), monitor(name)
    first.push(x[:7711])
    restored = Monitor.restore(first.checkpoint())
    assert restored.push(x[7711:]) == (rest := first.push(x[7711:]))
    assert rest


@every
def test_its_state_does_not_grow(name):
    running, sizes = monitor(name), []
    for seed in range(4):
        running.push(seizure(seconds=90, strength=0, seed=seed))
        sizes.append(len(running.checkpoint()))
    assert max(sizes) < sizes[0] + 2000


def test_a_slow_detector_on_its_own_thread_says_the_same():
    x, live = seizure(length=30), monitor("vccp", live=True)
    found = [event for part in np.array_split(x, 100) for event in live.push(part)] + live.finish()
    assert of_type(found, "alert") == of_type(monitor("vccp").push(x), "alert") != []


def test_a_failing_detector_is_reported_while_the_others_go_on(monkeypatch):
    x, running = seizure(), Monitor(CHANNELS, RATE, baseline=30, false_alerts_per_hour=30)
    running.push(x[:5000])
    monkeypatch.setattr(Tails, "features", lambda *_: 1 / 0)
    events = running.push(x[5000:])
    assert [(one.detector, one.state) for one in of_type(events, "status")] == [("tails", "failed")]
    assert running.status().detectors["tails"].state == "failed"
    assert of_type(events, "alarm")


def explaining(monkeypatch, **more):
    explain = Tails.explain
    monkeypatch.setattr(Tails, "explain", lambda *given: explain(*given) | more)
    return Monitor(CHANNELS, RATE, **QUICK).push(seizure())


def test_numpy_values_in_an_explanation_become_json(monkeypatch):
    events = explaining(monkeypatch, loud=np.True_, worst=np.int64(2), levels=np.ones(2, np.float32))
    alert = next(one for one in of_type(events, "alert") if one.detector == "tails")
    assert json.loads(alert.to_json()).items() >= {"loud": True, "worst": 2, "levels": [1, 1]}.items()


@pytest.mark.parametrize("more", [{"level": np.nan}, {"seen": {1}}, {"type": "burst"}, {"threshold": 1}])
def test_an_explanation_that_no_event_can_carry_fails_only_its_detector(monkeypatch, more):
    events = [Event.from_json(one.to_json()) for one in explaining(monkeypatch, **more)]
    assert {one.detector for one in of_type(events, "status") if one.state == "failed"} == {"tails"}
    assert of_type(events, "alarm")


def test_an_infinite_statistic_fails_only_its_detector(monkeypatch):
    x, running = seizure(), Monitor(CHANNELS, RATE, **QUICK)
    running.push(x[: 30 * 128])
    monkeypatch.setattr(Tails, "scanner", lambda *_: lambda rows: np.full(len(rows), np.inf))
    events = [Event.from_json(one.to_json()) for one in running.push(x[30 * 128 :])]
    assert [(one.detector, one.state) for one in of_type(events, "status")] == [("tails", "failed")]
    assert of_type(events, "alarm")


def test_a_detector_that_works_in_place_does_not_disturb_the_others(monkeypatch):
    def spoiling(method):
        def spoil(self, samples, *more):
            result = method(self, samples, *more)
            samples[:] = 0
            return result

        return spoil

    expected = Monitor(CHANNELS, RATE, **QUICK).push(seizure())
    for name in ("fit", "features", "explain"):
        monkeypatch.setattr(Tails, name, spoiling(getattr(Tails, name)))
    assert Monitor(CHANNELS, RATE, **QUICK).push(seizure()) == expected


def test_one_channel_runs_what_applies_and_says_what_does_not():
    (ready,) = of_type(Monitor(["F8"], RATE, baseline=30).push(seizure(channels=1)), "ready")
    assert ready.detectors == ["tails", "fresped", "gpd-kl"]
    assert "2 channels" in ready.skipped["moped"]
