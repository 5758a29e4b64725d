import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numba import njit
from scipy.signal import sosfilt

from streammoped.lanes.addresses import (
    KEY_LANES,
    first_match,
    largest_key,
    last_match,
    load_first,
    load_wide,
    store_wide,
)
from streammoped.lanes.fourier import FIRST_BIN, power_spectrum, waves
from streammoped.lanes.logarithm import log
from streammoped.lanes.memory import gather, load, scatter, store
from streammoped.lanes.sorting import merge_64, sort_32
from streammoped.lanes.vector import LANES, WIDE_LANES, keep_first, multiply_add, total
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
def sort(buffer):
    sort_32(buffer, 0)
    sort_32(buffer, 32)
    merge_64(buffer, 0)


@njit
def spectrum(window, table, folds, out):
    power_spectrum(window, len(window), table, folds, out)


@njit
def wide_sum_of_squares(x, count, kept, out):
    values = keep_first(load_first(x.ctypes.data, count), kept)
    store_wide(out.ctypes.data, multiply_add(values, values, 0.0))
    return total(load_wide(out.ctypes.data))


@njit
def search_keys(keys):
    key = largest_key(keys.ctypes.data)
    return key, first_match(keys.ctypes.data, key), last_match(keys.ctypes.data, key)


@given(st.integers(0, WIDE_LANES + 1), st.integers(0, WIDE_LANES + 1))
def test_a_wide_vector_uses_only_the_lanes_loaded_and_kept(count, kept):
    x, out = np.arange(1.0, WIDE_LANES + 1), np.empty(WIDE_LANES)
    expected = np.where(np.arange(WIDE_LANES) < min(count, kept), x**2, 0)
    assert wide_sum_of_squares(x, count, kept, out) == expected.sum()
    np.testing.assert_array_equal(out, expected)


@given(arrays(np.int64, KEY_LANES, elements=st.integers(-1, 5)))
def test_the_key_search_finds_the_first_and_last_largest_key(keys):
    matches = np.flatnonzero(keys == keys.max())
    assert search_keys(keys) == (keys.max(), matches[0], matches[-1])


@given(arrays(float, st.integers(1, 11)))
def test_the_logarithm_matches_numpy_and_a_store_stops_at_the_end_of_the_row(x):
    buffer = np.full(len(x) + LANES, 7.0)
    logarithms(x, buffer[: len(x)])
    in_domain = (x >= np.finfo(float).tiny) & np.isfinite(x)
    np.testing.assert_allclose(buffer[: len(x)], np.log(np.where(in_domain, x, np.nan)), rtol=2e-15)
    assert (buffer[len(x) :] == 7).all()


@given(st.integers(1, 9))
def test_a_column_is_read_and_written_to_its_last_row_and_no_further(rows):
    buffer = np.arange(30.0).reshape(-1, 2) ** 2
    expected = buffer.copy()
    expected[:rows, 1] = expected[:rows, 0] + 1
    copy_column(buffer[:rows])
    np.testing.assert_array_equal(buffer, expected)


@given(arrays(float, (64, LANES), elements=st.floats(allow_nan=False), fill=st.nothing()))
def test_the_networks_sort_each_lane(values):
    sort(buffer := values.copy())
    np.testing.assert_array_equal(buffer, np.sort(values, axis=0))


@given(st.integers(30, 200))
def test_the_power_spectrum_matches_numpys_fft(half):
    window, out = np.random.default_rng(half).normal(size=(2 * half, LANES)), np.zeros((30, LANES))
    spectrum(window, waves(2 * half, 30), np.empty((2 * half + 4, LANES)), out)
    np.testing.assert_allclose(out[FIRST_BIN:], np.abs(np.fft.rfft(window, axis=0)[FIRST_BIN:30]) ** 2, atol=1e-9)


@given(st.integers(1, 60), st.integers(1, 4))
def test_the_filter_matches_scipy_for_any_number_of_channels(channels, decimation):
    x, sections = np.random.default_rng(channels).normal(size=(240, channels)), band_pass(256.0, (1.0, 25.0))
    band_filter = Filter(channels, sections, decimation)
    filtered = np.concatenate([band_filter.apply(x[:96]), band_filter.apply(x[96:])])
    np.testing.assert_allclose(filtered, sosfilt(sections, x, axis=0)[decimation - 1 :: decimation], atol=1e-12)


@given(st.integers(1, 20), st.integers(1, 50), st.integers(1, 5))
def test_resampled_rows_are_those_of_the_bootstraps_indices(length, block, blocks):
    rows = np.arange(length * 6.0).reshape(length, 2, 3)
    drawn = next(bootstrap_rows(np.random.default_rng(0), rows, block, blocks))
    np.testing.assert_array_equal(drawn, rows[block_bootstrap(np.random.default_rng(0), length, block, blocks * block)])
