"""``Monitor`` with named samples, one sample at a time, copies, and a stream that ends too early."""

import copy
import pickle
from collections import namedtuple

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.signals import CHANNELS, QUICK, RATE, of_type, seizure

from streammoped import InputError, Monitor, read
from streammoped.simulate.machine import pump

MACHINE = pump()
NAMES = list(MACHINE.channels)
FRAME = pd.DataFrame(MACHINE.data[:1400], columns=NAMES)
REVERSED = FRAME[NAMES[::-1]]


def sensors(channels=NAMES):
    return Monitor(channels, MACHINE.rate, preset="sensors")


@pytest.fixture(scope="module")
def expected():
    events = sensors().push(FRAME.to_numpy())
    assert of_type(events, "alarm")[0].channels[0] == "flow"
    return events


@pytest.mark.parametrize(
    "chunk",
    [
        REVERSED,
        REVERSED.to_dict("list"),
        REVERSED.to_dict("records"),
        REVERSED.to_records(index=False),
        REVERSED.astype("Float64"),
        pd.DataFrame(FRAME.to_numpy()),
        pd.DataFrame(FRAME.to_numpy(), columns=range(1, 6)),
        [row for _, row in REVERSED.iterrows()],
        list(REVERSED.itertuples(index=False)),
        {name: FRAME[name][::-1] if name == "flow" else FRAME[name] for name in NAMES[::-1]},
        mne.io.RawArray(
            REVERSED.assign(extra=0).to_numpy().T, mne.create_info([*NAMES[::-1], "extra"], 1), verbose="error"
        ),
    ],
    ids=["frame", "dict", "records", "structured", "nullable", "numbered", "from 1", "rows", "tuples", "Series", "Raw"],
)
def test_push_matches_columns_by_name(chunk, expected):
    assert sensors().push(chunk) == expected


@pytest.mark.parametrize("method", ["push", "update"])
def test_rows_are_matched_by_name(method, expected):
    for rows in (
        REVERSED.to_dict("records"),
        (row for _, row in REVERSED.iterrows()),
        REVERSED.itertuples(index=False),
        REVERSED.to_records(index=False),
        (REVERSED[row : row + 1] for row in range(len(REVERSED))),
    ):
        feed = getattr(sensors(), method)
        assert [event for row in rows for event in feed(row)] == expected


def test_numbers_that_are_the_channels_names_are_matched_as_names():
    frame = REVERSED.set_axis(range(105, 100, -1), axis=1)
    monitor = sensors([str(number) for number in range(101, 106)])
    events = [event for _, row in frame.iterrows() for event in monitor.update(row)]
    assert of_type(events, "alarm")[0].channels == ["101", "102"]


def test_tuples_whose_names_pandas_replaced_are_taken_only_in_the_right_order(expected):
    frame = FRAME.rename(columns={"current": "motor current"})
    assert len(sensors(frame.columns).push(list(frame.itertuples(index=False)))) == len(expected)
    with pytest.raises(InputError, match="no channel '_2'"):
        sensors(frame.columns).update(next(frame.iloc[:, ::-1].itertuples(index=False)))


def test_a_long_raw_is_pushed_whole_and_its_labels_are_tidied(monkeypatch):
    monkeypatch.setattr("streammoped.monitoring.named_samples._PIECE_VALUES", 10_000)
    info = mne.create_info([f"EEG {name}-REF" for name in CHANNELS[::-1]], RATE)
    raw = mne.io.RawArray(seizure().T[::-1], info, verbose="error")
    assert Monitor(CHANNELS, RATE, **QUICK).push(raw) == Monitor(CHANNELS, RATE, **QUICK).push(seizure())


def test_a_monitor_without_names_takes_a_frame_in_order_but_no_dict(expected):
    assert [event.time for event in sensors(len(NAMES)).push(FRAME)] == [event.time for event in expected]
    with pytest.raises(InputError, match="its channels have no names"):
        sensors(len(NAMES)).update(FRAME.iloc[0].to_dict())


def test_one_channel_takes_a_series_or_a_number():
    by_series, by_number = sensors(["flow"]), sensors(["flow"])
    assert by_series.push(FRAME.flow) == [event for value in FRAME.flow for event in by_number.update(value)] != []


def test_none_is_a_missing_reading():
    frame = FRAME[:500].copy()
    frame.loc[450:, "flow"] = np.nan
    monitor, records = sensors(), frame.astype(object).where(frame.notna(), None).to_dict("records")
    events = [event for record in records for event in monitor.update(record)]
    assert events == sensors().push(frame) and of_type(events, "quality")[0].channel == "flow"
    nullable = frame.astype("Float64")
    assert sensors().push(nullable) == sensors().push(list(nullable.itertuples(index=False))) == events


