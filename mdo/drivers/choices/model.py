"""A separable model of the objective and the limits, from calls at listed values only.

Each size is moved to a neighbour in its catalogue, and each continuous variable by a short step.
Between and beyond those values, whatever rises with a positive variable is taken to be linear in
it, and whatever falls to be linear in its reciprocal. That is Fleury and Braibant's (1986) convex
linearization, which suits stresses and deflections, and errs on the safe side. A step on the model
is a mixed-integer program, as in Exler and Schittkowski's (2007) MISQP.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mdo.drivers.choices import settings
from mdo.drivers.choices.probes import Probed, Probes
from mdo.drivers.space import Design, Places
from mdo_coordinators.mixed_integer import SeparableProgram
from mdo_subsystems.arrays import TINY, Floats


class Step(NamedTuple):
    design: Design
    merit: float  # as the model predicts it
    length: float  # the radius of the trust region that would just hold it


class Separable:
    """Its variables are the continuous ones, and then the entries of the choices."""

    def __init__(self, probes: Probes, here: Probed, radius: float, both_sides: bool) -> None:
        """Probe each variable on one side, or else each size on `both_sides`."""
        self.space, self.here, space = probes.space, here, probes.space
        self.is_linear = False
        self.x, self.count = np.array([*here.design.x, *here.design.places]), len(here.design.x)
        self.widths = np.append(space.scales(self.x[: self.count]), space.sizes)
        wanted = [self._beside(i, radius) for i in range(len(self.x))]
        first = [
            (i, v)
            for i, own in enumerate(wanted)
            for v in own[: 1 + (both_sides and i >= self.count)]
        ]
        found = dict(zip(first, probes.at([self._moved(*e) for e in first], here), strict=True))
        again = [
            (i, v)
            for (i, _), e in found.items()
            if e is None
            for v in wanted[i]
            if (i, v) not in found
        ]
        found |= zip(again, probes.at([self._moved(*each) for each in again], here), strict=True)
        assert probes.goals is not None
        self.is_equality, self.coupling = probes.goals.is_equality, probes.goals.by_worst_cases()
        base = self._smooth(here)
        self.probed: list[dict[float, Floats]] = [{} for _ in self.x]  # the changes, by value
        for (i, value), each in found.items():
            if each is not None:
                self.probed[i][value] = self._smooth(each) - base
        # What moving every variable across the whole of its width would do, to first order.
        slopes = (
            np.abs(change / (value - self.x[i])) * self.widths[i] / len(own)
            for i, own in enumerate(self.probed)
            for value, change in own.items()
        )
        sizes = sum(slopes, 0 * base)
        if (is_worst := self.coupling.any(axis=1)).any():  # they are all in one unit
            sizes[is_worst] = sizes[is_worst].max()
        self.sizes = np.where(sizes > 0, sizes, np.abs(here.vector) + TINY)
        self.base = base - np.append(here.vector[0], 0 * base[1:])

    def linear(self) -> "Separable":
        """Return the model without reciprocals, which errs on the hopeful side if all is convex.

        So it is the one that may rule a design out.
        """
        other = copy(self)
        other.is_linear = True
        return other

    def merit(self, point: Probed, penalty: float) -> float:
        """Return the objective's change from here, plus a penalty on the violations."""
        scaled = point.vector / self.sizes
        change = scaled[0] - self.here.vector[0] / self.sizes[0]
        return float(change + penalty * np.maximum(scaled[1:], 0).sum())

    def has_probed(self, places: Places) -> bool:
        """Tell whether every choice that these places change has been probed at its new place."""
        pairs = zip(places, self.here.design.places, self.probed[self.count :], strict=True)
        return all(place == own or place in probed for place, own, probed in pairs)

    def step(
        self,
        radius: float,
        penalty: float,
        barred: Iterable[Places] = (),
        only: Places | None = None,
    ) -> Step | None:
        """Return the best design within a trust region, but for the `barred` combinations.

        The radius is a share of each variable's width. With `only`, the choices are held at that.
        """
        values = [self._candidates(i, radius) for i in range(len(self.x))]
        if only is not None:
            values[self.count :] = np.array(only, float)[:, None]
        changes = [self._changes(i, own) / self.sizes for i, own in enumerate(values)]
        lists = [own.tolist() for own in values[self.count :]]
        cuts = (
            {self.count + i: lists[i].index(place) for i, place in enumerate(places)}
            for places in barred
            if all(place in own for place, own in zip(places, lists, strict=True))
        )
        is_discrete = [i >= self.count for i in range(len(values))]
        coupling = (
            self.coupling * np.max(self.sizes * self.coupling.any(axis=1)) / self.sizes[:, None]
        )
        program = SeparableProgram(self.base / self.sizes, changes, is_discrete, coupling)
        if (found := program.solve(penalty, cuts)) is None:
            return None
        x = np.array([w @ own for w, own in zip(found.weights, values, strict=True)])
        x = np.clip(x, [own.min() for own in values], [own.max() for own in values])
        design = Design(tuple(x[: self.count].tolist()), tuple(round(e) for e in x[self.count :]))
        return Step(design, found.merit, float(np.abs((x - self.x) / (self.widths + TINY)).max()))

    def _smooth(self, point: Probed) -> Floats:
        """Return a point's vector without the worst cases, which are no smooth functions."""
        worst = [point.result.values[name] for name in self.space.spec.auxiliaries]
        vector: Floats = point.vector - self.coupling @ np.array(worst, float)
        return vector

    def _moved(self, variable: int, value: float) -> Design:
        x = np.where(np.arange(len(self.x)) == variable, value, self.x)
        return Design(tuple(x[: self.count].tolist()), tuple(map(int, x[self.count :])))

    def _within(self, variable: int, values: Floats) -> Floats:
        if variable < self.count:
            return np.clip(values, *self.space.bounds[:, variable])
        return np.clip(values, 0, self.widths[variable] - 1)

    def _beside(self, variable: int, radius: float) -> Sequence[float]:
        """Return the values at which to probe a variable, the lower first. A name has none."""
        move = settings.PROBE_SHARE * radius * self.widths[variable]
        if variable >= self.count:
            move = max(int(move), 1) * self.space.slots[variable - self.count].is_ordered
        values = self._within(variable, self.x[variable] + np.array([-move, move]))
        return [value for value in values.tolist() if abs(value - self.x[variable]) > move / 2]

    def _candidates(self, variable: int, radius: float) -> Floats:
        """Return values that are dense near the present one, and reach to the trust region."""
        reach, own = radius * self.widths[variable], self.x[variable]
        moves = reach * np.linspace(0, 1, settings.CANDIDATES + 1) ** 2
        if variable >= self.count:
            nearest = np.minimum(np.arange(len(moves)), reach := max(round(reach), 1))
            moves = np.maximum(np.round(moves), nearest)
        moves *= bool(self.probed[variable])
        return np.unique(self._within(variable, own + np.append(moves, -moves)))

    def _changes(self, variable: int, values: Floats) -> Floats:
        """Return what moving one variable to each of these values does to the vector."""
        found, own = np.zeros((len(values), len(self.base))), self.x[variable]
        for is_above in (False, True) if self.probed[variable] else ():
            at = (max if is_above else min)(self.probed[variable])
            change, chosen = self.probed[variable][at], (values > own) == is_above
            numbers = np.array([own, at, *values[chosen]])
            if variable >= self.count:
                options = self.space.slots[variable - self.count].options
                numbers = np.array([options[int(place)] for place in numbers], float)
            linear = (numbers[2:] - numbers[0]) / (numbers[1] - numbers[0])
            shares = np.repeat(linear[:, None], len(change), axis=1)
            if (numbers > 0).all() and not self.is_linear:
                falls = (change * (at - own) < 0) & ~self.is_equality
                shares[:, falls] *= (numbers[1] / numbers[2:])[:, None]
            found[chosen] = shares * change
        return found
