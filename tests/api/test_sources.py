"""What ``read``, ``replay`` and ``segment`` take from each kind of source, and how they refuse a bad one."""

import pickle
import subprocess
import sys
import tracemalloc
from datetime import UTC, datetime, timedelta
from shutil import copy

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.signals import CHANNELS, QUICK, RATE, of_type, seizure, write_csv

from streammoped import InputError, read, replay, segment
from streammoped.plugins import Annotation
from streammoped.python_messages import in_python_terms
from streammoped.simulate import moped

BEGAN = datetime(2026, 1, 31, 8, tzinfo=UTC)


def make_raw(names=CHANNELS, types="eeg", seconds=100):
    x = seizure(seconds, channels=len(names), onset=0.6 * seconds, length=0.15 * seconds) * 1e-7
    return mne.io.RawArray(x.T, mne.create_info(names, RATE, types), verbose="error")


def test_a_recording_holds_the_chosen_channels_and_the_annotations(edf):
    recording = read(edf)
    assert (recording.name, recording.channels, recording.rate) == ("night", tuple(CHANNELS), RATE)
    assert recording.samples == pytest.approx(seizure(channels=5)[:, :4] / 10, abs=0.02)
    assert recording.annotations == [Annotation(60, 15, "seizure")]
    assert (recording.units, recording.left_out, recording.gaps) == (("uV",) * 4, {"ECG": "not EEG: ecg"}, [])
    assert replay(recording, **QUICK).left_out == recording.left_out
    assert read(edf, preset="sensors").channels == (*CHANNELS, "ECG")
    assert read(recording, channels=pd.Index(["O1", "T7"])).samples.tolist() == recording.samples[:, [3, 0]].tolist()


def test_replay_sees_changes_to_a_recordings_samples_and_no_longer_needs_its_file(edf, tmp_path):
    recording = read(copy(edf, tmp_path))
    (tmp_path / "night.edf").unlink()
    recording.samples[40 * 128 :, 2] = 0
    events = replay(pickle.loads(pickle.dumps(recording)), **QUICK).events
    assert [(one.channel, one.problem) for one in of_type(events, "quality")] == [("C3", "flat")]


def test_a_long_recording_stays_on_disk_until_its_samples_are_used(edf, tmp_path, monkeypatch):
    whole = read(edf)
    monkeypatch.setattr("streammoped.api.recording._PRELOADED_VALUES", 1000)
    monkeypatch.chdir(edf.parent)
    recording, changed = read(edf.name), read(path := copy(edf, tmp_path))
    monkeypatch.chdir(tmp_path)
    assert replay(recording, **QUICK).events == replay(whole, **QUICK).events
    assert "unknown until it is loaded" in repr(recording)
    assert np.array_equal(recording.samples, whole.samples)
    with open(path, "ab") as file:
        file.write(b"more")
    with pytest.raises(InputError, match="has changed since it was opened"):
        replay(changed, **QUICK)
    monkeypatch.setattr("streammoped.api.recording._MAX_VALUES", 1000)
    with pytest.raises(InputError, match="over 1,000 values; use replay"):
        len(read(edf).samples)


def test_a_raw_brings_its_types_bad_channels_units_and_start_time(cli, tmp_path):
    raw = make_raw([*CHANNELS, "Fp1", "pulse", "STI"], ["eeg"] * 4 + ["eog", "misc", "stim"]).set_meas_date(BEGAN)
    raw.info["bads"] = ["P7"]
    raw.crop(10)
    before = raw.get_data()
    result = replay(raw, **QUICK)
    assert result.channels == ("T7", "C3", "O1")
    assert list(result.left_out) == ["P7", "Fp1", "pulse", "STI"]
    assert result.events[0].utc == "2026-01-31T08:00:40.000+00:00"
    assert set(result.trends().unit) == {"uV"}
    assert np.array_equal(raw.get_data(), before)
    assert read(raw, channels=["P7", "Fp1"]).channels == ("P7", "Fp1")
    raw.save(path := tmp_path / "x_raw.fif", verbose="error")
    assert "3: T7, C3, O1" in cli("inspect", path).stdout


def test_a_raw_that_is_not_loaded_is_read_in_pieces(tmp_path):
    make_raw(seconds=10_000).save(path := tmp_path / "long_raw.fif", verbose="error")
    raw, asked = mne.io.read_raw(path, verbose="error"), []
    get_data = raw.get_data
    raw.get_data = lambda picks, start, stop, **more: asked.append(stop - start) or get_data(picks, start, stop, **more)
    shares = []
    assert replay(raw, detectors="tails", progress=lambda done, total: shares.append(done / total)).duration == 10_000
    assert not raw.preload and max(asked) < raw.n_times / 9
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_frame_is_not_copied_whole():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(2_000_000, 4)), columns=list("abcd"))
    replay(frame[:20_000], rate=256, detectors="tails")
    peaks = []
    for part in (frame[:500_000], frame):
        tracemalloc.start()
        replay(part, rate=256, detectors="tails")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < frame.memory_usage().sum() / 8


