"""One set of checks over every installed detector."""

import numpy as np
import pytest
from support.signals import CHANNELS, RATE, essence, of_type, seizure

from streammoped import Monitor
from streammoped.detectors.tails import Tails
from streammoped.plugins import plugin_names

every = pytest.mark.parametrize("name", plugin_names("detectors"))


def monitor(name, **options):
    return Monitor(CHANNELS, RATE, detectors=[name], baseline=40, false_alerts_per_hour=20, window=5, **options)


@every
def test_alerts_on_a_discharge_in_any_chunking_and_any_units_and_leaves_its_input_alone(name):
    x = seizure(length=30)
    whole = monitor(name).push(x)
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


def test_one_channel_runs_what_applies_and_says_what_does_not():
    (ready,) = of_type(Monitor(["F8"], RATE, baseline=30).push(seizure(channels=1)), "ready")
    assert ready.detectors == ["tails", "fresped", "gpd-kl"]
    assert "2 channels" in ready.skipped["moped"]
