import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streammoped import InputError, MopedEngine, ReferenceEngine

each_engine = pytest.mark.parametrize("engine", [MopedEngine, ReferenceEngine])


def from_scratch(x, bandwidth, rank):
    """Compute equations 6 and 7 directly at each t."""

    def side(window):
        radii = (window**2).sum(axis=1)
        top = sorted(range(bandwidth), key=lambda s: (radii[s], s))[-rank:]
        return sum(np.outer(window[s], window[s]) / (radii[s] or 1) for s in top)

    values = []
    for t in range(bandwidth, len(x) - bandwidth + 1):
        difference = x.shape[1] / rank * (side(x[t - bandwidth : t]) - side(x[t : t + bandwidth]))
        values.append(np.linalg.norm(difference - np.diag(np.diag(difference))))
    return np.array(values)


def pareto(seed, *shape):
    return np.random.default_rng(seed).uniform(size=shape) ** -0.5


@st.composite
def cases(draw):
    channels, bandwidth = draw(st.integers(2, 20)), draw(st.integers(2, 40))
    rank = draw(st.sampled_from([1, bandwidth - 1]) | st.integers(1, bandwidth - 1))
    x = pareto(draw(st.integers(0, 999)), 7 * bandwidth + 20, channels)
    ramp = np.geomspace(1, 1e30, len(x))[:, None]
    x = draw(st.sampled_from([x, np.minimum(x // 1, 2), x // 4, x * ramp, x / ramp, np.ones_like(x)]))
    return x, bandwidth, rank, sorted(draw(st.lists(st.integers(0, len(x)), max_size=12)))


@each_engine
@given(cases())
def test_equals_the_equations_with_ties_zeros_and_ramps_for_any_chunking(engine, case):
    x, bandwidth, rank, cuts = case
    whole = engine(x.shape[1], bandwidth, rank).update(x)
    np.testing.assert_allclose(whole, from_scratch(x, bandwidth, rank), rtol=0, atol=1e-9)
    cut = engine(x.shape[1], bandwidth, rank)
    np.testing.assert_array_equal(np.concatenate([cut.update(part) for part in np.split(x, cuts)]), whole)


@pytest.mark.parametrize(("bandwidth", "rank"), [(100, 99), (1500, 150), (1500, 1)])
def test_engines_agree_on_deep_trees(bandwidth, rank):
    x = pareto(1, 5 * bandwidth + 500, 4) // 0.5
    expected = ReferenceEngine(4, bandwidth, rank).update(x)
    np.testing.assert_allclose(MopedEngine(4, bandwidth, rank).update(x), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("engine", "samples"), [(MopedEngine, 10**7), (ReferenceEngine, 10**5)])
def test_rounding_does_not_build_up(engine, samples):
    running = engine(3, 50, 10)
    for seed in range(10):
        values = running.update(x := pareto(seed, samples // 10, 3))
    np.testing.assert_allclose(values[-101:], from_scratch(x[-200:], 50, 10), rtol=0, atol=1e-12)


@each_engine
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e200])
def test_a_chunk_that_is_not_finite_is_refused_and_leaves_no_trace(engine, poison):
    x, running = pareto(2, 60, 3), engine(3, 10, 2)
    running.update(x[:15])
    with pytest.raises(InputError, match="sample 1 "):
        running.update([[1, 2, 3], [1, poison, 3]])
    np.testing.assert_array_equal(running.update(x[15:]), engine(3, 10, 2).update(x))


def test_takes_single_samples_other_types_and_other_layouts():
    x = pareto(3, 40, 3).astype(np.float32)
    x.flags.writeable = False
    single = MopedEngine(3, 10, 2)
    values = np.concatenate([single.update(sample.tolist()) for sample in x])
    np.testing.assert_array_equal(values, MopedEngine(3, 10, 2).update(np.asfortranarray(x)))


@each_engine
@pytest.mark.parametrize("sizes", [(1, 10, 2), (3, 10, 10), (3, 10, 0), (3, 10.5, 2), (300, 10**9, 5)])
def test_refuses_impossible_sizes(engine, sizes):
    with pytest.raises(InputError):
        engine(*sizes)
