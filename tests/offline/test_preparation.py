"""Pooling, dates, folding and filtering. All data are synthetic."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from support.signals import of_type, parse, write_csv

from streammoped import InputError, segment
from streammoped.offline.tail_fits import Calendar, fit_tail
from streammoped.simulate import extremes, fresped, moped


def rain(years=60):
    """Return daily rainfall that is three times as heavy from June to August, and six times in summers from 1980 on."""
    days = pd.date_range("1950-01-01", f"{1949 + years}-12-31")
    summer = days.month.isin([6, 7, 8])
    amounts = np.random.default_rng(0).exponential(size=len(days))
    return pd.Series(amounts * np.where(summer, np.where(days.year >= 1980, 6, 3), 1), days, name="rain")


@pytest.mark.parametrize("method", ["gpd-lrt", "kim-lee", "quantile", "bernoulli", "gpd-kl"])
def test_the_series_own_offsets_and_units_do_not_matter(method):
    x = np.random.default_rng(0).exponential(size=(3000, 6))
    x[1500:] *= 1.8
    result = segment(x * [1000, 1, 1, 0.01, 1, 1] + [5e4, 0, 20, 0, -7, 0], method)
    assert result.change_points == segment(x, method, pool="standardised").change_points
    assert any(abs(point - 1500) < 150 for point in result.change_points)
    assert "differ in offset or scale" in result.notes()[0]


def test_rain_in_inches_is_not_pooled_raw_with_rain_in_millimetres():
    rng = np.random.default_rng(1)
    x = rng.exponential(size=(3650, 2)) * (rng.random((3650, 2)) < 0.15) * [1, 25.4]
    x[1825:, 0] *= 4
    assert segment(x, "quantile").change_points == [pytest.approx(1825, abs=150)]


def test_a_result_without_curves_is_still_plain_json():
    assert json.loads(json.dumps(asdict(segment(extremes.seasonal_panel("t").data, "quantile"))))["changes"]


def test_subsampling_leaves_a_return_level_as_it_is():
    days = pd.date_range("1900-01-01", "1999-12-31")
    (fit,) = segment(np.random.default_rng(0).exponential(size=len(days)), "gpd-lrt", dates=days, subsample=3).fits
    assert fit["return_level"] == pytest.approx(np.log(36_500), rel=0.1)


def test_series_of_one_kind_are_pooled_as_they_are():
    x = extremes.seasonal_panel("t").data
    assert segment(x, "gpd-lrt").threshold == np.quantile(x, 0.95)


def test_gpd_kl_does_not_count_zeros_as_excesses_and_reports_its_threshold():
    x = np.maximum(np.random.default_rng(0).normal(-1, 1, 5000), 0)
    result = segment(x, "gpd-kl")
    assert result.threshold == np.quantile(x, 0.95)
    assert f"{result.threshold:.4g}" in result.notes()[0]
    assert "over 0" in segment(extremes.gpd_excesses().data, "gpd-kl").notes()[0]


def test_gpd_lrt_gives_its_fits():
    x = stats.genpareto(0.1).rvs((2000, 40), random_state=0)
    x[1000:] *= 2
    result = segment(x, "gpd-lrt")
    (change,) = result.changes
    after = x[change.position :]
    shape, _, scale = stats.genpareto.fit(after[after > result.threshold] - result.threshold, floc=0)
    fit = change.details["after"]
    assert (fit["scale"], fit["shape"]) == pytest.approx((scale, shape), rel=0.03, abs=0.03)
    assert f"to {fit['scale']:.3g}, shape" in change.summary


def test_a_return_level_matches_the_true_quantile():
    distribution = stats.genpareto(0.15)
    fit = fit_tail(distribution.rvs(200_000, random_state=0), distribution.ppf(0.9), Calendar(365, 10))
    assert fit["return_level"] == pytest.approx(distribution.isf(1 / 3650), rel=0.06)


@pytest.mark.parametrize("dates_in", ["index", "column", "zoned index", "periods", "text"])
def test_a_frame_keeps_its_names_and_dates(dates_in):
    days = pd.date_range("2001-01-01", periods=5000)
    frame = pd.DataFrame(moped.scenario1(channels=3).data, days, ["gold", "oil", "tin"])
    forms = {
        "column": frame.reset_index(),
        "zoned index": frame.tz_localize("Asia/Tokyo"),
        "periods": frame.to_period(),
        "text": frame.set_axis(days.astype(str)),
    }
    result = segment(forms.get(dates_in, frame))
    (change,) = result.changes
    assert result.channels == ("gold", "oil", "tin")
    assert change.label == str(days[change.position].date())
    assert "oil" in change.summary


def test_a_text_column_is_refused_by_name():
    with pytest.raises(InputError, match="'site' is not numeric"):
        segment(pd.DataFrame({"x": np.arange(99.0), "site": "north"}), "gpd-kl")


def test_folding_finds_the_season_and_the_year_in_which_it_changed(cli, tmp_path):
    rain().to_csv(path := tmp_path / "rain.csv", index_label="date")
    flags = ["--method", "quantile", "--fold", "--tables", "--plot", tmp_path / "x.png"]
    printed = parse(cli("segment", path, *flags, "--json").stdout)
    assert [change["label"] for change in of_type(printed, "change")] == ["1 Jun", "1 Sep"]
    summer = of_type(printed, "table")[0]["rows"][1]
    assert (summer["change_year"], summer["p_value"]) == ("1980", 0.005)
    assert summer["level_after"] / summer["level_before"] == pytest.approx(2, rel=0.25)
    assert summer["level_after"] == pytest.approx(6 * np.log(100 * 365 * 92 / 365), rel=0.15)
    assert "change_year" in cli("segment", path, *flags).stdout


def test_folding_finds_smooth_seasons_in_a_series_with_memory_and_none_where_there_are_none():
    days = pd.date_range("1950-01-01", "1989-12-31")
    noises = [lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=len(days))) for seed in range(10)]
    assert sum(bool(segment(x, "quantile", dates=days, fold=True).changes) for x in noises) <= 2
    result = segment(noises[0] - np.cos(2 * np.pi * days.day_of_year / 365), "quantile", dates=days, fold=True)
    assert len(result.changes) >= 2
    assert "turns each year round" in result.notes()[1]


def test_folding_leaves_out_an_incomplete_year_and_reports_it():
    result = segment(rain().drop(pd.Timestamp("1960-03-03")), "quantile", fold=True)
    assert len(result.channels) == 59
    assert "1960" not in result.channels
    assert "1 year(s) with missing days" in result.notes()[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "quantile", "fold": True}, "needs every day's date"),
        ({"fold": True}, "does not take a folded series"),
        ({"lowpass": 4}, "needs the rate"),
        ({"lowpass": 60, "rate": 100}, "under half the rate"),
        ({"subsample": 0}, "whole number"),
        ({"dates": ["2020-01-01"]}, "a date for each"),
    ],
)
def test_what_cannot_be_prepared_is_refused_with_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        segment(moped.scenario1(500).data, **options)


def test_a_low_pass_and_subsampling_uncover_a_slow_change_and_count_the_files_own_samples(cli, tmp_path):
    slow = stats.norm.isf(moped.scenario1(2000, 3, 0.8).data ** -2).repeat(20, axis=0)
    rng = np.random.default_rng(0)
    hum = 8 * np.sin(2 * np.pi * np.array([0.31, 0.37, 0.43]) * np.arange(len(slow))[:, None] + rng.random(3))
    path = write_csv(tmp_path / "x.csv", slow + hum, "abc")
    out = cli("segment", path, "--rate", 100, "--lowpass", 4, "--subsample", 20, "--json", "--plot", tmp_path / "x.svg")
    (change,) = parse(out.stdout)
    assert change["position"] == pytest.approx(20_000, abs=1500)
    assert change["time"] == change["position"] / 100


def test_fresped_counts_its_changes_by_channel_band_and_time():
    x = fresped.autoregression(changing=0, channels=3, samples=10_000).data
    x[5000:, 1] += np.sin(2 * np.pi * 0.2 * np.arange(5000))
    tables = segment(x, "fresped", rate=100, channels="abc", coherence=False).tables()
    assert [(row["channel"], row["spectra"]) for row in tables["by channel"]] == [("a", 0), ("b", 1), ("c", 0)]
    assert max(tables["by band"], key=lambda row: row["magnitude"])["from"] == 17.5
    assert json.dumps(tables["by time"]) == '[{"position": 5000, "spectra": 1, "coherences": 0}]'


def drawn(result):
    from matplotlib.figure import Figure

    from streammoped.plots.segmentation import draw

    draw(figure := Figure(), result)
    figure.draw_without_rendering()
    return figure.axes


def test_a_plot_shows_the_largest_value_and_the_dates():
    series = rain(8)
    series.iloc[1000] = 500
    axes = drawn(segment(series, "gpd-kl"))
    assert axes[0].get_ylim()[1] >= 500
    assert "1953" in [label.get_text() for panel in axes for label in panel.get_xticklabels()]


def test_a_plot_shows_the_matrices_around_the_strongest_change_though_it_comes_last():
    rng, shares = np.random.default_rng(0), [0, 0.6] * 4 + [0, 0.99]
    x = np.vstack([np.sqrt(1 - s) * rng.normal(size=(900, 5)) + np.sqrt(s) * rng.normal(size=(900, 1)) for s in shares])
    result = segment(x, bandwidth=700)
    assert len(result.changes) > 6
    assert any(panel.get_title().endswith("9000") for panel in drawn(result))
