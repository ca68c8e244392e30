"""Limits with a probability, and moments, as parts of one cycle's plain problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mdo.modelling.disciplines import Discipline
from mdo.modelling.limits import Limits
from mdo.modelling.moments import Moment
from mdo.modelling.statistics import statistic
from mdo.modelling.terms import at, factors, require_one_shape
from mdo.modelling.values import Values
from mdo.uncertainty import settings
from mdo.uncertainty.copies import Copies
from mdo.uncertainty.limit_state import Region, index_of, tail
from mdo.uncertainty.quadrature import Quadrature, Sample
from mdo.uncertainty.reliability import Reliability
from mdo.uncertainty.responses import Responses
from mdo_subsystems.arrays import Floats, Mask, diagonal, selection
from mdo_subsystems.calls.plans import Plan


class ChanceGoal:
    """The limit holds at each design point. Where regions share the allowed failures, each has a
    variable that shifts its limit by slope * (index - radius), and their probabilities add up.
    """

    def __init__(self, reliability: Reliability) -> None:
        self.reliability, self.limit, self.name = (
            reliability,
            reliability.limit,
            reliability.limit.name,
        )
        self.rows: list[str] = []  # its constraints in the plain problem
        self.shifts: dict[str, Region] = {}
        self.is_binding: Mask = np.zeros(self.limit.shape, bool)  # entries with a multiplier
        self.has_shifted = False

    @property
    def is_active(self) -> bool:
        """Tell whether the design rests on an entry that the uncertainty moves."""
        return bool(self.is_binding.flat[self.limit.entries[self.limit.varies]].any())

    def state(self, copies: Copies, number: int) -> None:
        new, limits, reliability = (
            copies.new,
            copies.stated.constraints[self.name],
            self.reliability,
        )
        self.rows, self.shifts = [], {}
        if not reliability.regions:
            self.rows.append(copies.name(self.name))
            new.constraints[self.rows[0]] = limits
        sharing, left = reliability.allocation()
        for count, region in enumerate(reliability.regions, 1):
            tag, side = f"design point {number}.{count}", self.limit.sides[region.component]
            if not self.limit.unanswered or region.radius > region.target:
                region.radius = region.target
            variable, shift = (
                at("shift", tag),
                -side * region.slope * (region.target - region.radius),
            )
            if region in sharing:
                ends = (index_of(left * s) + region.correction for s in (1, settings.LEAST_SHARE))
                bounds = sorted(-side * region.slope * (end - region.radius) for end in ends)
                new.variable(variable, shift, *bounds, scale=region.slope)
                self.shifts[variable], shift = region, 0.0
            held = self.limit.held_in(region, reliability.regions)
            u = region.radius * np.array([region.direction, *region.cuts])
            for primes, draw in enumerate(self.limit.responses.inputs.at(u)):
                row = name = copies.name(self.name, tag + "'" * primes, draw)
                if region in sharing:
                    new.gaps[row := f"{name} - {variable}"] = name, variable
                sides = vars(new.constraints.get(row, Limits(np.array(-np.inf), np.array(np.inf))))
                own, tighter = ("upper", np.minimum) if side > 0 else ("lower", np.maximum)
                new.constraints[row] = Limits(**sides | {own: tighter(sides[own], held + shift)})
                self.rows.append(row)
        if self.shifts:
            total, name = (
                _Total({n: self._line(r) for n, r in self.shifts.items()}),
                f"the index of {self.name}",
            )
            new.disciplines.append(Discipline(name, total, list(self.shifts), name))
            new.constrain(name, lower=index_of(left))

    def read(self, values: Values, multipliers: Values) -> None:
        """Take the targets that the optimizer has chosen."""
        self.is_binding = np.array(np.any([multipliers[row] for row in self.rows], axis=0))
        self.has_shifted = False
        for variable, region in self.shifts.items():
            offset, rate = self._line(region)
            target = offset + rate * values[variable] + region.correction
            self.has_shifted |= (
                self.is_active and abs(target - region.target) > settings.SETTLED_SHIFT
            )
            region.target = target

    def multipliers(self, found: Mapping[str, Any]) -> Any:
        return sum(found.get(row, 0.0) for row in dict.fromkeys(self.rows))

    def _line(self, region: Region) -> tuple[float, float]:
        """Return a region's corrected index, as a + b * shift."""
        return region.radius - region.correction, -self.limit.sides[region.component] / region.slope


