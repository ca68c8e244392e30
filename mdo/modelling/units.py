"""Each name has one unit: its writer's, or the stated one. Readers get it converted."""

from collections.abc import Mapping
from dataclasses import replace

from mdo.modelling.conversions import conversion
from mdo.modelling.entries import array_of
from mdo.modelling.limits import Limits, Variable
from mdo.modelling.moments import Moment
from mdo.modelling.problem import Problem
from mdo.modelling.terms import parsed
from mdo_subsystems.calls.code import Conversion
from mdo_subsystems.errors import ProblemError


class Units:
    def __init__(self, problem: Problem, known: set[str], moments: Mapping[str, Moment]) -> None:
        self.problem, self.known = problem, known
        self.of: dict[str, str] = {}
        self._origins: dict[str, str] = {}
        for name, unit in problem.units.items():
            self.of[name], self._origins[name] = unit, "the problem"
        written = set[str]()
        for each in problem.disciplines:
            written.update(each.outputs.values())
            for own, name in each.outputs.items():
                if own in each.units:
                    self.of[name], self._origins[name] = each.units[own], repr(each.name)
        self.warnings: list[str] = []
        self._agree_among_readers(written)
        for term, moment in moments.items():
            if (name := next(iter(moment.shares))) in self.of:
                self.of[term], self._origins[term] = self.of[name], self._origins[name]

    def to_reader(self, name: str, unit: str | None, reader: str) -> Conversion | None:
        if unit is None or self.of.get(name, unit) == unit:
            return None
        where = (
            f"{self._origins[name]} gives {name!r} in {self.of[name]}, but {reader} takes {unit}"
        )
        return conversion(self.of[name], unit, where, of_difference=parsed(name)[0] == "std")

    def converted_problem(self) -> Problem:
        """Return the problem with its guesses and constraints in their names' own units."""
        if not self.problem.guess_units and not self.problem.limit_units:
            return self.problem
        problem = self.problem.with_values({})
        problem.guess_units, problem.limit_units = {}, {}
        for name, unit in self.problem.guess_units.items():
            guess, back = problem.guesses[name], self._from(unit, name, "its guess")
            start = None if guess.start is None else back.of(guess.start)
            limits = Limits(back.of(guess.limits.lower), back.of(guess.limits.upper))
            problem.guesses[name] = Variable(
                start, limits, guess.scale * back.rate(1 if start is None else guess.start)
            )
        for (name, side), unit in self.problem.limit_units.items():
            limits = problem.constraints[name]
            back = self._from(unit, array_of(name, self.known), "its constraint")
            problem.constraints[name] = replace(limits, **{side: back.of(getattr(limits, side))})
        return problem

    def _from(self, unit: str, name: str, user: str) -> Conversion:
        if name not in self.of:
            raise ProblemError(f"{name!r} has no unit, but {user} is in {unit}; give it units= too")
        return (self.to_reader(name, unit, user) or Conversion()).inverse

    def _agree_among_readers(self, written: set[str]) -> None:
        """A variable or a parameter without a unit takes that of its readers, if they have one."""
        stated, constants = set(self.of), self.problem.constants
        reads = [
            (name, each.units.get(own), each.name)
            for each in self.problem.disciplines
            for own, name in each.inputs.items()
            if name in self.known or name in constants
        ]
        for name, unit, reader in reads:
            if unit is None or name in stated:
                continue
            if name in written:
                self.warnings.append(
                    f"{reader!r} takes {name!r} in {unit}, but its writer states no unit"
                )
                continue
            self.of.setdefault(name, unit)
            self._origins.setdefault(name, repr(reader))
            if (self.to_reader(name, unit, repr(reader)) or Conversion()) != Conversion():
                raise ProblemError(
                    f"{self._origins[name]} takes {name!r} in {self.of[name]}, and {reader!r} in "
                    f"{unit}; say with units= which the problem gives"
                )
        self.warnings += [
            f"{name!r} is in {self.of[name]}, but {reader!r} states no unit for it"
            for name, unit, reader in reads
            if unit is None and name in self.of
        ]
