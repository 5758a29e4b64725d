"""What an episode's message says, and when it names a region of the head."""

import re

import numpy as np
import pytest
from support.signals import QUICK, RATE, of_type

from streammoped import Monitor
from streammoped.eeg.regions import region_of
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
        ("Fp2,T3,Cz", ""),
        ("F8,LA1", ""),
        ("T7-ECG", ""),
        ("0,1", ""),
    ],
)
def test_a_region_is_named_if_every_name_gives_a_position(channels, region):
    assert region_of(channels.split(","), eeg.CHANNELS) == region


@pytest.mark.parametrize(
    ("stream", "channels", "region"),
    [
        (["C3-P3", "C4-P4"], ["C4-P4"], "right central and parietal"),
        ([f"{name}-Cz" for name in eeg.CHANNELS], ["O1-Cz", "O2-Cz"], "bilateral occipital"),
        ([*eeg.CHANNELS, "T1", "T2", "T3", "T4"], ["T2"], "right temporal"),
        ([f"{row}{number}" for row in "ABCD" for number in range(1, 33)], ["C3"], ""),
        ([f"TP{number}" for number in range(1, 9)], ["TP2", "TP3"], ""),
        ([f"T{number}-T{number + 1}" for number in range(1, 8)], ["T3-T4"], ""),
    ],
)
def test_a_common_reference_and_numbered_contacts_do_not_locate_activity(stream, channels, region):
    assert region_of(channels, stream) == region


def first_warning_and_alarm(channels, weights, hertz):
    x = eeg.background(85, RATE, len(channels))
    eeg.inject(x, RATE, 60, eeg.discharge(25, RATE, hertz, hertz), 70 * weights)
    events = Monitor(channels, RATE, **QUICK).push(x)
    return of_type(events, "warning")[0], of_type(events, "alarm")[0]


@pytest.mark.parametrize("hertz", [3.5, 5])
def test_a_message_starts_with_plain_words_and_leaves_the_detectors_to_the_fields(hertz):
    warning, alarm = first_warning_and_alarm(eeg.CHANNELS, np.isin(eeg.CHANNELS, ["F8", "T8"]), hertz)
    found = re.match(
        r"possible seizure: rhythmic (.+) Hz activity, strongest right temporal \((.+?)\), ", alarm.message
    )
    assert float(found[1]) == alarm.frequency == pytest.approx(hertz, rel=0.12)
    assert set(found[2].split(", ")) == {"F8", "T8"}
    assert warning.message.startswith("possible seizure starting: ")
    assert "tails" in alarm.detectors
    assert not {*alarm.detectors, *BANDS} & set(re.findall(r"[\w-]+", alarm.message + warning.message))


@pytest.mark.parametrize("count", [8, 19])
def test_activity_that_is_alike_on_all_channels_is_given_no_side(count):
    _, alarm = first_warning_and_alarm(eeg.CHANNELS[:count], np.ones(count), 3)
    assert "activity, widespread (" in alarm.message


@pytest.mark.parametrize(
    ("channels", "weights", "place"),
    [(["LA1", "LA2", "C3"], [0, 0, 1], "strongest on C3, at"), (["Fpz"], [1], "activity, on Fpz, at")],
)
def test_no_region_is_named_without_scalp_channels_to_compare(channels, weights, place):
    assert place in first_warning_and_alarm(channels, np.array(weights), 5)[1].message
