"""The note on a unit that EEG cannot have."""

import json

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.signals import CHANNELS, QUICK_FLAGS, RATE

from streammoped.eeg.unit_check import UnitCheck
from streammoped.simulate import eeg

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
EEG = eeg.background(400, RATE, 4, 0)


def notes(x, units, size=None):
    check = UnitCheck(units, range(x.shape[1]), RATE)
    completed = [check.add(x[start : start + (size or len(x))]) for start in range(0, len(x), size or len(x))]
    assert sum(completed) <= 1
    return check.notes()


@given(st.sampled_from(list(MICROVOLTS)), st.sampled_from(list(MICROVOLTS)), st.integers(50, 9000))
def test_a_wrong_unit_is_noted_with_the_right_one_however_the_samples_come(true, stated, size):
    found = notes(EEG / MICROVOLTS[true], [stated] * 4, size)
    assert [note.rpartition("--unit ")[2] for note in found] == [true] * (true != stated)
    assert found == notes(EEG / MICROVOLTS[true], [stated] * 4)


def test_offsets_drift_hum_and_faulty_electrodes_say_nothing_of_the_unit():
    t = np.arange(len(EEG))[:, None] / RATE
    loose_at_first, one_dead, mostly_flat = EEG * np.where(t < 120, 500, 1), EEG * [1, 1, 1, 1e-5], EEG * (t > 380)
    for x in (EEG + 2e5 + 300 * t + 5e3 * np.sin(100 * np.pi * t), loose_at_first, one_dead, mostly_flat, EEG * np.nan):
        assert notes(x, ["uV"] * 4) == []


def test_each_channel_is_checked_against_its_own_unit():
    assert notes(EEG * [1, 1, 1e-3, 1e6], ["uV", "uV", "mV", "counts"]) == []
    (note,) = notes(EEG, ["uV", "uV", "uV", "mV"])
    assert note.startswith("the unit mV")


@pytest.mark.parametrize(("flags", "count"), [([], 1), (["--unit", "uV"], 0), (["--preset", "sensors"], 0)])
def test_inspect_and_replay_give_the_note_for_eeg_until_the_unit_is_corrected(cli, tmp_path, caplog, flags, count):
    columns = zip(CHANNELS, EEG[: round(40 * RATE)].T, strict=True)
    signals = [edfio.EdfSignal(x, RATE, label=name, physical_dimension="mV") for name, x in columns]
    edfio.Edf(signals).write(path := tmp_path / "x.edf")
    found = json.loads(cli("inspect", path, "--json", *flags).stdout)["notes"]
    assert ["--unit uV" in note for note in found] == [True] * count
    cli("replay", path, *QUICK_FLAGS, *flags)
    assert caplog.text.count("--unit uV") == count
