"""An episode's duration is that of its ``alarm_end``, and alarms that overlap count once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streammoped.events import Event
from streammoped.journal.durations import AlarmTotals
from streammoped.journal.timeline import PlacedEvent, timeline_of


def episode(number, onset, duration):
    """It is raised 5 s after its onset, and its end is known 14 s after it came."""
    end, details = onset + duration, {"kind": "episode", "alarm": str(number), "duration": duration}
    return [
        Event("alarm", str(number), "bed", onset, onset + 5, None, {"kind": "episode"}),
        Event("alarm_end", f"end {number}", "bed", end, end + 14, None, details),
    ]


@given(st.lists(st.tuples(st.integers(0, 9000), st.integers(1, 2000)), max_size=8))
def test_totals_and_shares_are_those_of_the_seconds_that_some_episode_covers(episodes):
    events = [event for number, one in enumerate(episodes) for event in episode(number, *one)]
    totals, technical, covered = AlarmTotals("episode"), AlarmTotals("technical"), np.zeros(12000, int)
    for event in events:
        totals.take(event)
        technical.take(event)
    for onset, duration in episodes:
        covered[onset : onset + duration] = 1
    assert (totals.count, totals.seconds, technical.count, technical.seconds) == (len(episodes), covered.sum(), 0, 0)
    assert totals.longest_seconds == max((duration for _, duration in episodes), default=0)
    assert 3600 * totals.worst_hour_share == pytest.approx(np.convolve(covered, np.ones(3600, int)).max())
    timeline = timeline_of(PlacedEvent(event.time, event) for event in events)
    assert 3600 * timeline.alarm_share(12000) == pytest.approx(covered[-3600:].sum())


def test_the_share_at_a_moment_does_not_depend_on_later_events():
    events = episode(1, 100, 40)
    whole = timeline_of(PlacedEvent(event.time, event) for event in events)
    for at, seconds in ((102, 0), (110, 10), (150, 50), (160, 40)):
        so_far = timeline_of(PlacedEvent(event.time, event) for event in events if event.detected_at <= at)
        assert whole.alarm_share(at) == so_far.alarm_share(at) == seconds / 3600


def test_an_episode_keeps_its_duration_across_a_break_in_the_axis():
    alarm, end = episode(1, 100, 40)
    (span,) = timeline_of([PlacedEvent(1000, alarm), PlacedEvent(1047, end)]).spans()
    assert span.ended_at - span.at == 40