@dataclass(frozen=True)
class _Total:
    """The index of the sum of the regions' probabilities."""

    lines: Mapping[str, tuple[float, float]]

    def __call__(self, /, **shifts: float) -> float:
        return index_of(sum(tail(a + b * shifts[name]) for name, (a, b) in self.lines.items()))


class MomentGoal:
    """A `mean` or a `std` is a statistic of the nodes, plus what sampling has found it to miss.

    A large correction depends on the design, so then pairs, or samples too, become scenarios.
    """

    def __init__(
        self, term: str, moment: Moment, quadrature: Quadrature, responses: Responses
    ) -> None:
        self.term, self.moment, self.factors = term, moment, np.array(factors(term))
        self.quadrature, self.responses = quadrature, responses
        self.labels = [name + moment.entries for name in moment.shares]
        self.shares = list(moment.shares.values())
        require_one_shape({label: responses.nominal[label] for label in self.labels})
        self.shape = np.shape(responses.nominal[self.labels[0]])
        self.modelled, self.samples = quadrature, 0  # the rule of the statistic
        self.corrections: Floats = np.zeros((2, int(np.prod(self.shape))))  # of mean and variance
        self.sample = Sample(quadrature, responses, self.labels)

    def state(self, copies: Copies) -> None:
        rule = self.modelled.rule(self.modelled.points(self.samples))
        names = [
            copies.name(name, f"draw {number}", draw)
            for name in self.moment.shares
            for number, draw in enumerate(rule.draws)
        ]
        # An input that the output does not rest on leaves it the nominal one.
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        merged = selection(np.array([places[name] for name in names]), len(places))
        weights = dict(zip(places, merged.T @ np.kron(self.shares, rule.weights), strict=True))
        form = merged.T @ sparse.kron(diagonal(np.array(self.shares)), rule.form, "csr") @ merged
        # As variables they would each need the statistic's curvature to be learned.
        outputs = (name for name in weights if name not in copies.stated.variables)
        copies.new.eliminations = dict.fromkeys(outputs, True) | copies.new.eliminations
        corrections = self.corrections.reshape(2, *self.shape)
        unit = copies.wiring.units.of.get(next(iter(self.moment.shares)))
        copies.new.disciplines.append(
            statistic(self.term, weights, self.moment.entries, unit, form, corrections)
        )

    def measure(self) -> Plan[Floats]:
        self.sample = sample = Sample(self.quadrature, self.responses, self.labels)
        yield from sample.refine(self.shares)
        self.require_values()
        return np.reshape(self.factors @ sample.moments(self.shares), self.shape)

    def require_values(self) -> None:
        for draw in self.sample.failed[:1]:
            raise self.responses.out_of_range(draw, f"so there is no {self.term}")

    def check(self) -> Plan[bool]:
        """Tell whether sampling agrees with the statistic. Correct that for the next cycle."""
        found, sample, shares = np.ravel((yield from self.measure())), self.sample, self.shares
        mean, deviation = sample.moments(shares)
        size, floor = np.abs(self.factors).sum() * deviation, settings.FLAT * np.abs(mean)

        def is_within(moments: Floats, allowed: Floats) -> bool:
            value = self.factors @ [moments[0], np.sqrt(moments[1].clip(min=0))]
            return bool((np.abs(found - value) <= allowed + floor).all())

        modelled, small = (yield from self._modelled()), settings.INTERACTING * size
        allowed = np.maximum(settings.AGREEMENT * size, self.errors)
        agrees = is_within(modelled + self.corrections, allowed)
        if not is_within(modelled, small) and not self.samples:
            variances = np.tile(deviation**2, len(shares))
            self.modelled = sample.quadrature.with_pairs_that_matter(sample.nodes, variances)
            if not is_within((yield from self._modelled()), small):
                self.samples = min(settings.OPTIMIZED_SAMPLES, len(sample.u))
            agrees, modelled = False, (yield from self._modelled())
        self.corrections = np.array([mean, deviation**2]) - modelled
        return agrees

    @property
    def errors(self) -> Floats:
        errors: Floats = np.abs(self.factors) @ self.sample.errors(self.shares)
        return errors

    def doubt(self) -> list[str]:
        """Say so if the samples have run out before the error was small."""
        if self.sample.is_accurate(self.shares):
            return []
        return [f"{self.term} has a standard error of {self.errors.max():.2g}"]

    def _modelled(self) -> Plan[Floats]:
        """Return the mean and the variance as the statistic has them. No call is new."""
        sample = Sample(self.modelled, self.responses, self.labels)
        yield from sample.extend(self.samples)
        mean, deviation = sample.moments(self.shares)
        return np.array([mean, deviation**2])
