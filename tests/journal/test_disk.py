import asyncio
import shutil
from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streammoped import InputError
from streammoped.events import Event
from streammoped.journal.blocks import SignalBlock
from streammoped.journal.disk import records, retention
from streammoped.journal.disk.folder import LEAST_HOURS, JournalFolder
from streammoped.journal.disk.records import make_record
from streammoped.journal.moments import JournalAxis, Moment
from streammoped.journal.timeline import MAX_TIMELINE_EVENTS, PlacedEvent, timeline_of
from streammoped.service import ServiceOptions
from streammoped.service.bed import Bed


def block(at):
    return SignalBlock(Moment(at, at, at), 4.0, ("C3", "\ud800"), (), np.full((8, 2), at, "<f4"))


def alarm(at, kind="episode", length=30):
    details = {"kind": kind, "message": ""}
    return [
        PlacedEvent(at, Event("alarm", f"{kind}{at}", "bed", at, at + 10, None, details)),
        PlacedEvent(at + length, Event("alarm_end", "", "bed", 0, 0, None, details | {"alarm": f"{kind}{at}"})),
    ]


@given(st.data())
def test_damage_anywhere_costs_only_the_records_that_it_touches(data):
    whole = [make_record(block(at)).data for at in range(5)]
    hit = data.draw(st.integers(0, 4))
    cut = data.draw(st.integers(5, len(whole[hit]) - 1))
    whole[hit] = whole[hit][:cut] + data.draw(st.binary(max_size=30) | st.just(records.MAGIC + bytes(13)))
    found = [one.start.at for one in records.decode(b"".join(whole))]
    assert [at for at in found if at != hit] == [at for at in range(5) if at != hit]
    assert all((one.samples == one.start.at).all() for one in records.decode(b"".join(whole)))


def test_one_flipped_bit_anywhere_costs_one_record():
    first, second = make_record(block(0)).data, make_record(block(1)).data
    for position in range(len(first)):
        (damaged := bytearray(first))[position] ^= 2
        assert [one.start.at for one in records.decode(bytes(damaged) + second)] == [1]


@pytest.mark.parametrize("header", [{}, {"channels": 1}, {"channels": [], "summaries": []}, {"channels": ["C3"]}])
def test_a_record_with_a_right_checksum_and_a_wrong_header_costs_only_itself(header):
    data = records._encode(header, b"123") + make_record(block(1)).data
    assert [entry.start.at for entry in records.decode(data)] == [1]


def test_a_folder_that_somebody_deletes_is_made_again(tmp_path):
    folder = JournalFolder(tmp_path, hours=1)
    folder.write(make_record(block(0)))
    shutil.rmtree(tmp_path / "journal")
    folder.write(make_record(block(2)))
    assert [one.start.at for one in folder.read(0, 60)] == [2]


def test_a_marks_surroundings_do_not_reach_to_when_it_was_made():
    mark = Event("mark", "m", "bed", 500, 9000, None, {"duration": 10})
    assert retention.surroundings(PlacedEvent(500, mark)) == (380, 630)


def test_a_later_version_is_refused():
    with patch.object(records, "VERSION", 3):
        data = make_record(block(0)).data
    with pytest.raises(InputError, match="has version 3"):
        list(records.decode(data))


def test_the_last_hours_stay_and_so_do_the_minutes_around_an_alarm():
    priorities = retention.minute_priorities(timeline_of(alarm(630) + alarm(3000, length=86400)))
    minutes = list(range(200))
    kept = sorted(set(minutes) - set(retention.expired(minutes, priorities, 0.5)))
    assert kept == [*range(8, 14), *range(48, 63), *range(169, 200)]
    assert retention.deletion_order([7, 8, 20, 21, 22, 23, 24], priorities) == [7, 20, 8, 21, 22, 23, 24]


def test_alarms_minutes_are_bounded_and_technical_ones_go_before_older_episodes():
    events = [one for hour in range(100) for one in alarm(3600 * hour + 600, "episode" if hour < 30 else "technical")]
    minutes = list(range(6000))
    kept = set(minutes) - set(retention.expired(minutes, retention.minute_priorities(timeline_of(events)), 1))
    assert len(kept) == 61 + retention.ALARM_MINUTES
    assert {60 * hour + 10 for hour in range(30)} <= kept


def test_trends_and_events_outlast_two_days_only_beside_kept_signal(tmp_path):
    folder = JournalFolder(tmp_path, hours=1)
    folder.write(make_record(block(3600 * 3)))
    for hour in range(100):
        folder.write(make_record(alarm(3600 * hour)[0]))
    folder.prune()
    folder.scan()
    assert folder.events.numbers() == [3, *range(99 - LEAST_HOURS, 100)]


def test_a_flood_of_one_kind_crowds_out_no_other():
    flood = [one for second in range(MAX_TIMELINE_EVENTS + 1) for one in alarm(100 + second / 10, "technical")]
    assert len(timeline_of(alarm(0) + flood).spans("alarm", "episode")) == 1


def test_a_flood_of_one_type_is_thinned_out_on_disk_and_other_types_are_kept(tmp_path):
    async def flood():
        async with Bed("bed", {}, ServiceOptions(state=str(tmp_path))) as bed:
            bed.start()
            for placed in [PlacedEvent(5.0, Event("gap", "", "bed", 0, 0))] * 3000 + alarm(6)[:1]:
                bed.journal._publish(placed)

    asyncio.run(flood())
    (folder := JournalFolder(tmp_path)).scan()
    assert Counter(placed.event.type for placed in folder.read_events()) == {"gap": 2000, "alarm": 1}


def test_the_share_in_alarm_is_of_the_last_hour():
    timeline = timeline_of(alarm(0, length=370) + alarm(1000, "technical", 500) + alarm(3000)[:1])
    assert [round(3600 * timeline.alarm_share(at)) for at in (5, 400, 3110, 3790, 9000)] == [0, 370, 480, 970, 3600]


@given(st.lists(st.tuples(st.sampled_from(["on", "gap", "unknown", "back", "new"]), st.floats(-1e9, 1e9)), max_size=12))
def test_the_axis_never_goes_back_whatever_the_stream_and_the_clock_do(steps):
    axis, time, clock = JournalAxis(live=True), 0.0, 1.8e9
    axis.advance(time, 1.5, clock)
    for number, (step, jump) in enumerate(steps):
        end, clock = axis.end, clock + jump
        time = {"gap": end.time + 7.25, "back": end.time - 1, "new": 0.0}.get(step, end.time)
        if step == "new":
            axis.begin(str(number))
        if step == "unknown":
            axis.interrupt()
        start = axis.advance(time, 1.5, clock)
        counted = {"on": 0, "gap": 7.25}.get(step)
        assert start.at - end.at >= 1 if counted is None else start.at - end.at == counted
        assert axis.place(time + 1).at == start.at + 1
