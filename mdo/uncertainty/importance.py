"""The share of an output's variance that one input causes alone: Sobol's first-order index.

It is Var(E[y | x_i]) / Var(y). The conditional mean is expanded in cubic splines of the input's own
standard normal variable. If those are orthonormal, its variance is the sum of the squares of the
coefficients E[y psi]. Each square is taken as a product of estimates from different blocks, which
has no bias. Under correlation the share includes what an input tells of the others, so the shares
may add up to more than 1.
"""

import numpy as np

from mdo.modelling.distributions import normal_grid
from mdo.modelling.settings import GRID_RADIUS
from mdo.uncertainty import settings
from mdo.uncertainty.sample import Sample, block_means
from mdo_subsystems.arrays import Floats, Indices


def first_order_shares(sample: Sample, columns: Indices) -> tuple[Floats, Floats]:
    """Return the shares and their errors, with a row for each input and a column for each entry.

    The part of the quadrature's model is taken over many more points, which cost no call. The
    errors are the jackknife's over the blocks, with what twice the knots would change added.
    Where that change is beyond doubt, the finer splines give the share.
    """
    inputs, found = sample.responses.inputs, sample.moments()
    mean, is_controlled = found.values[0, columns], found.is_controlled[columns]
    free = sample.blocks(settings.MODEL_SAMPLES, settings.BLOCKS)
    model, free_model = (
        np.where(is_controlled, sample.modelled(z)[:, columns] - mean, 0)
        for z in (inputs.independent(sample.u), inputs.interpolated(free))
    )
    weights, free_weights = sample.weights[:, None], sample.mixture.weights(free)[:, None]
    y = np.where(weights > 0, sample.values[:, columns] - mean, 0)
    variances = block_means(weights * (y**2 - model**2)) + block_means(free_weights * free_model**2)
    own, free = sample.u @ inputs.marginals, free @ inputs.marginals

    def shares(column: int, knots: Floats) -> tuple[Floats, Floats]:
        splines = _orthonormal(own[:, column], knots)
        of_rest, excess = _regressed(splines, weights, y - model)
        of_model = _products(_orthonormal(free[:, column], knots), free_weights * free_model)
        return _jackknifed((of_rest + of_model)[:, 1:], variances - excess)

    knots = np.array(settings.KNOTS)
    given, finer = (
        np.stack([shares(column, each) for column in range(inputs.size)], axis=1)
        for each in (
            knots,
            np.unique([*knots, *(knots[1:] + knots[:-1]) / 2, *settings.TAIL_KNOTS]),
        )
    )
    gaps, doubt = np.abs(given[0] - finer[0]), settings.BOUND_ERRORS * finer[1]
    share, error = np.where(gaps > doubt, finer, given)
    return share.clip(0, 1), np.hypot(error, np.minimum(gaps, doubt))


def _products(first: Floats, second: Floats) -> Floats:
    """Return, for each block, the means of the products of the two matrices' columns."""
    one, other = (each.reshape(-1, settings.BLOCKS, each.shape[1]) for each in (first, second))
    return np.array(one.transpose(1, 2, 0) @ other.transpose(1, 0, 2) / len(one))


def _regressed(splines: Floats, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return E[y psi] for each block, and by how much the block overstates E[y^2].

    The splines' fit to y serves as a control variate for both, since its exact moments are known.
    An input that explains most of y so gets its share with little error.
    """
    grams, products = _products(splines, weights * splines), _products(splines, weights * y)
    identity = np.eye(splines.shape[1])
    fit = np.linalg.solve(grams.mean(axis=0) + settings.RIDGE * identity, products.mean(axis=0))
    excess = (grams - identity) @ fit
    return products - excess, (fit * excess).sum(axis=1)


def _orthonormal(u: Floats, knots: Floats) -> Floats:
    """Return splines that are orthonormal under the normal density. The first is the constant."""
    grid, density = normal_grid()
    on_grid = _splines(grid, knots)
    return _splines(u, knots) @ np.linalg.inv(np.linalg.cholesky(on_grid.T * density @ on_grid)).T


def _splines(u: Floats, knots: Floats) -> Floats:
    """Return the constant, and the B-splines but for a middle one, which those make up."""
    from scipy.interpolate import BSpline  # slow to import

    ends = [GRID_RADIUS] * 4
    every = np.concatenate([np.negative(ends), knots, ends])
    splines = BSpline.design_matrix(u.clip(-GRID_RADIUS, GRID_RADIUS), every, 3).toarray()
    return np.column_stack([np.ones(len(u)), np.delete(splines, splines.shape[1] // 2, axis=1)])


def _jackknifed(coefficients: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Return an input's shares and their errors, from coefficients by block, spline and entry."""
    count, squares, sums = settings.BLOCKS, (coefficients**2).sum(axis=1), coefficients.sum(axis=0)
    whole = ((sums**2).sum(axis=0) - squares.sum(axis=0)) / (count * (count - 1))
    without = ((sums - coefficients) ** 2).sum(axis=1) - (squares.sum(axis=0) - squares)
    rest = variances.sum(axis=0) - variances
    without /= (count - 2) * np.where(rest > 0, rest, np.inf)
    variance = np.where(variances.sum(axis=0) > 0, variances.mean(axis=0), np.inf)
    return whole / variance, np.sqrt(count - 1) * without.std(axis=0)
