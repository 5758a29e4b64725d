"""Every way of giving a recording leads to the events of the command."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from support.signals import CHANNELS, QUICK, QUICK_FLAGS, RATE, of_type, parse, seizure

from streammoped import Monitor, Settings, read, replay, segment
from streammoped.monitoring.calibration.thresholds import _joint_threshold
from streammoped.simulate import moped
from streammoped.simulate.machine import pump


def fields(events, without=()):
    return [{name: value for name, value in json.loads(one.to_json()).items() if name not in without} for one in events]


def one_at_a_time(recording, as_sample):
    monitor = Monitor(recording.channels, recording.rate, stream=recording.name, **QUICK)
    return [event for row in recording.samples for event in monitor.update(as_sample(row))] + monitor.finish()


WAYS = {
    "path": lambda path, recording: replay(path, **QUICK).events,
    "text path": lambda path, recording: replay(str(path), settings=Settings(**QUICK)).events,
    "recording": lambda path, recording: replay(recording, **QUICK).events,
    "Raw": lambda path, recording: replay(mne.io.read_raw(path, verbose="error"), **QUICK).events,
    "loaded Raw": lambda path, recording: replay(mne.io.read_raw(path, preload=True, verbose="error"), **QUICK).events,
    "DataFrame": lambda path, recording: (
        replay(mne.io.read_raw(path, verbose="error").to_data_frame(), stream="night", **QUICK).events
    ),
    "dict": lambda path, recording: (
        replay(dict(zip(CHANNELS, recording.samples.T, strict=True)), rate=RATE, stream="night", **QUICK).events
    ),
    "array": lambda path, recording: (
        replay(recording.samples, rate=RATE, channels=CHANNELS, stream="night", **QUICK).events
    ),
    "samples in order": lambda path, recording: one_at_a_time(recording, list),
    "samples by name": lambda path, recording: one_at_a_time(
        recording, lambda row: dict(zip(CHANNELS[::-1], row[::-1], strict=True))
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_source_gives_every_field_of_the_commands_events(cli, edf, way):
    printed = parse(cli("replay", edf, *QUICK_FLAGS, "--json").stdout)
    assert of_type(printed, "alarm")
    assert fields(WAYS[way](edf, read(edf)), without=["utc"] if "Raw" in way else []) == printed


@pytest.mark.parametrize(
    "options",
    [{"channels": "ECG,C3"}, {"montage": "bipolar"}, {"montage": "average", "sensitivity": 0.9}, {"preset": "sensors"}],
    ids=str,
)
def test_options_mean_what_their_flags_mean(cli, edf, options):
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    printed = parse(cli("replay", edf, *QUICK_FLAGS, *flags, "--json").stdout)
    assert fields(replay(edf, **QUICK, **options).events) == printed
    reading = {name: value for name, value in options.items() if name != "sensitivity"}
    monitoring = {name: value for name, value in options.items() if name in ("sensitivity", "preset")}
    assert fields(replay(read(edf, **reading), **QUICK, **monitoring).events) == printed


def test_options_override_settings_which_override_the_configuration(edf, tmp_path):
    (config := tmp_path / "x.toml").write_text('baseline = 20\nfalse-alerts-per-hour = 30\nui = "127.0.0.1:1"\n')
    ready = [
        replay(edf, config=config, **more).events[0].time
        for more in ({}, {"settings": Settings(baseline=25)}, {"settings": Settings(baseline=25), "baseline": 30})
    ]
    assert ready == [20, 25, 30]


def test_the_output_files_are_those_of_the_command(cli, edf, tmp_path):
    names = {"trends": "t.csv", "events_tsv": "e.tsv", "annotations": "a.txt", "report": "r.html", "plot": "p.png"}
    flags = [word for name, file in names.items() for word in ("--" + name.replace("_", "-"), tmp_path / f"c{file}")]
    assert cli("replay", edf, *QUICK_FLAGS, *flags).returncode == 0
    replay(edf, **QUICK, **{name: tmp_path / file for name, file in names.items()})
    for file in names.values():
        assert (tmp_path / file).read_bytes() == (tmp_path / f"c{file}").read_bytes()


@pytest.mark.parametrize("form", ["text", "column", "index", "newest first", "recording", "records"])
def test_a_table_with_dates_gaps_and_labels_is_read_as_its_csv_file_is(cli, tmp_path, form):
    machine = pump()
    frame = pd.DataFrame(machine.data.round(4), columns=machine.channels).assign(anomaly=0, site="north")
    frame.insert(0, "when", pd.date_range("2026-03-01", periods=len(frame), freq="s"))
    frame = frame.drop(range(800, 900))
    frame.loc[1000, "flow"] = np.nan
    frame.to_csv(path := tmp_path / "stream.csv", index=False)
    printed = parse(cli("replay", path, "--preset", "sensors", "--json").stdout)
    assert [gap["missing"] for gap in of_type(printed, "gap")] == [100] and of_type(printed, "alarm")
    source = {
        "text": lambda: pd.read_csv(path),
        "column": lambda: frame,
        "index": lambda: frame.set_index("when"),
        "newest first": lambda: frame.set_index("when")[::-1],
        "recording": lambda: read(frame),
        "records": lambda: frame.to_dict("records"),
    }[form]()
    events = replay(source, preset="sensors").events
    assert fields(events, without=["local_time"]) == printed
    start = pd.Timestamp("2026-03-01")
    assert [pd.Timestamp(one.local_time) for one in events] == [start + pd.Timedelta(one.time, "s") for one in events]


@pytest.mark.parametrize("form", ["path", "recording", "frame", "dict", "Raw", "array"])
def test_segment_gives_the_commands_changes(cli, tmp_path, form):
    frame = pd.DataFrame(moped.scenario1(channels=3).data.round(6), columns=["a", "b", "c"])
    frame.insert(0, "time (s)", np.arange(len(frame)) / 50)
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    (printed,) = parse(cli("segment", path, "--json").stdout)
    x = frame[["a", "b", "c"]].to_numpy()
    source, options = {
        "path": lambda: (path, {}),
        "recording": lambda: (read(path), {}),
        "frame": lambda: (frame, {}),
        "dict": lambda: (frame.to_dict("list"), {}),
        "Raw": lambda: (mne.io.RawArray(x.T, mne.create_info(["a", "b", "c"], 50), verbose="error"), {}),
        "array": lambda: (x, {"rate": 50, "channels": ["a", "b", "c"]}),
    }[form]()
    (row,) = segment(source, **options).to_frame().to_dict("records")
    names = ("position", "time", "statistic", "p_value", "pairs")
    assert [row[name] for name in names] == [printed[name] for name in names]


def test_a_step_that_ties_with_the_limit_for_a_pop_is_judged_alike_in_any_unit():
    x = np.tile([[0.0], [1.0], [2.0], [1.0]], (320, 2))
    x[640:, 0] += 101
    x[641, 0] += 29  # The step is 100, and the next sample then differs by exactly 0.3 of it.
    x[640:, 1] += 101
    found = [Monitor(2, RATE).push(x * unit) for unit in np.random.default_rng(0).uniform(1e-7, 1, 40)]
    assert {tuple((event.channel, event.problem) for event in events if not event.ok) for events in found} == {
        (("1", "pop"),)
    }


def test_rounding_in_repeated_peaks_does_not_move_a_threshold():
    rng = np.random.default_rng(0)
    series = rng.choice(rng.exponential(size=300), 20_000)
    levels = [_joint_threshold(series + rng.normal(0, 1e-15, len(series)), 8, 300) for _ in range(10)]
    assert np.ptp(levels) < 1e-7


def test_real_recordings_give_the_same_events_in_volts_as_in_microvolts(data):
    for name in ("bissau_control_72", "nasrabadi_adhd_v38p", "bissau_epilepsy_52"):
        raw = mne.io.read_raw(path := data / "corpus" / "background" / f"{name}.edf", verbose="error")
        assert fields(replay(raw, baseline=30).events, ["utc"]) == fields(replay(path, baseline=30).events)


def test_a_calibration_serves_a_frame_whose_columns_are_in_another_order():
    frame = pd.DataFrame(seizure(), columns=CHANNELS)
    calibration = replay(frame, rate=RATE, **QUICK).calibration
    ordered, reversed_ = (replay(one, rate=RATE, calibration=calibration) for one in (frame, frame[CHANNELS[::-1]]))
    assert ordered.events[0].time == 0
    assert reversed_.events == ordered.events
    assert replay(read(frame[CHANNELS[::-1]], rate=RATE), calibration=calibration).events == ordered.events


def test_a_calibration_in_microvolts_serves_a_raw_in_volts_and_the_reverse(cli, edf, tmp_path):
    raw = mne.io.read_raw(edf, verbose="error")
    stored = tmp_path / "uv.json"
    assert cli("calibrate", edf, *QUICK_FLAGS, "-o", stored).returncode == 0
    in_microvolts, in_volts = replay(edf, calibration=stored), replay(raw, calibration=stored)
    assert of_type(in_volts.events, "alarm") and "converted from V to uV" in in_volts.notes[0]
    assert fields(in_volts.events, ["utc"]) == fields(in_microvolts.events)
    pd.testing.assert_frame_equal(in_volts.trends().drop(columns="date"), in_microvolts.trends(), rtol=1e-4)
    replay(raw, **QUICK).calibration.save(stored := tmp_path / "v.json")
    assert parse(cli("replay", edf, "--calibration", stored, "--json").stdout) == fields(in_microvolts.events)
