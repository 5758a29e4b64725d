import pytest
from streammoped_adapters.files.seizures.labels import LabelChoice, LabelMeaning, meaning_of

LABELS = {
    LabelMeaning.SEIZURE: """
        Seizure | SZ | sz_foc_ia | sz_foc_a_nm | sz_gen_m_tonicClonic | sz_foc_f2b | seiz | fnsz | gnsz | ictal | Sz3
        GTCS | focal non-motor seizure | non-convulsive seizure | Seizure, no response | seizure no response
        no response during seizure | not responding seizure | seizure no. 2 | absence seizure | focal onset seizure
        seizure, stopped talking | patient stops responding during seizure | seizure extending to the left
        seizure over left temporal | seizure, lights off | seizure did not stop | Seizure, left temporal?
        seizure w/o EEG correlate | status epilepticus | seizure (no clinical signs) | pre-medication seizure
        seizure, attended by nurse | seizure, 1 | seizure 0
    """,
    LabelMeaning.START: """
        sz onset | seizure on | seizure #2 start | Seizure begins | SeizureOnset | start of seizure | Seizure: start
        SZ_START_1 | EEG seizure onset | ictal onset | seizure/onset | seizureonset
    """,
    LabelMeaning.END: """
        sz offset | seizure off | Sz end | Sz. end | seizure ends | seizure 2 ended | end of focal motor seizure | SzEnd
        seizure (end) | seizure over | seizure is over | seizure stopped by lorazepam | sz_foc_ia_end | END SZ
        seizure end, post-ictal | Seizure - offset | seizure #2 off | seizure ended, no response
    """,
    LabelMeaning.BARE_END: "offset | End | end #2 | clinical end",
    LabelMeaning.NO_SEIZURE: """
        bckg | background | seizure-free | seizure_free | no seizure | No clinical seizures | not a seizure | interictal
        inter-ictal | non-seizure | nonseizure | no evidence of seizure | seizure: no | seizure ruled out
        absence of seizures | button pressed, no sz | NoSeizure | no clinical or electrographic seizures
        no further seizures | no spikes or seizures | no seizures or convulsions | no electro-clinical seizure
        no tonic-clonic seizure | no visible seizure | no status epilepticus | no overnight seizures
    """,
    LabelMeaning.MENTION: """
        post-ictal | postictal | pre-ictal | post ictal end | possible seizure? | seizure? | ?sz | seizure (?)
        r/o seizure | seizure (probable) | seizure-like | anti-seizure medication | seizure button | seizure onset zone
        non-epileptic seizure | psychogenic seizure | nesz | after the seizure | history of seizures | poss. sz
        no video seizure | no LOC seizure | without aura focal seizure | seizure, 0 | seizure, 0.0
    """,
    LabelMeaning.UNKNOWN: """
        onset | eyes closed | size | szabo | artifact | recording end | lights off | 1 | n/a | rictal
    """,
}


def meaning(label, **choice):
    return meaning_of(label, label, LabelChoice(**choice))


@pytest.mark.parametrize("expected", LABELS)
def test_labels_are_interpreted_by_whole_words(expected):
    labels = [label.strip() for line in LABELS[expected].strip().splitlines() for label in line.split("|")]
    assert {label: meaning(label) for label in labels} == dict.fromkeys(labels, expected)


@pytest.mark.parametrize(
    ("label", "take", "expected"),
    [
        ("onset", "onset", LabelMeaning.START),
        ("onset, 1", "onset", LabelMeaning.START),
        ("off", "OFF", LabelMeaning.END),
        ("possible seizure?", "possible seizure?", LabelMeaning.SEIZURE),
        ("possible seizure end", "possible seizure", LabelMeaning.END),
        ("Anfall 2", "anfall", LabelMeaning.SEIZURE),
        ("event end", "event", LabelMeaning.END),
        ("no event", "event", LabelMeaning.NO_SEIZURE),
        ("prevent", "event", LabelMeaning.UNKNOWN),
        ("12", "1", LabelMeaning.UNKNOWN),
        ("+", "+", LabelMeaning.SEIZURE),
        ("seizure", "event", LabelMeaning.SEIZURE),
    ],
)
def test_a_chosen_label_is_taken_and_keeps_its_meaning(label, take, expected):
    assert meaning(label, take=(take,)) is expected


def test_ignoring_yields_only_to_a_label_chosen_in_full():
    assert meaning("subclinical seizure end", ignore=("subclinical",)) is LabelMeaning.NO_SEIZURE
    assert meaning("clinical seizure", ignore=("subclinical",)) is LabelMeaning.SEIZURE
    assert meaning("clinical seizure", ignore=("seizure",), take=("clinical seizure",)) is LabelMeaning.SEIZURE