@pytest.mark.parametrize(
    ("method", "data", "message"),
    [
        ("update", {"a": 1}, "no value for 'bb'"),
        ("update", {"a": 1, "b": 2}, "no channel 'b'; did you mean 'bb'"),
        ("update", {"a": 1, "bb": 2, "time": 3}, "no channel 'time'; leave that out"),
        ("update", {"a": 1, "bb": "high"}, "the value of 'bb' is not a number"),
        ("update", [1], "1 value.* for 2 channel"),
        ("update", [[1, 2], [3, 4]], "give several samples to push"),
        ("update", {"a": [1, 2], "bb": [3, 4]}, "give several samples to push"),
        ("update", pd.Series({"a": 1, "c": 2}), "no channel 'c'"),
        ("update", next(pd.DataFrame({"a": [1], "bb": [2]}).itertuples()), "no channel 'Index'"),
        ("update", namedtuple("Row", "b a")(1, 2), "no channel 'b'"),
        ("update", pd.DataFrame({"a": [1, 2], "bb": [3, 4]}), "give several samples to push"),
        ("push", pd.Series([1, 2], pd.date_range("2026", periods=2)), "push a DataFrame"),
        ("push", pd.Series([1, 2], ["a", "a"]), "'a' is repeated"),
        ("push", read(np.ones((3, 2)), rate=1), "give it to replay"),
        ("push", pd.DataFrame({"a": [1]}), "no value for 'bb'"),
        ("push", pd.DataFrame({"a": [1], "c": [2]}), "no channel 'c'"),
        ("push", pd.DataFrame([[1, 2, 3]], columns=["a", "bb", "a"]), "'a' is repeated"),
        ("push", pd.DataFrame({"a": [1], "bb": ["high"]}), "'bb' is not numeric"),
        ("push", pd.DataFrame({"a": [1], "bb": [pd.Timestamp(0)]}), "'bb' is not numeric"),
        ("push", np.zeros((2, 50)), "looks transposed"),
        ("push", mne.io.RawArray(np.ones((2, 9)), mne.create_info(["a", "bb"], 2), verbose="error"), "has 2 Hz"),
        ("push", mne.io.RawArray(np.ones((2, 9)), mne.create_info(["a", "c"], 1), verbose="error"), "for 'bb'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_samples_are_refused_and_not_taken(method, data, message):
    monitor = sensors(["a", "bb"])
    with pytest.raises(InputError, match=message):
        getattr(monitor, method)(data)
    assert monitor.time == 0


COPIES = {"pickle": lambda one: pickle.loads(pickle.dumps(one)), "copy": copy.copy, "deepcopy": copy.deepcopy}


@pytest.fixture(scope="module")
def uninterrupted():
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    return monitor.push(seizure()) + monitor.finish()


@settings(max_examples=20)
@given(cut=st.integers(0, 12_800), way=st.sampled_from(list(COPIES)))
def test_a_copy_and_its_original_both_continue_as_if_there_were_no_copy(uninterrupted, cut, way):
    x, monitor = seizure(), Monitor(CHANNELS, RATE, **QUICK)
    before = monitor.push(x[:cut])
    for one in (COPIES[way](monitor), monitor):
        assert before + one.push(x[cut:]) + one.finish() == uninterrupted


def test_a_copy_keeps_the_trends_and_the_users_attributes():
    x, monitor = seizure(), Monitor(CHANNELS, RATE, **QUICK)
    monitor.trends = monitor.start_trends("uV")
    monitor.push(x[:5555])
    alphas = []
    for one in (pickle.loads(pickle.dumps(monitor)), monitor):
        one.push(x[5555:])
        alphas.append([epoch.values["alpha"] for epoch in one.trends.take()])
    assert len(alphas[0]) == 10
    np.testing.assert_array_equal(*alphas)


def test_a_live_monitor_with_a_detector_on_a_thread_can_be_copied():
    monitor = Monitor(CHANNELS, RATE, detectors="tails,vccp", window=5, live=True, **QUICK)
    monitor.push(seizure()[: 35 * 128])
    other = copy.copy(monitor)
    assert of_type(other.push(seizure()[35 * 128 : 75 * 128]), "alarm")
    assert other._pipeline._live
    for one in (monitor, other):
        one.finish(wait=False)


def test_joblib_runs_a_calibrated_monitor_in_other_processes(uninterrupted):
    x, monitor = seizure(), Monitor(CHANNELS, RATE, **QUICK)
    before = monitor.push(x[: 40 * 128])
    with joblib.Parallel(2) as parallel:
        runs = parallel(joblib.delayed(monitor.push)(x[40 * 128 :]) for _ in range(2))
    assert before + runs[0] == before + runs[1] == uninterrupted[: len(before + runs[0])]
    assert of_type(runs[0], "alarm") and monitor.time == 40


def test_finish_says_why_the_baseline_was_never_completed(uninterrupted):
    short, flat, changed = (Monitor(CHANNELS, RATE, **QUICK) for _ in range(3))
    short.push(seizure()[: 20 * 128])
    flat.push(np.zeros((40 * 128, 4)))
    changed.push(seizure()[: 40 * 128])
    changed.new_patient()
    changed.push(seizure()[: 5 * 128])
    for monitor, cause in (
        (short, "the stream (20 s) is shorter than the baseline (30 s)"),
        (flat, "too little good signal (flat)"),
        (changed, "ended 5 s into a new baseline"),
    ):
        last = monitor.finish()[-1]
        assert (last.type, last.state) == ("status", "no-baseline") and cause in last.message
    assert not [event for event in uninterrupted if event.get("state") == "no-baseline"]


def test_a_monitor_and_its_calibration_print_briefly():
    monitor = Monitor(CHANNELS, RATE, stream="bed1", **QUICK)
    monitor.push(seizure()[: 40 * 128])
    assert repr(monitor) == "<Monitor 'bed1': 4 channel(s) at 128 Hz, preset eeg; watching at 40 s>"
    assert len(repr(monitor.calibration)) < 120
