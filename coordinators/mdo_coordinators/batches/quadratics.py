"""A quadratic model of each output of one element, on the axes that suit that output best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdo_coordinators.batches import settings
from mdo_coordinators.batches.curvatures import Functionals, hessians
from mdo_coordinators.surrogates.fitting import FORMS, logarithmic
from mdo_subsystems.arrays import TINY, Floats, Mask
from mdo_subsystems.derivatives.settings import ROUNDING, USUAL_ERROR
from mdo_subsystems.elements.surrogate import Axes, GradientFit, GradientSample, Quadratic


class Pair(NamedTuple):
    base: GradientSample
    other: GradientSample
    has_gradient: bool  # the other one; if not, only its values count


class _Observed(NamedTuple):
    functionals: Functionals
    seen: Floats  # (observations, outputs), as is the next
    errors: Floats


class Quadratics:
    def __init__(self) -> None:
        self.pairs: list[Pair] = []
        self.centre: GradientSample | None = None  # of the last fit
        self.known: set[bytes] = set()  # the inputs of the samples with gradients
        self._last: GradientFit | None = None
        self._fresh = 0  # the pairs that have been added since the last fit

    def add(self, base: GradientSample, other: GradientSample, has_gradient: bool) -> None:
        if (other.x != base.x).any():
            self.pairs = [*self.pairs[-settings.MOST_CURVATURES :], Pair(base, other, has_gradient)]
            self._fresh += 1

    def add_gradient(self, sample: GradientSample) -> None:
        """Enter a differentiated point, as a pair with the centre of the last fit."""
        if self.centre is not None and sample.x.tobytes() not in self.known:
            self.add(sample, self.centre, has_gradient=True)
        self.known.add(sample.x.tobytes())

    def fit(self, centre: GradientSample, scale: Floats) -> GradientFit:
        """Give each output the form in which its Hessian is smallest and most constant."""
        self.add_gradient(centre)
        if self._has_misled(centre):
            self.pairs = self.pairs[max(len(self.pairs) - self._fresh, 0) :]
        self.centre, self._fresh = centre, 0
        rivals = [self._fit(centre, form, scale) for form in FORMS]
        norms = np.array([norm for _, norm in rivals])
        norms[-1] *= settings.LOGARITHMIC_SHARE**2
        self._last = _picked([fit for fit, _ in rivals], norms.argmin(axis=0))
        return self._last

    def _has_misled(self, sample: GradientSample) -> bool:
        """Tell whether the last fit has missed an output by more than that output has changed.

        One sample from beside a pole outweighs all others, so the older ones are then forgotten.
        """
        if self._last is None or (old := self.centre) is None:
            return False
        change = np.abs(sample.outputs - old.outputs) + sample.noise + old.noise
        change += (np.abs(old.jacobian) + np.abs(sample.jacobian)) @ np.abs(sample.x - old.x)
        return bool((np.abs(self._last.predict(sample.x)[0] - sample.outputs) > change).any())

    def observed(self, x: Floats, scale: Floats) -> tuple[Functionals, Floats] | None:
        """Return what is known near x, with the variances. Return None if all has proved linear."""
        assert self.centre is not None
        linear = Axes(x, 0 * x), Axes(self.centre.outputs, 0 * self.centre.outputs)
        found = self._observed(*linear, scale)
        if len(self.known) > 1 and not found.seen.any():
            return None
        return found.functionals, _variances(found, np.abs(self.centre.jacobian) @ scale)

    def _fit(self, centre: GradientSample, form: Mask, scale: Floats) -> tuple[GradientFit, Floats]:
        """Return the fit in one form, and the size of the curvature that each output has in it."""
        samples = [*(each for pair in self.pairs for each in pair[:2]), centre]
        xs, values = np.array([s.x for s in samples]), np.array([s.outputs for s in samples])
        variations = np.abs(centre.jacobian) @ scale
        inputs = Axes(centre.x, form[0] * logarithmic(xs, scale))
        outputs = Axes(centre.outputs, form[1] * logarithmic(values, variations))
        found, gradient = self._observed(inputs, outputs, scale), centre.jacobian * scale
        matrices, norms = np.zeros((*gradient.shape, len(scale))), np.zeros(len(gradient))
        depends = np.any([pair.base.jacobian != 0 for pair in self.pairs] + [gradient != 0], axis=0)
        is_curved = found.seen.any(axis=0)
        for pattern in np.unique(depends[is_curved], axis=0):
            rows = is_curved & (depends == pattern).all(axis=1)
            part = _Observed(found.functionals, found.seen[:, rows], found.errors[:, rows])
            weights = np.where(pattern, 1, settings.UNSEEN_SHARE)
            variances = _variances(part, variations[rows])
            matrices[rows], norms[rows] = hessians(part.functionals, part.seen, variances, weights)
        each = np.ones((len(gradient), 1))
        inputs = Axes(each * inputs.centre, each * inputs.inverse)
        fit = GradientFit(
            inputs, outputs, each * scale, gradient, 0 * gradient, Quadratic(matrices)
        )
        return fit, norms

    def _observed(self, inputs: Axes, outputs: Axes, scale: Floats) -> _Observed:
        """Return the nearest observations on these axes. What errors can explain counts as 0."""
        count, pairs = len(scale), self.pairs
        assert self.centre is not None
        # Without any pair, the centre gives the tables their shapes.
        bases, others = (
            [*(p.base for p in pairs), self.centre],
            [*(p.other for p in pairs), self.centre],
        )
        base, other = (_on_axes(each, inputs, outputs, scale) for each in (bases, others))
        moves = other.x - base.x
        lengths = np.linalg.norm(moves, axis=1, keepdims=True)
        by_value = np.flatnonzero(lengths)
        by_gradient = [place for place in by_value if pairs[place].has_gradient]
        lengths[lengths == 0] = 1
        lines, factors = moves / lengths, 2 / lengths**2
        rises = other.outputs - base.outputs - (base.jacobian @ moves[..., None])[..., 0]
        slack = other.noise + base.noise + (base.jacobian_error @ np.abs(moves)[..., None])[..., 0]
        of_values = lines, lines, base.x + moves / 3, factors * rises, factors * slack
        of_gradients = (
            np.tile(np.eye(count), (len(lines), 1, 1)),
            *(np.repeat(each[:, None], count, axis=1) for each in (lines, base.x + moves / 2)),
            (other.jacobian - base.jacobian).swapaxes(1, 2) / lengths[..., None],
            (other.jacobian_error + base.jacobian_error).swapaxes(1, 2) / lengths[..., None],
        )
        left, right, places, seen, errors = (
            np.vstack([first[by_value], *second[by_gradient]])
            for first, second in zip(of_values, of_gradients, strict=True)
        )
        near = np.argsort(np.linalg.norm(places, axis=1), kind="stable")[: settings.MOST_CURVATURES]
        near = near[np.isfinite(seen[near] + errors[near]).all(axis=1)]
        seen, errors = seen[near], errors[near]
        functionals = Functionals(left, right, places).chosen(near)
        return _Observed(functionals, seen * (np.abs(seen) > errors).any(axis=0), errors)


def _on_axes(
    samples: Sequence[GradientSample], inputs: Axes, outputs: Axes, scale: Floats
) -> GradientSample:
    """Return samples stacked, in scaled coordinates, and with their rounding among their errors."""
    xs, values, jacobians, errors, noises = map(np.array, zip(*samples, strict=True))
    (places, input_rates), (heights, rates) = inputs.of(xs), outputs.of(values)
    factors = (scale * input_rates)[:, None] / rates[..., None]
    errors, noises = errors + ROUNDING * np.abs(jacobians), noises + ROUNDING * np.abs(values)
    return GradientSample(
        places / scale, heights, jacobians * factors, errors * factors, noises / rates
    )


def _variances(found: _Observed, variations: Floats) -> Floats:
    """Return the variance of each observation's error, for the output that it is largest for."""
    sizes = np.maximum(np.abs(found.seen) - found.errors, 0).max(axis=0, initial=0)
    shares = USUAL_ERROR * found.errors / (np.maximum(sizes, USUAL_ERROR * variations) + TINY)
    variances: Floats = (
        np.minimum(shares * found.seen.any(axis=0), settings.LARGEST_ERROR_SHARE).max(axis=1) ** 2
    )
    return variances


def _picked(fits: list[GradientFit], best: Floats) -> GradientFit:
    """Return the fit that has each output from the one that is `best` for it."""

    def pick(tables: list[Floats]) -> Floats:
        chosen: Floats = np.array(tables)[best.astype(int), np.arange(len(best))]
        return chosen

    def axes(rivals: list[Axes]) -> Axes:
        return Axes(pick([a.centre for a in rivals]), pick([a.inverse for a in rivals]))

    return GradientFit(
        axes([each.inputs for each in fits]),
        axes([each.outputs for each in fits]),
        pick([each.scale for each in fits]),
        pick([each.gradient for each in fits]),
        fits[0].diagonal,
        Quadratic(pick([e.remainder.matrices for e in fits if isinstance(e.remainder, Quadratic)])),
    )
