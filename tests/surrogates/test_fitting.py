"""The surrogates of costly disciplines, against functions in closed form."""

import numpy as np
import pytest

from mdo_coordinators.surrogates.fitting import Fitter, GradientSample


def fitted(function, places, error=0.0):
    """Return the model at the last place. The function gives values and a Jacobian."""
    fitter, samples = Fitter(count := len(function(places[0])[0])), []
    for x in places:
        values, jacobian = function(x)
        samples.append(
            GradientSample(x, values, jacobian, np.full(jacobian.shape, error), np.zeros(count))
        )
        model = fitter.fit(samples, np.ones(count), np.ones(len(x)))
    return model


def slopes_of(model, x):
    rises = [model.predict(x + h)[0] - model.predict(x - h)[0] for h in 1e-6 * np.eye(len(x))]
    return np.transpose(rises) / 2e-6


def waves(rng, inputs):
    """One output of each input alone, and one of all together."""
    mixed = rng.normal(size=(2, inputs)) / 2

    def function(x):
        values = [np.cos(x).sum(), np.cos(mixed @ x).sum()]
        return np.array(values), -np.array([np.sin(x), np.sin(mixed @ x) @ mixed])

    return function


@pytest.mark.parametrize("seed", range(5))
def test_each_output_gets_the_form_that_makes_it_exact(seed):
    rng = np.random.default_rng(seed)
    powers, slopes = rng.normal(size=(2, 3))

    def function(x):
        product = np.prod(x**powers)
        return np.array([product, slopes @ x]), np.array([product * powers / x, slopes])

    model, elsewhere = fitted(function, rng.uniform(1, 2, (3, 3))), rng.uniform(0.6, 3, 3)
    assert model.predict(elsewhere)[0] == pytest.approx(function(elsewhere)[0])
    beyond = np.array([-1.0, 50, 1])  # where no logarithm holds
    assert model.predict(beyond)[1] == pytest.approx(slopes_of(model, beyond), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("inputs", [4, 60])
@pytest.mark.parametrize("seed", range(3))
def test_a_model_has_the_values_and_slopes_of_all_its_points(seed, inputs):
    rng = np.random.default_rng(seed)
    function, places = waves(rng, inputs), rng.uniform(-2, 2, (5, inputs)) / inputs**0.5
    model, between = fitted(function, places), places.mean(axis=0)
    for x in places:
        for found, true in zip(model.predict(x), function(x), strict=True):
            assert found == pytest.approx(true, abs=1e-3)
    assert model.predict(between)[1] == pytest.approx(slopes_of(model, between), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_quadratic_is_learned(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3))
    matrix = root @ root.T + np.eye(3)
    places = rng.uniform(-0.05, 0.05, (9, 3))
    model = fitted(lambda x: (np.array([x @ matrix @ x / 2]), (matrix @ x)[None]), places[:-1])
    change = np.linalg.norm(matrix @ (places[-1] - places[-2]))
    assert model.predict(places[-1])[1][0] == pytest.approx(matrix @ places[-1], abs=0.05 * change)


@pytest.mark.parametrize("seed", range(3))
def test_noise_over_a_short_move_does_not_pass_for_curvature(seed):
    rng = np.random.default_rng(seed)

    def function(x):
        value, slopes = x @ x + x.sum() + 1e-7 * rng.normal(), 2 * x + 1 + 1e-4 * rng.normal(size=2)
        return np.array([value]), slopes[None]

    places = np.array([[1, -1], [-1, -0.5], [1e-5, 0], [0, 1e-5], [0, 0]])
    model = fitted(function, places, error=4e-4)
    assert model.predict(np.array([0.01, 0.01]))[1][0] == pytest.approx([1.02, 1.02], abs=0.01)
