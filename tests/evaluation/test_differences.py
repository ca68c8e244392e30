"""Slopes of rounded outputs, and the bounds on their errors."""

import numpy as np

from mdo_subsystems.evaluation.calls import Outcome
from mdo_subsystems.evaluation.differences import CENTRAL, FINE, difference
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.model import Accuracy, Element
from mdo_subsystems.evaluation.plans import carry_out

NOISE = 5e-7


def test_more_samples_do_not_blur_the_slope_of_a_line_at_a_bound():
    slopes, one = np.random.default_rng(0).uniform(0.5, 1, 200), np.ones(1)

    def ask(requests):
        return [Outcome(np.round(slopes * each.inputs, 6)) for each in requests]

    def bounds(samples):
        element = Element(0, None, np.arange(1), 200, False, accuracy=Accuracy(NOISE, samples))
        local = LocalFunction(
            element, one, np.round(slopes, 6), np.full(200, NOISE), one, 9 * one, one, one
        )
        [[estimate]] = carry_out([difference([local])], ask)
        assert (np.abs(estimate.jacobian.values - slopes) <= estimate.jacobian_error.values).all()
        return estimate.jacobian_error.values.mean()

    assert bounds(FINE) < 1.2 * bounds(CENTRAL)
