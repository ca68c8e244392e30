"""Derivatives of rounded outputs, and the bounds on their errors."""

import numpy as np

from mdo_subsystems.derivatives.differences import CENTRAL, FOURTH_ORDER, difference
from tests.support import carried_out

NOISE = 5e-7


def test_more_samples_do_not_widen_the_error_of_a_line_at_a_bound():
    slopes, noise = np.random.default_rng(0).uniform(0.5, 1, 200), np.full(200, NOISE)

    def bounds(samples):
        found, _ = carried_out(
            difference,
            lambda x: np.round(slopes * x, 6),
            np.ones(1),
            noise,
            1,
            relative_noise=NOISE,
            samples=samples,
        )
        assert (np.abs(found.jacobian.values - slopes) <= found.error.values).all()
        return found.error.values.mean()

    assert bounds(FOURTH_ORDER) < 1.2 * bounds(CENTRAL)
