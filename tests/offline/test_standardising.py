"""`segment` gives MOPED standardised residuals where the series need them."""

import numpy as np
import pytest
from support.signals import garch, joining, parse, write_csv

from streammoped import segment
from streammoped.simulate import moped

TIME = np.arange(3000) / 3000


@pytest.mark.parametrize("seed", range(3))
def test_a_change_is_found_beside_a_drifting_series_and_the_note_names_that_series(seed):
    x = joining(3000, 1200, seed)
    x[:, 4] += 20 * TIME
    result = segment(x, channels="abcde", alpha=0.02)
    assert result.change_points == [pytest.approx(1200, abs=150)]
    assert "standardised residuals of e," in result.notes()[0]


def test_the_level_holds_on_garch_data():
    noises = [garch((2000, 4), seed) for seed in range(20)]
    assert sum(bool(segment(x, permutations=50).changes) for x in noises) <= 3
    assert sum(bool(segment(x, permutations=50, block=1).changes) for x in noises) >= 15


@pytest.mark.parametrize("change", ["dependence", "tails", "level", "scale"])
def test_independent_data_with_changes_get_exactly_the_papers_test(change):
    x = {
        "dependence": lambda: moped.scenario1(3000, 8, changes=2).data,
        "tails": lambda: moped.scenario2(3000, 8, changes=2).data,
        "level": lambda: joining(3000, 3000, 0) + 2 * (TIME[:, None] > 0.5),
        "scale": lambda: joining(3000, 3000, 0) * (1 + (TIME[:, None] > 0.5)),
    }[change]()
    default, papers = segment(x, permutations=50), segment(x, permutations=50, block=1)
    np.testing.assert_array_equal(default.scales[0].statistic, papers.scales[0].statistic)
    assert (default.changes, default.notes()) == (papers.changes, [])


def test_the_option_and_the_papers_test_take_the_series_as_they_are(cli, tmp_path, caplog):
    x = garch((1000, 3), 0).cumsum(axis=0)
    on, off, papers = (
        segment(x, permutations=20, **options).scales[0].statistic
        for options in ({}, {"standardise": False}, {"block": 1})
    )
    np.testing.assert_array_equal(off, papers)
    assert not np.allclose(on, off)
    path = write_csv(tmp_path / "x.csv", x, "abc")
    assert cli("segment", path, "--no-standardise").returncode == 0
    assert "standardised" not in caplog.text
    cli("segment", path)
    assert "standardised residuals of every channel" in caplog.text


@pytest.mark.parametrize("samples", [20, 40, 300])
@pytest.mark.parametrize("unit", [1e-300, 1e305])
def test_short_ramps_in_any_unit_give_finite_statistics(samples, unit):
    x = unit * np.column_stack([np.arange(samples), (-1.0) ** np.arange(samples), np.arange(samples) // 7])
    assert np.isfinite(segment(x, permutations=20).scales[0].statistic).all()


def test_michigans_onset_is_found_with_the_defaults(cli, data):
    changes = parse(cli("segment", data / "seizure/michigan_19ch_100hz.csv", "--rate", 100, "--json").stdout)
    assert any(345 <= change["time"] <= 375 for change in changes)
    assert len(changes) <= 6
