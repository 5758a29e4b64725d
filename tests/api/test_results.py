"""The tables, annotations, figures and summaries of ``replay`` and ``segment``."""

import io
import pickle
from dataclasses import asdict
from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support.signals import CHANNELS, QUICK, RATE, of_type, seizure

from streammoped import InputError, read, replay, segment
from streammoped.offline import METHODS
from streammoped.simulate import moped, vccp
from streammoped.simulate.machine import pump

BEGAN = datetime(2026, 1, 31, 8, tzinfo=UTC)


@pytest.fixture(scope="module")
def result(edf):
    return replay(edf, **QUICK)


def test_the_frame_has_a_row_for_each_event_with_all_its_fields(result):
    rows = result.to_frame().to_dict("records")
    assert len(rows) == len(result.events) > 5
    for row, event in zip(rows, result.events, strict=True):
        assert {name: row[name] for name in event if event[name] is not None}.items() <= dict(event).items()


def test_the_usual_columns_exist_even_if_nothing_happened():
    frame = replay(seizure(40, strength=0), rate=RATE, baseline=30, false_alerts_per_hour=0.01).to_frame()
    assert list(frame.type) == ["ready"]
    assert frame.query("kind == 'episode' or detector == 'moped'").empty


def test_annotations_and_trends_are_those_of_the_commands_files(edf, tmp_path):
    result = replay(edf, **QUICK, annotations=tmp_path / "a.txt", trends=tmp_path / "t.csv")
    ours, stored = result.to_annotations(), mne.read_annotations(tmp_path / "a.txt")
    assert list(ours.description) == list(stored.description) and "alarm/episode" in ours.description
    assert np.array_equal([ours.onset, ours.duration], [stored.onset, stored.duration])
    pd.testing.assert_frame_equal(result.trends(), pd.read_csv(tmp_path / "t.csv"), check_dtype=False, rtol=1e-4)


def test_annotations_can_be_chosen_by_type(result):
    assert list(result.to_annotations("alarm").description) == ["alarm/episode"]
    assert len(result.to_annotations(["gap"])) == 0
    with pytest.raises(InputError, match="did you mean 'alarm'"):
        result.to_annotations("alarms")


@pytest.mark.parametrize("began", [BEGAN, None])
def test_annotations_land_on_the_right_samples_of_a_cropped_raw(began):
    raw = mne.io.RawArray(seizure().T * 1e-7, mne.create_info(CHANNELS, RATE, "eeg"), verbose="error")
    raw.set_meas_date(began).set_annotations(mne.Annotations([20], [1], ["eyes open"])).crop(10)
    result, changes = replay(raw, **QUICK), segment(raw, "fresped")
    (alarm,) = of_type(result.events, "alarm")
    assert alarm.time == pytest.approx(50, abs=2) and changes.changes
    for annotations, onset in (
        (result.to_annotations("alarm"), alarm.time),
        (changes.to_annotations(), changes.change_points[0] / RATE),
    ):
        assert raw.copy().set_annotations(annotations).annotations.onset[0] - raw.first_time == pytest.approx(onset)
    if began:
        assert list(raw.annotations + result.to_annotations("alarm"))[1]["onset"] == pytest.approx(alarm.time + 10)
        assert result.trends().date[0] == pd.Timestamp("2026-01-31 08:00:20", tz="UTC")


def test_a_sensor_has_no_trends_and_says_why():
    machine = pump()
    with pytest.raises(InputError, match="no trends, because they need the preset eeg"):
        replay(machine.data, rate=machine.rate, preset="sensors").trends()


def test_the_figure_shows_the_channels_the_statistics_and_the_alarm(result):
    figure = result.plot()
    assert pyplot.fignum_exists(figure.number)
    signal, *statistics = figure.subfigs[0].axes
    assert [label.get_text() for label in signal.get_yticklabels()] == CHANNELS
    assert [axes.get_ylabel() for axes in statistics] == ["moped", "tails", "fresped", "gpd-kl", "evidence"]
    assert signal.patches[0].get_x() == of_type(result.events, "alarm")[0].detected_at


def test_the_figure_has_mopeds_matrices_however_the_samples_are_cut():
    result = replay(
        moped.scenario1(channels=3).data, rate=10, preset="unfiltered", detectors="moped", baseline=100, bandwidth=300
    )
    changes = of_type(result.events, "change")
    titles = [axes.get_title() for axes in result.plot().axes if axes.get_title()]
    assert len(titles) == 2 * min(len(changes), 3) > 0


def test_a_result_can_be_pickled_without_the_samples(result):
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.events, repr(copy)) == (result.events, repr(result))
    assert copy.trends().equals(result.trends()) and copy.plot().axes
    assert len(pickle.dumps(replay(seizure(3000), rate=RATE, **QUICK))) < seizure(3000).nbytes / 8


def test_a_replay_prints_its_totals_and_its_alarms(result):
    lines = repr(result).splitlines()
    assert lines[0] == "night: 100 s replayed" and len(lines) == 10
    assert "ECG (not EEG: ecg)" in lines[-2] and "possible seizure" in lines[-1]


def test_names_stay_text_in_summaries_and_figures():
    names = ["<script>x</script>", r"$\bad{$", "a\x1b[2J", "z" * 5000]
    frame = pd.DataFrame(seizure(), columns=names)
    options = {"rate": RATE, "stream": "<b>bed</b>"}
    recording = read(frame, **options)
    for one in (recording, replay(frame, **options, **QUICK), segment(frame, "fresped", rate=RATE)):
        assert "<script" not in one._repr_html_() and "<b>" not in one._repr_html_()
        assert "\x1b" not in repr(one) and len(repr(one)) < 2500
    assert "&lt;script&gt;" in recording._repr_html_()
    for one in (replay(frame[names[:2]], **options, **QUICK), segment(frame[names[:2]])):
        one.plot().savefig(io.BytesIO())


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_a_short_summary_a_frame_annotations_and_a_figure(method):
    rng = np.random.default_rng(0)
    x = rng.standard_t(5, size=(5000, 3))
    x[2500:] = x[2500:] + 4 * rng.normal(size=(2500, 1)) if method == "moped" else 2 * x[2500:]
    x = vccp.tail_switch(400, 3, 200, tau=0.8).data if method == "vccp" else x
    result = pickle.loads(pickle.dumps(segment(x, method, rate=10)))
    assert result.changes
    assert len(repr(result)) < 1200 and f"after sample {result.change_points[0]}" in result._repr_html_()
    frame = result.to_frame()
    assert (list(frame.position), list(frame.time * 10)) == (result.change_points, pytest.approx(result.change_points))
    assert list(result.to_annotations().onset) == list(frame.time)
    assert result.plot().axes
    assert "times" not in asdict(result)


def test_a_segmentations_times_count_gaps_and_its_dates_come_from_the_index():
    index = pd.date_range("2026-01-01", periods=5100, freq="s").delete(range(1000, 1100))
    frame = pd.DataFrame(moped.scenario1(channels=3).data, index, ["a", "b", "c"])
    for source in (frame, read(frame)):
        (row,) = segment(source).to_frame().itertuples()
        assert (row.date, row.time) == (index[row.position], row.position + 100)


def test_a_segmentation_without_changes_or_a_rate():
    result = segment(np.random.default_rng(1).normal(size=(3000, 3)))
    assert list(result.to_frame().columns) == ["position", "statistic", "p_value", "summary"]
    assert result.to_frame().empty
    with pytest.raises(InputError, match="no rate"):
        result.to_annotations()
