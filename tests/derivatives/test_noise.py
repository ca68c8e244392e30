"""Telling an exact code from a noisy one, in few calls."""

import numpy as np
import pytest

from mdo_subsystems.derivatives import noise
from tests.support import carried_out


def measured(function, x):
    """Return the noise that is found in the function's outputs, and the calls that it took."""
    accuracy, calls = carried_out(noise.measure, function, x)
    return accuracy.noise, calls


def smooth(x):
    return np.array([np.exp(x[0]) * x[1], x @ x])


@pytest.mark.parametrize("seed", range(20))
def test_four_calls_show_that_a_code_is_exact(seed):
    found, calls = measured(smooth, np.random.default_rng(seed).uniform(0.5, 2, 3))
    assert not found.any() and calls == 4


@pytest.mark.parametrize("digits", range(4, 12))
def test_one_rounded_output_never_passes_for_exact(digits):
    def rounded(x):
        return np.array([smooth(x)[0], round(x @ x, digits)])

    for x in np.random.default_rng(digits).uniform(0.5, 2, (20, 3)):
        assert 0.1 < measured(rounded, x)[0][1] / (0.5 * 10.0**-digits) < 5


@pytest.mark.parametrize("seed", range(10))
def test_curvature_on_a_long_line_is_not_taken_for_noise(seed):
    def rounded(x):
        """The second output hardly moves, so that the longest line is sampled."""
        return np.round([1 / (x[0] - pole), 1e-4 * x[0]], 6)

    pole = np.random.default_rng(seed).uniform(0.9, 0.93)
    assert measured(rounded, np.ones(1))[0][0] < 1e-4
