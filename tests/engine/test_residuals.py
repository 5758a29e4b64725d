"""The kernel of the standardised residuals, and the checks that choose channels for it. All data are synthetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from support.signals import garch

from streammoped.statistics.residuals import ORDER, fit_weights, scale_floors, standardised_residuals
from streammoped.statistics.serial import predictable_channels

cases = given(st.integers(2, 200), st.integers(1, 9), st.integers(1, 70), st.integers(0, 2**32))


def example(samples, channels, seed):
    x = np.random.default_rng(seed).standard_t(2, (samples, channels)).cumsum(axis=0)
    return x, fit_weights(x), scale_floors(x)


@cases
def test_the_kernel_equals_its_definition(samples, channels, length, seed):
    x, weights, floors = example(samples, channels, seed)
    steps = np.diff(x, axis=0, prepend=x[:1])
    errors = np.column_stack([lfilter(taps, [1], series) for taps, series in zip(weights.T, steps.T, strict=True)])
    scales = lfilter(np.ones(length), [1], np.abs(errors), axis=0) / np.clip(np.arange(samples), 1, length)[:, None]
    assert standardised_residuals(x, weights, floors, length) == pytest.approx(errors / (scales + floors), abs=1e-8)


@cases
def test_a_residual_depends_only_on_its_lead_in_bit_for_bit(samples, channels, length, seed):
    lead_in = length + ORDER
    x, *fit = example(samples + lead_in, channels, seed)
    start = seed % samples
    whole = standardised_residuals(x, *fit, length)
    np.testing.assert_array_equal(standardised_residuals(x[start:], *fit, length, lead_in), whole[start + lead_in :])


def test_the_residuals_of_a_drifting_autoregression_are_its_innovations():
    innovations = np.random.default_rng(0).normal(size=(5000, 1))
    x = lfilter([1], [1, -1.5, 0.8], innovations, axis=0) + 0.01 * np.arange(5000)[:, None]
    residuals = standardised_residuals(x, fit_weights(x), scale_floors(x), 64)
    assert np.corrcoef(residuals[100:, 0], innovations[100:, 0])[0, 1] > 0.93


def test_a_constant_channel_has_residuals_of_zero():
    x = np.full((100, 2), 1e6 + 0.1)
    assert not standardised_residuals(x, fit_weights(x), scale_floors(x), 32).any()


def test_only_the_channels_with_memory_drift_rhythm_or_changing_spread_are_chosen():
    rng, time = np.random.default_rng(0), np.arange(3000)
    x = rng.normal(size=(3000, 8))
    x[:, 0] = lfilter([1], [1, -0.3], x[:, 0])
    x[:, 1] += time / 3000
    x[:, 2] += np.sin(np.pi / 2 * time)
    x[:, 3] = garch(3000, 1)
    x[:, 4], x[:, 5], x[:, 6] = rng.standard_cauchy(3000), rng.random(3000) < 0.02, 0
    assert predictable_channels(x).tolist() == [True] * 4 + [False] * 4
