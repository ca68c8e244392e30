"""A limit with a probability, as a part of one cycle's plain problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.modelling.limits import Limits, checked_limits, checked_variable
from mdo.names.refs import Ref, at
from mdo.names.values import Values
from mdo.reductions.draws.copies import Copies
from mdo.spec.spec import Constraint, DisciplineSpec
from mdo.uncertainty import settings
from mdo.uncertainty.limit_state import Region, index_of, tail
from mdo.uncertainty.reliability import Reliability
from mdo_subsystems.arrays import Mask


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
        self.quantile: str | None = None  # the constraint on that, in place of design points

    @property
    def is_active(self) -> bool:
        """Tell whether the design rests on an entry that the uncertainty moves."""
        return bool(self.is_binding.flat[self.limit.entries[self.limit.varies]].any())

    @property
    def agrees(self) -> bool:
        """Tell whether the last check accepts the design."""
        return self.reliability.agrees(self.is_active)

    def state(self, copies: Copies, number: int) -> None:
        reliability, stated = self.reliability, copies.stated.constraints[self.name]
        [ref] = stated.term.refs
        self.rows, self.shifts = [], {}
        if not reliability.regions or reliability.objection:
            return self._state_quantile(copies, ref, stated.limits)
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
                lower, upper = bounds
                copies.variables[variable] = checked_variable(
                    variable, np.array(shift), lower, upper, region.slope
                )
                self.shifts[variable], shift = region, 0.0
            held = self.limit.held_in(region, reliability.regions)
            u = region.radius * np.array([region.direction, *region.cuts])
            for cut, draw in enumerate(self.limit.responses.inputs.at(u)):
                there = copies.at_draw(ref, tag + "+" * cut, draw)
                minus = variable if region in sharing else None
                row = f"{there.label} - {minus}" if minus else there.label
                sides = vars(copies.constraints.get(row, Constraint(there)).limits)
                own, tighter = ("upper", np.minimum) if side > 0 else ("lower", np.maximum)
                limits = Limits(**sides | {own: tighter(sides[own], held + shift)})
                copies.constraints[row] = Constraint(there, limits, minus)
                self.rows.append(row)
        if self.shifts:
            total = _Total({name: self._line(each) for name, each in self.shifts.items()})
            name, shifts = f"the index of {self.name}", {name: name for name in self.shifts}
            _add_limit(copies, DisciplineSpec.of(name, total, shifts, name), _index_of_sum(left))
        return None

    def _state_quantile(self, copies: Copies, ref: Ref, limits: Limits) -> None:
        """Hold the model of the quantile. The entries that it leaves out hold as they are."""
        boundary, limit = self.reliability.boundary, self.limit
        self.rows, self.quantile = [copies.at_draw(ref).label], None
        if (model := boundary.model) is None:
            copies.constraints[ref.label] = Constraint(ref, limits)
            return
        lower, upper = (each.copy() for each in limits.fitted(self.name, limit.shape))
        lower[model.entries[model.rates < 0]], upper[model.entries[model.rates > 0]] = (
            -np.inf,
            np.inf,
        )
        others = Limits(lower.reshape(limit.shape), upper.reshape(limit.shape))
        copies.constraints[ref.label] = Constraint(ref, others)
        names = {
            f"draw {count}": copies.at_draw(ref, copies.tag(draw), draw).name
            for count, draw in enumerate(limit.responses.inputs.at(boundary.u), 1)
        }
        copies.eliminate(names.values())
        places = ref.places(np.shape(limit.responses.nominal[ref.name]))
        model = replace(model, entries=places.ravel()[model.entries])
        self.quantile = name = f"the quantile of {self.name}"
        _add_limit(copies, DisciplineSpec.of(name, model.value, names, name, model.jacobian), 0)

    def read(self, values: Values, multipliers: Values) -> None:
        """Take the targets that the optimizer has chosen."""
        self.is_binding = np.array(np.any([multipliers[row] for row in self.rows], axis=0))
        if self.quantile and multipliers[self.quantile]:
            self.is_binding.flat[self.limit.entries[self.limit.varies]] = True
        self.has_shifted = False
        for variable, region in self.shifts.items():
            offset, rate = self._line(region)
            target = offset + rate * values[variable] + region.correction
            self.has_shifted |= (
                self.is_active and abs(target - region.target) > settings.SETTLED_SHIFT
            )
            region.target = target

    def multipliers(self, found: Mapping[str, Any]) -> Any:
        own = sum(found.get(row, 0.0) for row in dict.fromkeys(self.rows))
        return own + found.get(self.quantile or "", 0.0) * self.reliability.boundary.rates

    def _line(self, region: Region) -> tuple[float, float]:
        """Return a region's corrected index, as a + b * shift."""
        return region.radius - region.correction, -self.limit.sides[region.component] / region.slope


def _add_limit(copies: Copies, discipline: DisciplineSpec, least: float) -> None:
    """Add a discipline whose one output has its name, and a lower limit on that."""
    name = discipline.name
    copies.disciplines.append(discipline)
    copies.constraints[name] = Constraint(Ref(name), checked_limits(name, least, None))


@dataclass(frozen=True)
class _Total:
    """The index of the sum of the regions' probabilities."""

    lines: Mapping[str, tuple[float, float]]

    def __call__(self, /, **shifts: float) -> float:
        return _index_of_sum(sum(tail(a + b * shifts[n]) for n, (a, b) in self.lines.items()))


def _index_of_sum(total: float) -> float:
    """Return the index of 1 - exp(-total), which exists even where the sum exceeds 1."""
    return index_of(-np.expm1(-total))
