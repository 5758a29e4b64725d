import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from streammoped import Event
from streammoped.eeg.scoring import RunSpans, Score, merge, score_events


def event(type, time, **details):
    return Event(type, f"{type} {time}", "bed", time, time, details=details)


def raised(start, end, type="alarm", kind="episode", **details):
    first = event(type, start, kind=kind, **details)
    return [first, event(f"{type}_end", end, kind=kind, **{type: first.id})]


def figures(events, seizures, seconds, ready=0):
    return score_events([event("ready", ready), *events], seizures, seconds).figures()


def pick(figures, names):
    return tuple(figures[name] for name in names.split())


def test_an_instant_alarm_and_a_false_one():
    result = figures(raised(1010, 1010) + raised(3000, 3020), [(1000, 1060)], 86_400)
    assert pick(result, "caught false_alarms_per_day median_delay share_in_alarm") == (1, 1, 10, 21 / 86_400)
    assert result["sensitivity_ci"] == pytest.approx((0.025, 1))
    assert result["false_alarms_per_day_ci"] == pytest.approx((0.0253, 5.5716), abs=1e-4)


@pytest.mark.parametrize(("at", "timely"), [(999, 0), (1000, 1), (1065, 1), (1066, 0)])
def test_raw_figures_allow_five_seconds_after_the_end_and_nothing_before(at, timely):
    result = figures(raised(at, at + 20), [(1000, 1060)], 2000)
    assert pick(result, "caught false_alarms raw_caught raw_false_alarms") == (1, 0, timely, 1 - timely)


def test_watched_time_leaves_out_the_baseline_gaps_and_lost_signal_once_each():
    events = [event("gap", 10, duration=40), event("gap", 300, duration=100), event("ready", 900)]
    events += raised(350, 500, kind="technical") + raised(280, 520)
    result = figures(events, [(60, 70), (420, 430), (495, 510)], 1000, ready=100)
    assert pick(result, "baseline_seconds gap_seconds no_signal_seconds watched_seconds") == (100, 100, 100, 700)
    assert pick(result, "alarm_seconds technical_alarms raw_alarms unwatched_seizures") == (40, 1, 1, 2)


def test_seizures_in_unwatched_time_are_misses():
    result = figures([event("gap", 1000, duration=9000)], [(20, 30), (2000, 2050), (5000, 5050)], 20_000, ready=60)
    assert pick(result, "seizures caught unwatched_seizures") == (3, 0, 3)


def test_a_long_gap_costs_no_memory_and_adds_no_events():
    after = 100 + 1.7e9
    events = [event("gap", 100, duration=1.7e9), *raised(90, after + 10), *raised(after + 510, after + 520)]
    tracemalloc.start()
    result = figures(events, [(after + 500, after + 540)], after + 900)
    across = figures(events, [(80, after + 20)], after + 900)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20
    assert pick(result, "watched_seconds caught false_alarms raw_false_alarms alarm_seconds") == (1000, 1, 2, 1, 30)
    assert pick(across, "seizures caught raw_seizures raw_caught") == (2, 2, 1, 1)


def test_a_warning_runs_on_to_the_end_of_its_alarm():
    events = raised(1003, 1008, "warning") + raised(1008, 1050, warning="warning 1003")
    events += raised(3000, 3004, "warning") + raised(5000, 5500, "warning", kind="baseline")
    assert RunSpans.from_events(events, 9000).warnings == [(1003, 1050), (3000, 3004)]
    result, names = figures(events, [(1000, 1060)], 9000), "caught false_alarms raw_false_alarms delays alarm_seconds"
    assert pick(result, names) == (1, 0, 0, (8,), 42)
    assert pick(result["warnings"], names) == (1, 1, 1, (3,), 51)


def test_scores_add_up_and_their_interval_is_clopper_pearsons():
    hit, miss = (score_events([event("ready", 0), *alarms], [(100, 130)], 500) for alarms in (raised(110, 120), []))
    total = sum([hit] * 7 + [miss] * 3, Score()).figures()
    assert pick(total, "sensitivity watched_seconds delays") == (0.7, 5000, (10,) * 7)
    assert total["sensitivity_ci"] == pytest.approx(tuple(binomtest(7, 10).proportion_ci()))


def test_a_run_that_never_watched_has_no_rates():
    result = json.loads(json.dumps(score_events([], [], 20).figures(), allow_nan=False))
    assert pick(result, "watched_seconds false_alarms_per_day share_in_alarm sensitivity_ci") == (0, None, None, None)


SPANS = st.lists(
    st.tuples(st.integers(0, 6000), st.integers(1, 700)).map(lambda pair: (pair[0], sum(pair))), max_size=6
)


@given(SPANS.map(merge), SPANS.map(merge))
def test_counts_are_timescorings_on_the_whole_timeline(seizures, alarms):
    expected = EventScoring(Annotation(seizures, 10, 70_000), Annotation(alarms, 10, 70_000))
    result = figures([alarm_event for span in alarms for alarm_event in raised(*span)], seizures, 7000)
    assert pick(result, "seizures caught false_alarms") == (expected.refTrue, expected.tp, expected.fp)
