"""What is exported is read back by our reader, by edfio and by MNE."""

import warnings
from dataclasses import replace
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.files.recording import RecordingFile

from streammoped.eeg.channels import ChannelOptions
from streammoped.events import Event
from streammoped.journal.blocks import SignalBlock
from streammoped.journal.moments import Moment
from streammoped.journal.timeline import PlacedEvent, timeline_of
from streammoped.review.export import ExportStyle, split_into_files

START = Moment(1.8e9, 0.0, datetime(2031, 5, 6, 3, 0, tzinfo=UTC).timestamp())


def export(path, pieces, rate=100.0, names=("C3", "C4"), units=(), events=(), **style):
    """``pieces`` are (first sample, samples)."""
    blocks = [SignalBlock(START.after(first / rate), rate, names, units, x.astype("<f4")) for first, x in pieces]
    (part,) = split_into_files(blocks, timeline := timeline_of(events))
    with path.open("wb") as file:
        part.write(file, timeline, events, ExportStyle(**style))
    return path


def noise(count, seed=0):
    return np.random.default_rng(seed).integers(-2000, 2000, (count, 2)).astype(float)


@given(
    st.lists(st.tuples(st.integers(1, 700), st.integers(0, 400)), min_size=1, max_size=6),
    st.sampled_from([0.5, 64.0, 100.0, 173.61, 256.0, 1000.0]),
    st.booleans(),
    st.booleans(),
)
def test_any_stretches_come_back_with_their_gaps_to_the_sample(tmp_path_factory, lengths, rate, fill, is_bdf):
    pieces, gaps, first, rows = [], [], 0, 0
    for seed, (count, gap) in enumerate(lengths):
        pieces.append((first, noise(count, seed)))
        first, rows = first + count + gap, rows + count
        gaps += [(rows, gap)] if gap and seed < len(lengths) - 1 else []
    path = export(tmp_path_factory.mktemp("edf") / "x.edf", pieces, rate, fill=fill, is_bdf=is_bdf)
    recording = RecordingFile(path)
    table = recording.table()
    assert recording.info.rate == pytest.approx(rate, rel=1e-8)
    assert table.samples == pytest.approx(np.concatenate([x for _, x in pieces]), abs=1e-6)
    assert [(row, gap.missing) for row, gap in table.gaps] == gaps
    assert (edfio.read_bdf if is_bdf else edfio.read_edf)(path).is_continuous or (gaps and not fill)


@given(st.floats(1e-9, 1e12), st.floats(-1e3, 1e3))
def test_values_of_any_size_are_kept_to_the_files_resolution(tmp_path_factory, size, offset):
    x = (size * (offset + noise(100) / 2000)).astype("<f4")
    path = export(tmp_path_factory.mktemp("edf") / "x.edf", [(0, x)])
    for signal, column in zip(edfio.read_edf(path).signals, x.T, strict=True):
        low, high = signal.physical_range
        assert low <= column.min() and column.max() <= high
        assert np.abs(signal.data - column).max() <= 0.501 * (high - low) / 65535


def event(type, at, key, detected=0.0, **details):
    return PlacedEvent(
        START.at + at, Event(type, key, "bed", at, at + detected, None, {"message": "é\x14\x00" * 99} | details)
    )


def test_mne_finds_the_signal_in_volts_the_clock_and_each_event_at_its_time(tmp_path, monkeypatch):
    events = [event("alarm", 12.5, "a", 3, kind="episode"), event("alarm_end", 20, "b", 6, alarm="a")]
    events += [event("quality", 1, str(number), problem="flat") for number in range(50)]
    events += [event("mark", 13, "c", label="seizure", duration=5, note=""), event("change", 99, "d", detector="moped")]
    x = noise(3000)
    path = export(
        tmp_path / "x.edf", [(0, x[:537]), (900, x[900:])], units=("mV", "uV"), events=events, fill=True, live=False
    )
    with warnings.catch_warnings(action="error"):
        raw = mne.io.read_raw_edf(path, verbose="warning")
    assert raw.get_data().T[900:] == pytest.approx(x[900:] * [1e-3, 1e-6], abs=4e-5)
    assert raw.info["meas_date"] == datetime(2031, 5, 6, 3, 0, tzinfo=UTC)
    found = [(one["description"].partition(":")[0], one["onset"], one["duration"]) for one in raw.annotations]
    assert found == [
        *[("quality/flat", 1, 0)] * 50,
        ("BAD_ACQ_SKIP", 5.37, 3.63),
        ("alarm/episode", 12.5, 7.5),
        ("seizure", 13, 5),
    ]


def test_missing_values_are_held_and_said_and_a_dead_channel_is_written(tmp_path):
    x = noise(400)
    x[150:260, 0], x[:, 1] = np.inf, np.nan
    recording = RecordingFile(export(tmp_path / "x.edf", [(0, x[:200]), (200, x[200:])]))
    samples = recording.table().samples
    assert samples[150:260, 0] == pytest.approx(x[149, 0]) and samples[:, 1] == pytest.approx(0)
    assert [(one.onset, one.duration) for one in recording.annotations() if "missing" in one.text] == [(0, 4)]


def test_a_step_of_the_clock_is_noted_where_it_is(tmp_path):
    starts = [START, START.after(2), replace(START.after(4), clock=START.clock + 3604)]
    (part,) = split_into_files(
        [SignalBlock(one, 100.0, ("C3", "C4"), (), noise(200)) for one in starts], timeline := timeline_of([])
    )
    with (tmp_path / "x.edf").open("wb") as file:
        part.write(file, timeline, [], ExportStyle())
    assert [(one.onset, one.text) for one in edfio.read_edf(tmp_path / "x.edf").annotations] == [
        (0, "the first sample is at 2031-05-06T03:00:00.000+00:00, and 0.000 s into the stream"),
        (4, "the clock was corrected: this sample is at 2031-05-06T04:00:04.000+00:00, and 4.000 s into the stream"),
    ]


def test_long_and_foreign_names_stay_apart_and_a_repeated_block_is_written_once(tmp_path):
    names, x = ("température du palier 1", "température du palier 2"), noise(300)
    path = export(tmp_path / "x.edf", [(0, x[:200]), (100, x[100:200]), (100, x[100:])], names=names)
    labels = edfio.read_edf(path).labels
    assert labels == ("temperature du p", "temperature #2")
    assert RecordingFile(path, channels=ChannelOptions(labels)).table().samples == pytest.approx(x)
