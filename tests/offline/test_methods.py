import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support.signals import parse, write_csv

from streammoped import InputError, segment
from streammoped.offline import METHODS
from streammoped.simulate import extremes, fresped, moped, vccp
from streammoped.statistics import resampling
from streammoped.statistics.gpd import RunningFits, divergences


def example(method):
    makers = {
        "moped": lambda: moped.scenario1(channels=3),
        "fresped": lambda: fresped.autoregression(samples=12_000),
        "vccp": lambda: vccp.tail_switch(200, 4, 100, tau=0.8),
        "gpd-kl": extremes.gpd_excesses,
    }
    return makers.get(method, lambda: extremes.seasonal_panel("t"))()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_its_papers_change_from_a_file_and_draws_it(method, cli, tmp_path):
    run = example(method)
    path = write_csv(tmp_path / "x.csv", run.data, [f"$\\x{index}$" for index in range(run.data.shape[1])])
    changes = parse(cli("segment", path, "--method", method, "--json", "--plot", tmp_path / "x.png").stdout)
    assert min(abs(change["position"] - run.change_points[0]) for change in changes) < 0.05 * len(run.data)
    assert [change["position"] for change in changes] == segment(run.data, method).change_points
    assert (tmp_path / "x.png").stat().st_size > 20_000


@pytest.mark.parametrize("method", METHODS)
def test_every_method_names_what_is_wrong_with_its_input(method):
    x = example(method).data
    for bad, cause in ((np.ones_like(x), "constant"), (x[:4], "too few"), (x * np.nan, "missing")):
        with pytest.raises(InputError, match=cause):
            segment(bad, method)


@pytest.mark.parametrize("method", ["moped", "fresped", "gpd-lrt", "quantile", "multi-quantile", "kim-lee", "gpd-kl"])
def test_methods_with_a_test_seldom_find_a_change_in_noise(method):
    noises = (
        np.random.default_rng(seed).exponential(size=(3000 if method != "gpd-kl" else 100, 2)) for seed in range(20)
    )
    assert sum(bool(segment(x, method).changes) for x in noises) <= 5


def test_moped_gives_one_result_for_a_seed_on_any_number_of_cores(monkeypatch):
    x = moped.scenario2(channels=8, changes=2).data
    options = {"bandwidth": [500, 1000], "rank": [0.05, 0.1], "permutations": 40}
    results = []
    for count in (1, 5):
        monkeypatch.setattr(resampling, "cores", lambda count=count: count)
        results.append(segment(x, **options))
    assert results[0].changes == results[1].changes != ()
    assert len(results[0].tpdms) == len(results[0].changes) + 1
    alone = segment(x, joint=False, **options)
    assert all(a.threshold < b.threshold for a, b in zip(alone.scales, results[0].scales, strict=True))


def test_blocks_raise_the_threshold_on_dependent_data():
    x = moped.scenario3(channels=8, changes=0).data
    assert segment(x, standardise=False).scales[0].threshold > 1.1 * segment(x, block=1).scales[0].threshold


@given(st.integers(4, 200), st.integers(1, 30))
def test_a_block_permutation_is_a_permutation(length, block):
    assert sorted(resampling.block_permutation(np.random.default_rng(0), length, block)) == list(range(length))


@given(*[st.tuples(st.floats(0.5, 3), st.sampled_from([-0.4, -0.1, 0.0, 0.05, 0.3, 0.6]))] * 2)
def test_the_divergence_equals_quadrature_on_the_common_support(first, second):
    f, g = (stats.genpareto(shape, scale=scale) for scale, shape in (first, second))
    end = min(f.support()[1], g.support()[1])

    def integrand(y):
        return (f.pdf(y) / f.cdf(end) - g.pdf(y) / g.cdf(end)) * (f.logpdf(y) - g.logpdf(y))

    assert divergences(np.array([first]), np.array([second]))[0] == pytest.approx(
        integrate.quad(integrand, 0, end)[0], rel=2e-3, abs=1e-6
    )


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.4])
def test_running_fits_are_maximum_likelihood(shape):
    y = stats.genpareto(shape, scale=2).rvs(400, random_state=0)
    _, before, after = RunningFits(y).splits(np.arange(400))
    for fit, part in ((before[150], y[:150]), (after[150], y[150:])):
        best_shape, _, best_scale = stats.genpareto.fit(part, floc=0)
        assert fit == pytest.approx([best_scale, best_shape], rel=0.05, abs=0.03)


def test_gpd_kl_reports_positions_in_the_original_series():
    x = np.zeros(5000)
    x[::10] = 1 + extremes.gpd_excesses().data[:, 0]
    assert segment(x, "gpd-kl", threshold=1).change_points == [pytest.approx(2500, abs=60)]


def test_fresped_names_the_channel_and_the_band():
    x = np.random.default_rng(0).normal(size=(10_000, 3))
    x[5000:, 1] += np.sin(2 * np.pi * 0.2 * np.arange(5000))
    (change,) = segment(x, "fresped", rate=100, channels="abc").changes
    assert (change.position, change.details["channels"], change.details["bands"]) == (5000, ["b"], [[17.5, 22.5]])


@pytest.mark.parametrize(
    "options",
    [{"search": "obs"}, {"search": "wbs", "intervals": 2}, {"search": "mosum"}, {"test": "bootstrap", "resamples": 25}],
)
def test_vccp_finds_the_switch_of_tails_with_every_search_and_test(options):
    result = segment(example("vccp").data, "vccp", families=["clayton", "gumbel"], **options)
    assert result.change_points == [pytest.approx(100, abs=10)]
    before, after = result.networks
    assert before.lower_tail[0, 1] > before.upper_tail[0, 1]
    assert after.upper_tail[0, 1] > after.lower_tail[0, 1]


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(InputError, match=r"pip install.*vccp"):
        segment(moped.scenario1(100).data, "vccp")