def test_the_joins_of_concatenated_raws_are_gaps():
    raw = mne.concatenate_raws([make_raw(seconds=50), make_raw(seconds=50)], verbose="error")
    assert [gap.time for gap in of_type(replay(raw, **QUICK).events, "gap")] == [50]


def hourly(index):
    x = np.random.default_rng(0).normal(size=(len(index), 2))
    x[700:, 0] += 8
    return pd.DataFrame(x, index, ["flow", "level"])


def test_a_zoned_index_gives_the_rate_and_dates_that_are_right_across_a_change_of_clocks():
    index = pd.date_range("2026-03-01", periods=1000, freq="h", tz="Europe/Berlin")
    result = replay(hourly(index), preset="sensors")
    assert result.rate == pytest.approx(1 / 3600, rel=1e-5)
    assert not of_type(result.events, "gap")
    frame = result.to_frame()
    assert list(frame.date.dt.tz_convert(UTC).dt.round("min")) == [
        (index[0] + pd.Timedelta(time, "s")).tz_convert(UTC).round("min") for time in frame.time
    ]
    alarm = frame[frame.type == "alarm"].iloc[0]
    assert alarm.date.utcoffset() == timedelta(hours=2) and pd.Timestamp(alarm.utc) == alarm.date
    assert abs(alarm.date - index[700]) < timedelta(hours=5)


def test_dates_come_from_the_rows_even_if_the_rows_are_uneven():
    minutes = np.where(np.arange(1000) % 200 < 100, 55, 65).cumsum()
    index = pd.Timestamp("1940-01-01") + pd.to_timedelta(minutes, "min")
    dates = replay(hourly(index), preset="sensors").to_frame().query("type == 'alarm'").date
    assert len(dates) and dates.isin(index).all()


@pytest.mark.parametrize(
    ("index", "rate"),
    [
        (pd.date_range("2026-01-01", periods=2000, freq="3906250ns"), 256),
        (pd.timedelta_range(0, periods=2000, freq="20ms"), 50),
        (pd.Index(np.arange(2000) / 8, name="time"), 8),
        (pd.Index(np.arange(2000) * 4, name="time_ms"), 250),
        (pd.Index(np.arange(2000) / 8), 8),
        (pd.MultiIndex.from_arrays([["pump"] * 2000, pd.date_range("2026-01-01", periods=2000, freq="s")]), 1),
    ],
    ids=["dates", "durations", "seconds", "milliseconds", "unnamed", "levels"],
)
def test_an_index_of_times_gives_the_rate_and_is_no_channel(index, rate):
    recording = read(hourly(index))
    assert (recording.rate, recording.channels, recording.gaps) == (rate, ("flow", "level"), [])
    assert recording.left_out == {}


def test_an_index_that_is_no_time_is_ignored_and_one_in_no_order_is_noted():
    assert read(hourly(pd.Index(np.arange(1000) * 3, name="batch")), rate=2).channels == ("flow", "level")
    shuffled = hourly(pd.date_range("2026-01-01", periods=1000, freq="s")).sample(frac=1, random_state=0)
    assert "sort_index()" in read(shuffled, rate=1).notes[0]


def test_missing_values_of_every_type_become_nan():
    frame = pd.DataFrame(
        {
            "nullable": pd.array([1, None, 3], "Int64"),
            "objects": np.array([1, None, 3], object),
            "pandas": np.array([1, pd.NA, 3], object),
            "text": ["1", "n/a", "3"],
        }
    )
    expected = np.array([[1.0], [np.nan], [3]])
    np.testing.assert_array_equal(read(frame, rate=1).samples, expected.repeat(4, axis=1))
    np.testing.assert_array_equal(read(np.ma.masked_equal([1, 2, 3], 2), rate=1).samples, expected)


def test_a_column_that_is_empty_at_first_is_a_channel():
    frame = pd.DataFrame({"flow": np.arange(6000.0) % 7, "late": np.nan, "never": np.nan})
    frame.loc[5500:, "late"] = 1.0
    assert read(frame, rate=1).channels == ("flow", "late")


