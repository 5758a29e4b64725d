"""A stored calibration keeps its meaning, with or without standardised residuals. Fixtures are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.signals import QUICK, joining, of_type, seizure

from streammoped import Calibration, InputError, Monitor, replay
from streammoped.monitoring import checkpoint

FIXTURES = Path(__file__).parents[1] / "fixtures"
OLD, NEW = FIXTURES / "calibration-1.json", FIXTURES / "calibration-2.json"


def test_version_1_is_scanned_without_residuals_whatever_the_setting_until_a_new_baseline():
    x = seizure(rate=64, channels=2)
    monitors = [Monitor(["C3", "C4"], 64, calibration=OLD, standardise=value) for value in (None, True, False)]
    default, on, off = (monitor.push(x) for monitor in monitors)
    assert default == on == off
    assert default[0]["standardised"] == []
    np.testing.assert_array_equal(monitors[0].tpdm(), monitors[2].tpdm())
    monitors[0].rebaseline()
    assert of_type(monitors[0].push(seizure(rate=64, channels=2, strength=0)), "ready")[0]["standardised"] != []


def test_a_released_checkpoint_keeps_its_calibration_with_either_setting():
    stored = checkpoint.unpack((FIXTURES / "state-2-in-alarm/checkpoint.npz").read_bytes())
    old = Monitor.restore(Monitor.restore(stored["monitor"].tobytes()).checkpoint())
    assert old.settings == Monitor(old.channels, old.rate, **QUICK).settings
    assert Monitor(old.channels, old.rate, calibration=old.calibration, standardise=False).calibration


def test_version_2_opens_and_finds_a_change_beside_its_drifting_channel():
    """The fixture was made from synthetic noise on five channels at 1 Hz, the last with a drift of 0.01 a sample."""
    x = joining(900, 600, 0)
    x[:, 4] += 100 + 0.01 * np.arange(900)
    events = Monitor(5, 1, calibration=NEW).push(x)
    assert events[0]["standardised"] == ["4"]
    assert [600 < alert.detected_at < 700 for alert in of_type(events, "alert")] == [True]
    with pytest.raises(InputError, match="its standardise is True, not False"):
        Monitor(5, 1, calibration=NEW, standardise=False)


@pytest.mark.parametrize(("standardise", "version"), [(True, 2), (False, 1)])
def test_only_a_calibration_that_an_earlier_release_would_misread_has_version_2(standardise, version):
    monitor = Monitor(2, 64, detectors="moped", standardise=standardise, **QUICK)
    monitor.push(seizure(40, strength=0, rate=64, channels=2))
    assert json.loads(text := monitor.calibration.text)["version"] == version
    assert Monitor(2, 64, calibration=Calibration.parse(text.encode(), "it")).settings.standardise is standardise


def test_a_calibration_without_units_keeps_its_text_so_that_a_state_folder_still_knows_it():
    assert Calibration.load(NEW).text == NEW.read_text()


def test_a_calibration_with_units_opens_and_a_recording_in_another_unit_is_converted():
    """The fixture was made from synthetic EEG that was declared to be in microvolts."""
    x, stored = seizure(rate=64, channels=2) / 1000, FIXTURES / "calibration-1-with-units.json"
    result = replay(x, rate=64, channels=["C3", "C4"], unit="mV", calibration=stored)
    assert [alarm.kind for alarm in of_type(result.events, "alarm")] == ["episode"]
