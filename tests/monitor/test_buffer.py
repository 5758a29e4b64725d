"""The append buffer, and the scanner that ``windowed`` builds on it, against plain concatenation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from streammoped._buffer import AppendBuffer
from streammoped.detectors import windowed

COUNTS = st.lists(st.integers(0, 30), min_size=1, max_size=30)
ROW_SHAPES = st.sampled_from([(), (3,), (2, 2)])


@given(st.integers(0, 20), ROW_SHAPES, st.lists(st.integers(0, 30) | st.just("replace"), max_size=30))
def test_the_buffer_holds_the_end_of_the_stream_in_bounded_space_and_never_changes_a_view(keep, row_shape, actions):
    buffer, stream = AppendBuffer(keep, row_shape), np.empty((0, *row_shape))
    rng, snapshots, largest_count = np.random.default_rng(0), [], 0
    for action in actions:
        if action == "replace":
            count, stream = 0, 2 * buffer.tail()
            buffer.replace(stream)
        else:
            count, new = action, rng.normal(size=(action, *row_shape))
            buffer.extend(count)[:] = new
            stream = np.concatenate([stream, new])
        largest_count = max(largest_count, count)
        assert min(len(stream), keep + count) <= len(buffer.rows) <= keep + max(keep // 2, largest_count)
        assert buffer.rows.flags.c_contiguous
        assert_array_equal(buffer.rows, stream[len(stream) - len(buffer.rows) :])
        assert_array_equal(buffer.tail(), stream[max(len(stream) - keep, 0) :])
        snapshots.append((buffer.rows, buffer.rows.copy()))
    for view, values in snapshots:
        assert_array_equal(view, values)


def test_small_appends_rarely_copy_the_rows():
    buffer, copies = AppendBuffer(100, (2,)), 0
    for _ in range(1000):
        before = buffer.rows
        buffer.extend(1)
        copies += not np.shares_memory(before, buffer.rows)
    assert copies <= 1000 / 50


@pytest.mark.parametrize("only_reads", [False, True])
@given(st.integers(1, 12), ROW_SHAPES, COUNTS)
def test_a_windowed_scanner_gives_each_window_s_value_however_the_rows_are_cut(only_reads, length, row_shape, counts):
    def window_sums(rows):
        sums = np.array([rows[end - length : end].sum() for end in range(length, len(rows) + 1)])
        if not only_reads:
            rows[:] = -1  # A statistic may overwrite its input.
        return sums

    stream = np.random.default_rng(0).integers(100, size=(sum(counts), *row_shape)).astype(float)
    scan = windowed(length, window_sums, only_reads=only_reads)
    found = np.concatenate([scan(part) for part in np.split(stream, np.cumsum(counts)[:-1])])
    expected = [stream[end - length : end].sum() if end >= length else np.nan for end in range(1, len(stream) + 1)]
    assert_array_equal(found, expected)
