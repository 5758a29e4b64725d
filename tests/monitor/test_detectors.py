"""The checks that every installed detector must pass, and how the monitor handles a faulty detector."""

import json

import numpy as np
import pytest
from support.signals import CHANNELS, QUICK, RATE, essence, of_type, seizure

from streammoped import Event, Monitor
from streammoped.detectors.tails import Tails
from streammoped.plugins import plugin_names

each_detector = pytest.mark.parametrize("name", plugin_names("detectors"))


def monitor(name, **options):
    return Monitor(CHANNELS, RATE, detectors=[name], baseline=40, false_alerts_per_hour=20, window=5, **options)


@each_detector
def test_alerts_on_a_discharge_in_any_chunking_and_any_units_and_leaves_its_input_alone(name):
    x = seizure(length=30)
    whole = monitor(name).push(x)
    assert [event.message for event in of_type(whole, "status") if event.state == "failed"] == []
    assert any(60 < alert.detected_at < 80 and alert.statistic > alert.threshold for alert in of_type(whole, "alert"))
    cut, cuts = monitor(name), np.sort(np.random.default_rng(0).integers(len(x), size=400))
    assert [event for part in np.split(x, cuts) for event in cut.push(part)] == whole
    assert essence(monitor(name).push(x * [1e-6, 1e3, 1, 7])) == essence(whole)
    np.testing.assert_array_equal(x, seizure(length=30))


@each_detector
def test_resumes_from_a_checkpoint_as_if_it_had_not_stopped(name):
    x, first = seizure(length=30), monitor(name)
    first.push(x[:7711])
    restored = Monitor.restore(first.checkpoint())
    assert restored.push(x[7711:]) == (rest := first.push(x[7711:]))
    assert rest


@each_detector
def test_its_state_does_not_grow(name):
    running, sizes = monitor(name), []
    for seed in range(4):
        running.push(seizure(seconds=90, strength=0, seed=seed))
        sizes.append(len(running.checkpoint()))
    assert max(sizes) < sizes[0] + 2000


def test_a_slow_detector_on_its_own_thread_gives_the_same_alerts():
    x, live = seizure(length=30), monitor("vccp", live=True)
    found = [event for part in np.array_split(x, 100) for event in live.push(part)] + live.finish()
    assert of_type(found, "alert") == of_type(monitor("vccp").push(x), "alert") != []


def test_a_failing_detector_is_reported_while_the_others_continue(monkeypatch):
    x, running = seizure(), Monitor(CHANNELS, RATE, baseline=30, false_alerts_per_hour=30)
    running.push(x[:5000])
    monkeypatch.setattr(Tails, "features", lambda *_: 1 / 0)
    events = running.push(x[5000:])
    assert [(event.detector, event.state) for event in of_type(events, "status")] == [("tails", "failed")]
    assert running.status().detectors["tails"].state == "failed"
    assert of_type(events, "alarm")


def events_with_explanation(monkeypatch, **more):
    explain = Tails.explain
    monkeypatch.setattr(Tails, "explain", lambda *given: explain(*given) | more)
    return Monitor(CHANNELS, RATE, **QUICK).push(seizure())


def test_numpy_values_in_an_explanation_become_json(monkeypatch):
    events = events_with_explanation(monkeypatch, loud=np.True_, worst=np.int64(2), levels=np.ones(2, np.float32))
    alert = next(event for event in of_type(events, "alert") if event.detector == "tails")
    assert json.loads(alert.to_json()).items() >= {"loud": True, "worst": 2, "levels": [1, 1]}.items()


@pytest.mark.parametrize("more", [{"level": np.nan}, {"seen": {1}}, {"type": "burst"}, {"threshold": 1}])
def test_an_explanation_that_no_event_can_carry_fails_only_its_detector(monkeypatch, more):
    events = [Event.from_json(event.to_json()) for event in events_with_explanation(monkeypatch, **more)]
    assert {event.detector for event in of_type(events, "status") if event.state == "failed"} == {"tails"}
    assert of_type(events, "alarm")


def test_an_infinite_statistic_fails_only_its_detector(monkeypatch):
    x, running = seizure(), Monitor(CHANNELS, RATE, **QUICK)
    running.push(x[: 30 * 128])
    monkeypatch.setattr(Tails, "scanner", lambda *_: lambda rows: np.full(len(rows), np.inf))
    events = [Event.from_json(event.to_json()) for event in running.push(x[30 * 128 :])]
    assert [(event.detector, event.state) for event in of_type(events, "status")] == [("tails", "failed")]
    assert of_type(events, "alarm")


def test_a_detector_that_works_in_place_does_not_disturb_the_others(monkeypatch):
    def overwriting_input(method):
        def overwrite(self, samples, *more):
            result = method(self, samples, *more)
            samples[:] = 0
            return result

        return overwrite

    expected = Monitor(CHANNELS, RATE, **QUICK).push(seizure())
    for name in ("fit", "features", "explain"):
        monkeypatch.setattr(Tails, name, overwriting_input(getattr(Tails, name)))
    assert Monitor(CHANNELS, RATE, **QUICK).push(seizure()) == expected


def test_with_one_channel_unsuitable_detectors_are_skipped_and_reported():
    (ready,) = of_type(Monitor(["F8"], RATE, baseline=30).push(seizure(channels=1)), "ready")
    assert ready.detectors == ["tails", "fresped", "gpd-kl"]
    assert "2 channels" in ready.skipped["moped"]
