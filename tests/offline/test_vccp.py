"""Vines, their edges, and the time that a search takes. All data are synthetic."""

import numpy as np
import pytest

from streammoped import InputError, segment
from streammoped.simulate import vccp


def test_the_four_changes_of_simulation_5_are_found():
    run = vccp.cliques(5)
    assert segment(run.data, "vccp").change_points == pytest.approx(run.change_points, abs=10)


def test_each_edge_has_its_family_and_a_change_names_them():
    result = segment(
        vccp.tail_switch(400, 3, 200, tau=0.8).data, "vccp", families=["clayton", "gumbel"], channels="abc"
    )
    before, after = ({tuple(edge["pair"]): edge for edge in network.edges} for network in result.networks)
    assert (before["a", "b"]["family"], after["a", "b"]["family"]) == ("clayton", "gumbel")
    assert (before["a", "c"]["family"], before["a", "c"]["given"]) == ("independence", ["b"])
    assert "clayton, tau 0.8" in result.changes[0].summary
    assert len(result.tables()["edges"]) == 4


@pytest.mark.parametrize(
    ("vine", "first_tree"),
    [("d", "ab bc cd de"), ("c", "ac bc cd ce"), ("r", "ac bc cd ae")],
)
def test_a_vine_is_a_path_a_star_or_the_tree_that_fits(vine, first_tree):
    x = np.random.default_rng(0).normal(size=(300, 5))
    x[:, [0, 1, 3]] += 1.5 * x[:, [2]]
    x[:, 4] += 0.5 * x[:, 0]
    (network,) = segment(x, "vccp", vine=vine, channels="abcde", min_distance=140, families=["gaussian"]).networks
    assert {"".join(edge["pair"]) for edge in network.edges if edge["tree"] == 1} == set(first_tree.split())


def test_a_change_names_the_pair_that_changed_though_the_best_trees_change_with_it():
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=(300, 1)) + 0.5 * rng.normal(size=(300, 4)), rng.normal(size=(300, 2))]
    x[150:, 5] = x[150:, 4] + 0.4 * x[150:, 5]
    (change,) = segment(x, "vccp", vine="r", channels="abcdef").changes
    assert change.details["edges"][0] == ["e", "f"]


def test_a_search_of_hours_is_refused_before_it_starts_with_a_remedy():
    x, steps = np.random.default_rng(0).normal(size=(200_000, 19)), []
    with pytest.raises(InputError, match=r"will take up to about .* hours; keep one sample in \d+ with subsample="):
        segment(x, "vccp", null="paper", progress=lambda *done: steps.append(done))
    assert steps == []