@given(st.integers(0, 2**32), st.sampled_from(["10ms", "s", "min"]), st.integers(2, 200), st.booleans())
def test_a_frame_and_its_csv_file_are_read_alike(tmp_path_factory, seed, step, lost, backwards):
    index = pd.date_range("2026-01-01 00:00:01", periods=1200, freq=step, name="timestamp")
    frame = pd.DataFrame(np.random.default_rng(seed).integers(0, 99, (1200, 2)), index, ["flow", "level"])
    frame = frame.drop(index[500 : 500 + lost])[:: -1 if backwards else 1]
    frame.to_csv(path := tmp_path_factory.getbasetemp() / "frame.csv")
    held, stored = read(frame), read(path)
    assert (held.channels, held.rate, held.gaps) == (stored.channels, stored.rate, stored.gaps)
    assert [(row, gap.missing) for row, gap in held.gaps] == [(500, lost)]
    assert held.samples.tolist() == stored.samples.tolist() == frame.sort_index().to_numpy().tolist()


X = seizure(5, strength=0, onset=1, length=1)
FRAME = pd.DataFrame(X, columns=CHANNELS)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (X, {}, "the array: the rate is unknown: .*; give it with rate=$"),
        (FRAME, {}, "the DataFrame: the rate is unknown: it has no time column"),
        (X.T, {"rate": RATE}, r"looks like \(channels, time\).*x\.T, or say transpose=True"),
        (X[:3].T, {"rate": RATE, "channels": CHANNELS}, "looks like"),
        (FRAME.T, {"rate": RATE}, "looks like"),
        (X, {"rate": RATE, "channels": ["a", "b"]}, "4 columns, and channels= has 2 names"),
        (FRAME, {"rate": RATE, "channels": ["C33"]}, "no channel 'C33'; did you mean 'C3'"),
        (FRAME.astype(object).replace(X[300, 0], "oops"), {"rate": RATE}, "'oops' at position .* of the column"),
        (FRAME[:0], {"rate": RATE}, "it is empty"),
        ({"a": [1, 2], "b": [1]}, {"rate": 1}, "'a' has 2 value.* and 'b' has 1"),
        ({"a": X}, {"rate": 1}, "'a' is not one column"),
        ([{"a": 1}, {"b": 1}], {"rate": 1}, "row 2 has other names"),
        (X[None], {"rate": RATE}, r"its shape is \(1, 640, 4\)"),
        (X * 1j, {"rate": RATE}, "real numbers"),
        (["a.edf", "b.edf"], {}, "give a path"),
        (None, {}, "NoneType is not a recording"),
        ("absent.edf", {}, "absent.edf: No such file"),
        (X, {"rate": RATE, "sensitivty": 1}, "did you mean 'sensitivity'"),
        (X, {"rate": RATE, "ui": "127.0.0.1:8050"}, "command only"),
        (X, {"rate": RATE, "plot": True}, "plot must be a file's path"),
        (X, {"rate": RATE, "settings": {}}, "settings must be a Settings"),
        (X, {"rate": RATE, "progress": True}, "progress must be a function"),
        (X, {"rate": RATE, "preset": "sensors", "trends": "x.csv"}, ": trends= needs the preset eeg"),
        (X, {"rate": RATE, "calibration": 3}, "give a Calibration"),
        (X, {"rate": RATE}, r"\(5 s\) is shorter than the baseline \(60 s\); lower baseline="),
        (np.zeros((600, 513)), {"rate": RATE}, "513 channels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_source_is_refused_with_its_cause(source, options, message):
    with pytest.raises(InputError, match=message):
        replay(source, **options)


def test_epochs_and_a_rate_that_contradicts_the_source_are_refused():
    raw = make_raw()
    with pytest.raises(InputError, match="Epochs is not a continuous recording"):
        replay(mne.make_fixed_length_epochs(raw, verbose="error"))
    with pytest.raises(InputError, match="it states 128 Hz, and rate= says 100"):
        replay(raw, rate=100)


def test_transpose_turns_an_array():
    assert read(X.T, rate=RATE, transpose=True).samples.tolist() == X.tolist()
    assert read(X[:2], rate=RATE, transpose=False).samples.shape == (2, 4)


@pytest.mark.parametrize("opened", [lambda path: path, read, lambda path: mne.io.read_raw(path, verbose="error")])
def test_an_output_never_overwrites_the_recording(edf, opened):
    with pytest.raises(InputError, match="would be overwritten"):
        replay(opened(edf), trends=edf)


def test_a_file_that_is_damaged_near_its_end_loses_no_events(tmp_path):
    path = write_csv(tmp_path / "x.csv", seizure())
    whole = replay(path, rate=RATE, **QUICK)
    path.write_text(path.read_text() + "1,oops,3,4\n")
    with pytest.raises(InputError, match=r"row 12802.*`result`") as caught:
        replay(path, rate=RATE, **QUICK)
    assert caught.value.result.events == whole.events


def test_a_baseline_that_leaves_almost_nothing_to_watch_is_noted(edf):
    assert "only 2 s follow the baseline" in repr(replay(edf, baseline=98, detectors="tails"))
    assert replay(edf, **QUICK).notes == []


def test_segment_matches_a_frames_columns_by_name_and_still_renames_them():
    frame = pd.DataFrame(moped.scenario1(channels=3).data, columns=["a", "b", "label"])
    chosen = segment(frame, channels=["b", "a"])
    assert chosen.channels == ("b", "a") and np.array_equal(chosen.analysed, frame[["b", "a"]])
    assert segment(frame, channels=["x", "y", "z"]).channels == ("x", "y", "z")
    whole = segment(frame)
    assert whole.channels == ("a", "b", "label") and "would leave out label" in whole.notes()[0]
    assert "renames label to c" in segment(frame, channels=["a", "b", "c"]).notes()[0]
    assert segment(pd.DataFrame(frame.to_numpy()), channels=[1, 2, 3]).channels == ("1", "2", "3")
    with pytest.raises(InputError, match="no column 'labl'; did you mean 'label'"):
        segment(frame, channels=["a", "labl"])
    with pytest.raises(InputError, match="no column 'B'"):
        segment(frame, channels=["B", "A", "label"])


def test_segment_leaves_out_a_column_called_time_only_if_it_is_a_clock():
    x = np.random.default_rng(0).exponential(size=(600, 2))
    assert segment(pd.Series(x[:, 0], name="time"), "quantile").channels == ("time",)
    frame = pd.DataFrame(x, columns=["time", "size"])
    assert segment(frame, "quantile").channels == ("time", "size")
    timed = segment(frame.assign(time=np.arange(600) / 4), "quantile", unit="uV")
    assert timed.channels == ("size",) and "taken as the time" in timed.notes()[0]


def test_a_dict_of_series_is_aligned_by_their_indexes():
    frame = hourly(pd.date_range("2026-01-01", periods=1000, freq="s"))
    recording = read({"flow": frame.flow[:-100], "level": frame.level[100:]})
    assert recording.rate == 1 and recording.samples[100:900].tolist() == frame[100:900].to_numpy().tolist()


def test_rows_of_several_machines_are_not_taken_for_one_stream_in_silence():
    frame = hourly(pd.date_range("2026-01-01", periods=1000, freq="s"))
    both = pd.concat([frame.assign(machine="A"), frame.assign(machine="B")]).sort_index(kind="stable")
    assert "1000 row(s) have the time of another row" in read(both).notes[0]
    with pytest.raises(InputError, match="level 'machine' holds several streams"):
        read(both.set_index("machine", append=True))
    assert read(frame).notes == []


def test_segment_hints_at_a_transposed_array():
    with pytest.raises(InputError, match="may be transposed"):
        segment(moped.scenario1(channels=3).data.T)
    assert (
        "looks like (channels, time)" in segment(np.random.default_rng(0).normal(size=(60, 90)), "quantile").notes()[0]
    )


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("--no-standardise takes them; --block 1 is the test", "standardise=False takes them; block=1 is the test"),
        ("perhaps --unit mV", 'perhaps unit="mV"'),
        ("a--rate.csv: no channel '--rate'", "a--rate.csv: no channel '--rate'"),
    ],
)
def test_flags_in_a_message_become_keywords_and_names_stay(message, expected):
    assert in_python_terms(message) == expected


def test_mne_pandas_and_matplotlib_are_needed_only_for_their_own_methods():
    script = """
import sys
sys.modules.update(mne=None, pandas=None, matplotlib=None)
import numpy as np, streammoped
x = np.random.default_rng(0).normal(size=(3000, 2))
result = streammoped.replay({"C3": x[:, 0], "C4": x[:, 1]}, rate=64, baseline=20, detectors="tails")
changes = streammoped.segment(x, rate=64)
repr(result), result._repr_html_(), repr(changes), streammoped.Monitor(["a"], 64).update({"a": 1})
for one in (result, changes):
    for method in (one.to_frame, one.to_annotations, one.plot):
        try:
            method()
        except streammoped.InputError as error:
            print(str(error).partition("install '")[2].partition("'")[0])
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True).split()
        == [".[pandas]", ".[mne]", ".[plot]"] * 2
    )
