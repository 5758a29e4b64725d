"""Tests keep their significance level on dependent and tied data.

All data are synthetic. benchmarks/levels.py has the long runs.
"""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.signals import garch

from streammoped import InputError, segment
from streammoped.offline.dependence import examine
from streammoped.simulate import extremes, fresped, moped


def noise(kind, shape, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=shape)
    if kind == "past":
        return lfilter([0.6], [1, -0.8], x, axis=0)
    if kind == "together":
        return 0.55 * x + 0.84 * rng.normal(size=(shape[0], 1))
    return (2 * x).round() if kind == "ties" else x


@pytest.mark.parametrize("kind", ["independent", "past", "together", "ties"])
def test_each_check_detects_only_its_own_kind_of_dependence(kind):
    found = examine(noise(kind, (1000, 6), 0))
    assert (found.block > 1, found.across, found.ties) == (kind == "past", kind == "together", kind == "ties")


def test_a_change_is_not_taken_for_dependence():
    assert not examine(extremes.seasonal_panel("gp").data)
    assert examine(moped.scenario1(channels=8).data).block == 1


def test_steps_in_independent_data_are_not_mistaken_for_memory():
    for seed in range(10):
        x = noise("independent", (1000, 5), seed)
        x[:, 0] += 2 * (np.arange(1000) // 190 % 2)
        assert not examine(x)
        assert not examine(x[:, :1])


def test_volatility_clustering_seldom_gives_a_false_change():
    assert sum(bool(segment(garch(2000, seed), "quantile").changes) for seed in range(30)) <= 9


def test_a_panel_of_garch_series_is_shifted_which_holds_the_level_and_keeps_a_change_of_scale():
    panels = [garch((365, 50), seed) for seed in range(12)]
    results = [segment(x, "quantile") for x in panels]
    assert sum(bool(result.changes) for result in results) <= 2
    assert sum(bool(segment(x, "quantile", null="paper").changes) for x in panels) >= 4
    assert "calm and wild times" in results[0].notes()[-1]
    panels[0][180:] *= 1.3
    assert any(abs(point - 180) < 30 for point in segment(panels[0], "quantile").change_points)


def test_a_p_value_is_never_smaller_than_the_resamples_can_show():
    x = noise("together", (400, 8), 0)
    x[200:] *= 3
    assert segment(x, "quantile", alpha=0.001).p_values == [pytest.approx(1 / 2000)]
    with pytest.raises(InputError, match="cannot reach a level"):
        segment(x, "quantile", alpha=1e-9)


@pytest.mark.parametrize(("start", "stop"), [(18_800, 20_000), (10_000, 12_000), (10_000, 11_400), (0, 1000)])
def test_fresped_finds_a_short_episode_and_nothing_on_the_slopes_around_it(start, stop):
    for seed in range(5):
        x = noise("independent", (20_000, 8), seed)
        x[start:stop] *= 5
        expected = [edge for edge in (start, stop) if 0 < edge < len(x)]
        assert segment(x, "fresped").change_points == pytest.approx(expected, abs=400)


@pytest.mark.parametrize("factor", [1.3, 2, 10])
def test_a_season_is_found_however_strong_it_is(factor):
    x = np.random.default_rng(0).exponential(size=(365, 60))
    x[160:250] *= factor
    assert segment(x, "quantile").change_points == pytest.approx([160, 250], abs=6)


@pytest.mark.parametrize(
    ("method", "kind", "shape", "paper", "note"),
    [
        ("moped", "past", (1000, 3), {"block": 1}, "depend on their past"),
        ("quantile", "past", (365, 30), {"null": "paper"}, "depend on their past"),
        ("multi-quantile", "together", (365, 30), {"null": "paper"}, "move together"),
        ("kim-lee", "together", (365, 30), {"null": "paper"}, "move together"),
        ("gpd-lrt", "ties", (365, 30), {"null": "paper"}, "have ties"),
    ],
)
def test_where_the_papers_test_finds_changes_in_noise_the_default_does_not_and_says_why(
    method, kind, shape, paper, note
):
    noises = [noise(kind, shape, seed) for seed in range(16)]
    results = [segment(x, method) for x in noises]
    assert sum(bool(result.changes) for result in results) <= 3
    assert sum(bool(segment(x, method, **paper).changes) for x in noises) >= 7
    assert all(note in result.notes()[0] for result in results)


@pytest.mark.parametrize("method", ["moped", "gpd-lrt", "kim-lee", "quantile", "multi-quantile"])
def test_independent_data_get_the_papers_test(method):
    x, paper = extremes.seasonal_panel("t").data, {"null": "paper"}
    if method == "moped":
        x, paper = moped.scenario1(channels=3).data, {"block": 1}
    result = segment(x, method)
    assert result.changes == segment(x, method, **paper).changes != ()
    assert result.notes() == []


@pytest.mark.parametrize("method", ["gpd-lrt", "kim-lee", "quantile", "multi-quantile", "gpd-kl"])
def test_a_change_in_dependent_data_is_still_found(method):
    x = noise("past", (730, 30), 1)
    x[365:] *= 1.6
    assert any(abs(point - 365) < 30 for point in segment(x, method, pool="raw").change_points)


def test_vccp_removes_autocorrelation_and_ties_and_reports_it():
    result = segment(noise("past", (150, 3), 0).round(1), "vccp")
    assert result.changes == ()
    assert ["ties" in result.notes()[0], "their past" in result.notes()[1]] == [True, True]


def test_fresped_is_quiet_on_narrow_peaks_and_heavy_tails_where_the_papers_scale_is_not():
    peaked = [fresped.autoregression(10, changes=0, seed=seed).data for seed in range(10)]
    heavy = [np.random.default_rng(seed).standard_t(3, (20_000, 19)) for seed in range(3)]
    for noises in (peaked, heavy):
        assert not any(segment(x, "fresped").changes for x in noises)
        assert np.mean([bool(segment(x, "fresped", scale="paper").changes) for x in noises]) >= 0.5


@pytest.mark.parametrize("changes", [1, 5])
def test_fresped_finds_the_changes_of_a_var_10(changes):
    for seed in range(5):
        run = fresped.autoregression(10, changes=changes, seed=seed)
        assert segment(run.data, "fresped").change_points == pytest.approx(run.change_points, abs=1500)


def test_fresped_puts_no_change_min_blocks_before_a_large_one():
    x = np.random.default_rng(0).normal(size=(30_000, 4))
    x[15_000:] *= np.minimum(1 + np.arange(15_000) / 50, 20)[:, None]
    assert min(change.position for change in segment(x, "fresped").local_changes) >= 15_000
