"""What an episode's message says, and when it names a region of the head."""

import re

import numpy as np
import pytest
from support.signals import QUICK, RATE, of_type

from streammoped import Monitor
from streammoped.eeg.regions import are_on_scalp, region_of
from streammoped.eeg.trends.spectrum import BANDS
from streammoped.simulate import eeg


@pytest.mark.parametrize(
    ("channels", "region"),
    [
        ("F8,T4", "right temporal"),
        ("EEG T3-REF,EEG T5-REF", "left temporal"),
        ("F7-T7,T7-P7", "left temporal"),
        ("T8-P8#2", "right temporal"),
        ("C3-P3", "left central and parietal"),
        ("O2-A1", "right occipital"),
        ("Fp1,Fp2", "bilateral frontal"),
        ("T7-T8", "bilateral temporal"),
        ("Cz", "midline central"),
        ("F3,C3,O1", "left hemisphere"),
        ("F8,LA1", ""),
        ("T7-ECG", ""),
        ("0,1", ""),
    ],
)
def test_a_region_is_named_where_every_name_places_its_channel(channels, region):
    assert region_of(channels.split(",")) == region


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        (eeg.CHANNELS, True),
        (["C3-P3", "C4-P4"], True),
        ([f"{row}{number}" for row in "ABCD" for number in range(1, 33)], False),
        ([f"C{number}" for number in range(1, 9)], False),
    ],
)
def test_numbered_contacts_are_not_taken_for_scalp_electrodes(channels, expected):
    assert are_on_scalp(channels) is expected


def raised(channels, weights, hertz):
    x = eeg.background(85, RATE, len(channels))
    eeg.inject(x, RATE, 60, eeg.discharge(25, RATE, hertz, hertz), 70 * weights)
    events = Monitor(channels, RATE, **QUICK).push(x)
    return of_type(events, "warning")[0], of_type(events, "alarm")[0]


@pytest.mark.parametrize("hertz", [3.5, 5])
def test_a_message_starts_with_plain_words_and_leaves_the_detectors_to_the_fields(hertz):
    warning, alarm = raised(eeg.CHANNELS, np.isin(eeg.CHANNELS, ["F8", "T8"]), hertz)
    found = re.match(
        r"possible seizure: rhythmic (.+) Hz activity, strongest right temporal \((.+?)\), ", alarm.message
    )
    assert float(found[1]) == alarm.frequency == pytest.approx(hertz, rel=0.12)
    assert set(found[2].split(", ")) == {"F8", "T8"}
    assert warning.message.startswith("possible seizure starting: ")
    assert "tails" in alarm.detectors
    assert not {*alarm.detectors, *BANDS} & set(re.findall(r"[\w-]+", alarm.message + warning.message))


@pytest.mark.parametrize(
    ("channels", "weights", "place"),
    [(["LA1", "LA2", "C3"], [0, 0, 1], "strongest on C3, at"), (["Fpz"], [1], "activity, on Fpz, at")],
)
def test_no_region_is_named_without_scalp_channels_to_compare(channels, weights, place):
    assert place in raised(channels, np.array(weights), 5)[1].message
