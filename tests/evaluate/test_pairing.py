from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.files.seizures.labels import LabelMeaning
from streammoped_adapters.files.seizures.pairing import SeizureMark, pair_marks

MEANINGS = {"(": LabelMeaning.START, ")": LabelMeaning.END, "]": LabelMeaning.BARE_END, "*": LabelMeaning.SEIZURE}


@pytest.mark.parametrize(
    ("marks", "spans", "lone"),
    [
        ("(120 )260", [(120, 260)], []),
        ("*120 )260", [(120, 260)], []),
        ("(120 ]160 ]900", [(120, 160)], []),
        ("]160", [], []),
        ("(100 (110 )160 )170", [(100, 170)], []),
        ("(100 *300 )400", [(100, 400)], []),
        ("(100 (300 )400 )600", [(100, 600)], []),
        ("(100#1 (300#2 )400#1 )450#2", [(100, 450)], []),
        ("(100 (160 )160 )400", [(100, 400)], []),
        ("(100 (3000 )3060 )3065", [(100, 100), (3000, 3065)], [100]),
        ("(100 )160 )3000", [(100, 160), (3000, 3000)], [3000]),
    ],
)
def test_onsets_find_their_offsets(marks, spans, lone):
    parts = [(word[0], *word[1:].partition("#")[::2]) for word in marks.split()]
    pairing = pair_marks(SeizureMark(float(time), 0.0, MEANINGS[sign], number) for sign, time, number in parts)
    assert pairing.spans == spans
    assert pairing.lone_onsets + pairing.lone_offsets == lone


@given(st.data(), st.lists(st.integers(0, 5000).map(lambda step: 2 * step), unique=True, max_size=16))
def test_seizures_come_back_however_they_are_written(data, edges):
    edges.sort()
    seizures, marks = list(zip(edges[::2], edges[1::2], strict=False)), []
    for onset, end in seizures:
        whole = [SeizureMark(onset, end - onset, LabelMeaning.SEIZURE)]
        paired = [SeizureMark(onset, 0, LabelMeaning.START), SeizureMark(end, 0, LabelMeaning.END)]
        bare = [SeizureMark(onset, 0, LabelMeaning.SEIZURE), SeizureMark(end, 0, LabelMeaning.BARE_END)]
        overlapping = [*whole, SeizureMark(onset + 1, end - onset - 1, LabelMeaning.SEIZURE)]
        marks += data.draw(st.sampled_from([whole, paired, bare, overlapping, whole + paired, paired * 2]))
    pairing = pair_marks(data.draw(st.permutations(marks)))
    assert pairing.spans == seizures
    assert not pairing.lone_onsets + pairing.lone_offsets


@given(st.lists(st.builds(SeizureMark, st.integers(0, 999), st.integers(0, 50), st.sampled_from([*MEANINGS.values()]))))
def test_any_marks_give_separate_spans_that_lose_no_seizure(marks):
    spans = pair_marks(marks).spans
    assert spans == pair_marks(reversed(marks)).spans
    assert all(start <= end for start, end in spans)
    assert all(first[1] < second[0] for first, second in pairwise(spans))
    for mark in marks:
        assert mark.meaning is LabelMeaning.BARE_END or any(start <= mark.onset <= end for start, end in spans)
