"""Each name has one unit: its writer's, or the stated one. Readers get it converted.

After this reduction, every number in a spec is in the unit of its name. A discipline that takes
another one has a conversion for that input.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from mdo.engine.found import Found, Progress
from mdo.modelling.conversions import conversion
from mdo.modelling.limits import Limits, Variable
from mdo.modelling.parameters import parameter_value
from mdo.names.parsing import applied_in
from mdo.reductions.inverse import Inverse
from mdo.results.description import Description, unit_of
from mdo.results.findings import Violation
from mdo.spec.spec import Constraint, DisciplineSpec, Spec
from mdo.spec.terms import Moment, Term
from mdo_subsystems.calls.code import Conversion
from mdo_subsystems.errors import ProblemError


def in_own_units(spec: Spec) -> tuple[Spec, Inverse]:
    units = _Units(spec)
    reduced = replace(
        spec,
        disciplines=tuple(map(units.discipline, spec.disciplines)),
        guesses={name: units.guess(name, each) for name, each in spec.guesses.items()},
        constraints={label: units.constraint(each) for label, each in spec.constraints.items()},
        units=units.of,
        warnings=(*spec.warnings, *units.warnings),
    )
    return reduced, _UnitsInverse(units.of)


def converted(
    values: Mapping[str, Any], described: Mapping[str, Any], spec: Spec
) -> dict[str, Any]:
    """Return the values of a result, which has this description, in the spec's own units."""
    found, theirs = dict(values), described.get("units", {})
    for name in found.keys() & theirs.keys() & spec.units.keys():
        if theirs[name] != spec.units[name] and name not in spec.parameters:
            where = (
                f"the start has {name!r} in {theirs[name]}, and the problem in {spec.units[name]}"
            )
            own = conversion(theirs[name], spec.units[name], where)
            found[name] = own.of(np.array(found[name], float))[()]
    return found


@dataclass(frozen=True)
class _UnitsInverse(Inverse):
    units: dict[str, str]

    def progress(self, progress: Progress) -> Progress:
        return progress._replace(worst_violation=self._with_unit(progress.worst_violation))

    def description(self, description: Description) -> Description:
        return replace(description, units=self.units)

    def found(self, found: Found) -> Found:
        if (fit := found.fit) is not None:
            fit = replace(fit, units={n: self.units[n] for n in fit.estimates if n in self.units})
        worst = self._with_unit(found.worst_violation)
        return replace(super().found(found), worst_violation=worst, fit=fit)

    def _with_unit(self, violation: Violation | None) -> Violation | None:
        return violation and violation._replace(unit=unit_of(violation.label, self.units))


class _Units:
    def __init__(self, spec: Spec) -> None:
        self.of = dict(spec.units)
        for name, copies in spec.copies.items():
            self.of |= dict.fromkeys(copies if name in spec.units else (), spec.units.get(name, ""))
        for name in self.of.keys() & spec.parameters.keys():
            parameter_value(name, spec.parameters[name], self.of[name])
        self._origins = dict.fromkeys(self.of, "the problem")  # who says so, for a message
        for each in spec.disciplines:
            for own, name in each.outputs.items():
                if own in each.units:
                    self.of[name], self._origins[name] = each.units[own], repr(each.name)
        self.warnings: list[str] = []
        self._agree_among_readers(spec)
        for name, copies in spec.copies.items():  # a result may pool them under that name
            if (copy := next(iter(copies))) in self.of:
                self.of.setdefault(name, self.of[copy])
        # A moment has the unit of what it is taken of, and so has a variable that bounds a value.
        alike: list[tuple[str, Term]]
        alike = [(term.label, term) for term in spec.terms if isinstance(term, Moment)]
        alike += [(each.minus, each.term) for each in spec.constraints.values() if each.minus]
        for label, term in alike:
            if (name := term.refs[0].name) in self.of:
                self.of[label], self._origins[label] = self.of[name], self._origins[name]

    def discipline(self, discipline: DisciplineSpec) -> DisciplineSpec:
        conversions, defaults, ranges = {}, dict(discipline.defaults), dict(discipline.ranges)
        for own, name in discipline.inputs.items():
            if found := self._to(name, discipline.units.get(own), repr(discipline.name)):
                conversions[own] = found
                if own in ranges:
                    ranges[own] = Limits(*map(found.inverse.of, astuple(ranges[own])))
                if name in defaults:
                    defaults[name] = found.inverse.of(defaults[name])
        coarse = discipline.coarse and self.discipline(discipline.coarse)
        return replace(
            discipline, conversions=conversions, defaults=defaults, ranges=ranges, coarse=coarse
        )

    def guess(self, name: str, guess: Variable) -> Variable:
        if guess.unit is None:
            return guess
        back = self._from(guess.unit, name, "its guess")
        return Variable(
            None if guess.start is None else back.of(guess.start),
            Limits(back.of(guess.limits.lower), back.of(guess.limits.upper)),
            guess.scale * back.rate(1 if guess.start is None else guess.start),
        )

    def constraint(self, constraint: Constraint) -> Constraint:
        term, limits = constraint.term, constraint.limits
        name = term.label if isinstance(term, Moment) else term.refs[0].name
        sides: Mapping[str, Any] = {
            side: self._from(unit, name, "its constraint").of(getattr(limits, side))
            for side, unit in constraint.units.items()
        }
        return replace(constraint, limits=replace(limits, **sides), units={})

    def _to(self, name: str, unit: str | None, reader: str) -> Conversion | None:
        if unit is None or self.of.get(name, unit) == unit:
            return None
        where = (
            f"{self._origins[name]} gives {name!r} in {self.of[name]}, but {reader} takes {unit}"
        )
        is_difference = applied_in(name).function == "std"
        return conversion(self.of[name], unit, where, of_difference=is_difference)

    def _from(self, unit: str, name: str, user: str) -> Conversion:
        if name not in self.of:
            raise ProblemError(f"{name!r} has no unit, but {user} is in {unit}; give it units= too")
        return (self._to(name, unit, user) or Conversion()).inverse

    def _agree_among_readers(self, spec: Spec) -> None:
        """A variable or a parameter without a unit takes that of its readers, if they have one."""
        stated = set(self.of)
        provided = {*spec.outputs, *spec.declared, *spec.held}
        reads = [
            (name, each.units.get(own), each.name)
            for each in spec.disciplines
            for own, name in each.inputs.items()
            if name in provided
        ]
        for name, unit, reader in reads:
            if unit is None or name in stated:
                continue
            if name in spec.outputs:
                self.warnings.append(
                    f"{reader!r} takes {name!r} in {unit}, but its writer states no unit"
                )
                continue
            self.of.setdefault(name, unit)
            self._origins.setdefault(name, repr(reader))
            if (self._to(name, unit, repr(reader)) or Conversion()) != Conversion():
                raise ProblemError(
                    f"{self._origins[name]} takes {name!r} in {self.of[name]}, and {reader!r} in "
                    f"{unit}; say with units= which the problem gives"
                )
        self.warnings += [
            f"{name!r} is in {self.of[name]}, but {reader!r} states no unit for it"
            for name, unit, reader in reads
            if unit is None and name in self.of
        ]
