"""`check`: what can be found wrong with a problem before optimizing it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.engine.twins import twins_of
from mdo.modelling.problem import Problem
from mdo.results.advice import cost_advice
from mdo.results.encoding import plain
from mdo.runtime.workers import Workers
from mdo.spec.stating import require_goal
from mdo.tasks import settings
from mdo.tasks.analyzing import explained, without_scatter
from mdo.tasks.derivative_checks import JacobianCheck, compare
from mdo.tasks.twin_checks import TwinCheck, compare_twin
from mdo.wiring.wiring import Wiring
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.surrogates.models import calls_per_iteration
from mdo_coordinators.system import System
from mdo_subsystems.arrays import TINY, Entries, largest_by, row_norms
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.element import LocalFunction
from mdo_subsystems.model.model import Point
from mdo_subsystems.terminal import visible_lines


@dataclass(frozen=True)
class OutputReading:
    value: Any  # None for a file
    source: str

    def __str__(self) -> str:
        if self.value is None:
            return f"the file {self.source}"
        with np.printoptions(threshold=6, edgeitems=2, precision=10):
            return f"{' '.join(str(self.value).split())}  from {self.source}"


@dataclass(frozen=True)
class Check:
    errors: list[str]
    warnings: list[str]
    seconds: dict[str, float]
    """The time of one call of each discipline."""
    jacobians: dict[str, JacobianCheck]
    eliminated: list[str] = field(default_factory=list)
    """The couplings that a run would solve for at every point. The others would be variables."""
    readings: dict[str, OutputReading] = field(default_factory=dict)
    """Each output of an executable at the start, with the file and the line that it came from."""
    twins: dict[str, TwinCheck] = field(default_factory=dict)
    """Each output that has a coarse twin, with how far that is off at the start."""

    @property
    def ok(self) -> bool:
        return not self.errors

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        named = {
            member: {name: vars(each) for name, each in getattr(self, member).items()}
            for member in ("jacobians", "readings", "twins")
        }
        return dict(plain({"ok": self.ok, **vars(self), **named}))

    def __str__(self) -> str:
        width = max(map(len, self.seconds), default=0)
        lines = ["the wiring is complete"]
        for name, seconds in self.seconds.items():
            worst = self.jacobians.get(name)
            note = (
                f"Jacobian error {worst.error:.1e} at {worst.entry}"
                if worst
                else "no Jacobian checked"
            )
            lines.append(f"  {name:{width}}  {seconds:9.3g} s  {note}")
        lines += [f"read: {name} = {each}" for name, each in self.readings.items()]
        lines += [f"twin: {name} {each}" for name, each in self.twins.items()]
        lines += [f"eliminated: {', '.join(self.eliminated)}"] * bool(self.eliminated)
        lines += [f"warning: {text}" for text in self.warnings]
        lines += [f"error: {text}" for text in self.errors]
        return visible_lines("\n".join([*lines, "ok" if self.ok else "not ok"]))


def check(problem: Problem, *, workers: int | None = None, address: str | None = None) -> Check:
    """Call each discipline, and test Jacobians and twins. Wrong wiring raises `ProblemError`."""
    wiring = without_scatter(problem).wiring
    require_goal(problem)
    found = Check([], [*_statement_warnings(wiring), *wiring.spec.warnings], {}, {})
    try:
        with explained(wiring, Workers(workers, address)) as executor:
            first = FirstCalls(wiring, executor.call, {})
            formulation = Formulation(first, settings.ANALYSIS_TOLERANCE)
            system, timings = formulation.system(executor, None), executor.ledger.activity.timings
            first.call_twins()
            found.seconds.update(
                {name: timings.of(i) or 0.0 for i, name in enumerate(wiring.names)}
            )
            found.readings.update(_readings(first))
            formulation.solve_states(system)
            point = formulation.calibrated(system)
            if formulation.index.states:
                CoupledSystem(system).require_regular(point)
            found.eliminated.extend(formulation.index.eliminated)
            for local in system.model.near(point, range(len(system.model.elements))):
                for own in local.element.parts(local):
                    _check_derivatives(found, wiring, own, system.evaluator)
            for element, twin in twins_of(formulation, found.errors.append).items():
                [local] = system.model.near(point, [element])
                found.twins.update(compare_twin(formulation, system, point, element, twin))
                coarse = system.evaluator.run(twin.coarse.near(local))
                for own in coarse.element.parts(coarse):
                    if wiring.codes[own.element.discipline].is_twin:
                        _check_derivatives(found, wiring, own, system.evaluator)
            found.warnings.extend(_twin_warnings(found))
            found.warnings.extend(_cost_advice(wiring, formulation, found.seconds))
            found.warnings.extend(_derivative_warnings(formulation, system, point))
    except EvaluationError as error:
        found.errors.append(str(error))
    return found


def _readings(first: FirstCalls) -> Iterator[tuple[str, OutputReading]]:
    wiring, outputs = first.wiring, first.outputs()
    for index in range(len(wiring.network)):
        for name, source in zip(wiring.outputs(index), first.outcomes[index].sources, strict=False):
            yield name, OutputReading(None if name in wiring.files else outputs[name][()], source)


def _check_derivatives(
    found: Check, wiring: Wiring, local: LocalFunction, evaluator: Evaluator
) -> None:
    name = wiring.codes[local.element.discipline].name
    checks = evaluator.run(compare(wiring, local))
    for kind, worst in checks.items():
        if worst is None:
            found.errors.append(f"the {kind.label} of {name!r} fails at the start")
            continue
        if name not in found.jacobians or worst.error > found.jacobians[name].error:
            found.jacobians[name] = worst
        if worst.error > settings.JACOBIAN_TOLERANCE:
            found.errors.append(
                f"the {kind.label} of {name!r} gives {worst.supplied:.8g} for {worst.entry}, "
                f"but differences give {worst.differenced:.8g}"
            )


def _cost_advice(wiring: Wiring, formulation: Formulation, seconds: dict[str, float]) -> list[str]:
    per_iteration = {
        wiring.codes[index].name: calls_per_iteration(element)
        for element in formulation.elements
        for index in element.disciplines
    }
    reads = {code.name: names for code, names in zip(wiring.codes, wiring.reads, strict=True)}
    sizes = {name: prod(shape) for name, shape in formulation.index.design.shapes.items()}
    declared = {each.name for each in wiring.spec.disciplines if each.cost}
    return cost_advice(per_iteration, seconds, reads, sizes, declared)


def _twin_warnings(found: Check) -> Iterator[str]:
    for name, each in found.twins.items():
        if each.slope >= settings.UNRELATED_SLOPES:
            yield (
                f"the twin's slopes of {name!r} explain next to nothing of the fine ones; "
                "check its sign, its unit and the order of its outputs"
            )


def _statement_warnings(wiring: Wiring) -> Iterator[str]:
    spec, used = wiring.spec, wiring.used
    for name, variable in spec.variables.items():
        if name not in used:
            yield f"variable {name!r} is unused: no discipline reads it"
        start, limits = np.asarray(variable.start), variable.limits
        if np.any((start < limits.lower) | (start > limits.upper)):
            yield f"variable {name!r} starts outside its bounds, and is moved inside"
    for name in spec.held:
        if name not in used:
            kind = "parameter" if name in spec.parameters else "choice"
            yield f"{kind} {name!r} is unused: no discipline reads it"
    for each in spec.disciplines:
        if used.isdisjoint(each.outputs.values()):
            yield f"discipline {each.name!r} is unused: its outputs feed nothing, yet it is called"


def _derivative_warnings(formulation: Formulation, system: System, point: Point) -> Iterator[str]:
    design, scale = formulation.index.design, system.evaluator.scale(point.x)
    rows, columns, values = Entries.of(point.derivatives())
    sizes = np.maximum(np.abs(point.outputs), row_norms(point.derivatives(), scale))
    shares = values * scale[columns] / np.maximum(sizes[rows], TINY)
    effects = largest_by(columns, shares, len(scale))
    read = system.model.reads[1]
    for name, entries in design.slices.items():
        size = float(np.abs(point.x[entries]).max())
        if size and not 1 / settings.POOR_SCALING < size < settings.POOR_SCALING:
            yield (
                f"variable {name!r} is badly scaled, at {size:.3g}; "
                "mdo rescales it, provided that its start has the right size"
            )
        elif (
            entries.start in read
            and effects[entries].max() < 1 / settings.POOR_SCALING
            and (system.model.upper > system.model.lower)[entries].any()
        ):
            yield (
                f"variable {name!r} has almost no effect at the start; "
                "if it is badly scaled, give it a start or bounds of its real size"
            )
