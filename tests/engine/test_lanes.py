import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numba import njit
from scipy.signal import sosfilt

from streammoped.lanes.fourier import FIRST_BIN, power_spectrum, waves
from streammoped.lanes.logarithm import log
from streammoped.lanes.memory import gather, load, scatter, store
from streammoped.lanes.sorting import merge_64, sort_32
from streammoped.lanes.vector import LANES
from streammoped.monitoring.intake.filtering import Filter, band_pass
from streammoped.statistics.resampling import block_bootstrap, bootstrap_rows


@njit
def logarithms(x, out):
    for column in range(0, len(x), LANES):
        store(out, 0, column, log(load(x, 0, column)))


@njit
def copy_column(matrix):
    for row in range(0, len(matrix), LANES):
        scatter(matrix, row, 1, gather(matrix, row, 0) + 1)


@njit
def sort(room):
    sort_32(room, 0)
    sort_32(room, 32)
    merge_64(room, 0)


@njit
def spectrum(window, table, folds, out):
    power_spectrum(window, len(window), table, folds, out)


@given(arrays(float, st.integers(1, 11)))
def test_the_logarithm_is_numpys_and_a_store_stops_at_the_edge(x):
    room = np.full(len(x) + LANES, 7.0)
    logarithms(x, room[: len(x)])
    fit = (x >= np.finfo(float).tiny) & np.isfinite(x)
    np.testing.assert_allclose(room[: len(x)], np.log(np.where(fit, x, np.nan)), rtol=2e-15)
    assert (room[len(x) :] == 7).all()


@given(st.integers(1, 9))
def test_a_column_is_read_and_written_to_its_last_row_and_no_further(rows):
    room = np.arange(30.0).reshape(-1, 2) ** 2
    expected = room.copy()
    expected[:rows, 1] = expected[:rows, 0] + 1
    copy_column(room[:rows])
    np.testing.assert_array_equal(room, expected)


@given(arrays(float, (64, LANES), elements=st.floats(allow_nan=False), fill=st.nothing()))
def test_the_networks_sort_each_lane(values):
    sort(room := values.copy())
    np.testing.assert_array_equal(room, np.sort(values, axis=0))


@given(st.integers(30, 200))
def test_the_spectrum_is_a_fourier_transforms(half):
    window, out = np.random.default_rng(half).normal(size=(2 * half, LANES)), np.zeros((30, LANES))
    spectrum(window, waves(2 * half, 30), np.empty((2 * half + 4, LANES)), out)
    np.testing.assert_allclose(out[FIRST_BIN:], np.abs(np.fft.rfft(window, axis=0)[FIRST_BIN:30]) ** 2, atol=1e-9)


@given(st.integers(1, 60), st.integers(1, 4))
def test_the_filter_is_scipys_for_any_count_of_channels(channels, decimation):
    x, sections = np.random.default_rng(channels).normal(size=(240, channels)), band_pass(256.0, (1.0, 25.0))
    ours = Filter(channels, sections, decimation)
    filtered = np.concatenate([ours.apply(x[:96]), ours.apply(x[96:])])
    np.testing.assert_allclose(filtered, sosfilt(sections, x, axis=0)[decimation - 1 :: decimation], atol=1e-12)


@given(st.integers(1, 20), st.integers(1, 50), st.integers(1, 5))
def test_resampled_rows_are_those_of_the_bootstraps_indices(length, block, blocks):
    rows = np.arange(length * 6.0).reshape(length, 2, 3)
    drawn = next(bootstrap_rows(np.random.default_rng(0), rows, block, blocks))
    np.testing.assert_array_equal(drawn, rows[block_bootstrap(np.random.default_rng(0), length, block, blocks * block)])
