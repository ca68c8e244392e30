"""`check`: what can be found wrong with a problem before optimizing it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo.engine.formulation import Formulation
from mdo.engine.workers import Workers
from mdo.modelling.problem import Problem
from mdo.modelling.wiring import require_goal, wire
from mdo.results.description import plain
from mdo.tasks.analyzing import started
from mdo_coordinators.system import System
from mdo_subsystems.arrays import TINY, Entries, largest_by, row_norms
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation import noise
from mdo_subsystems.evaluation.calibration import calibrate
from mdo_subsystems.evaluation.differences import CENTRAL, difference
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.evaluation.plans import carry_out

JACOBIAN_TOLERANCE = 1e-4
# Of a wider discipline, this many evenly spread inputs are checked.
MOST_COLUMNS = 200
POOR_SCALING = 1e6


@dataclass(frozen=True)
class JacobianCheck:
    """The entry of a supplied Jacobian that differs most from central differences."""

    entry: str
    supplied: float
    differenced: float
    error: float


@dataclass(frozen=True)
class Check:
    errors: list[str]
    warnings: list[str]
    seconds: dict[str, float]
    """The time of one call of each discipline."""
    jacobians: dict[str, JacobianCheck]

    @property
    def ok(self) -> bool:
        return not self.errors

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        jacobians = {name: vars(each) for name, each in self.jacobians.items()}
        return dict(plain({"ok": self.ok, **vars(self), "jacobians": jacobians}))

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
        lines += [f"warning: {text}" for text in self.warnings]
        lines += [f"error: {text}" for text in self.errors]
        return "\n".join([*lines, "ok" if self.ok else "not ok"])


def check(problem: Problem, *, workers: int | None = None, address: str | None = None) -> Check:
    """Call each discipline, and test supplied Jacobians. Wrong wiring raises `ProblemError`."""
    wiring = wire(problem)
    require_goal(problem)
    found = Check([], list(_statement_warnings(problem, wiring.reads)), {}, {})
    try:
        with started(wiring, Workers(workers, address), {}) as (formulation, system):
            ledger = system.executor.ledger
            found.seconds.update(
                {name: ledger.cost(i) or 0.0 for i, name in enumerate(ledger.names)}
            )
            point = calibrate(system.evaluator, formulation.start)
            found.errors.extend(_failed_jacobians(system))
            for index, element in enumerate(system.model.elements):
                if element.has_jacobian and element.size and len(element.columns):
                    found.jacobians[ledger.names[index]] = _compare(
                        formulation, system, point, index
                    )
            found.warnings.extend(_derivative_warnings(formulation, system, point))
    except EvaluationError as error:
        found.errors.append(str(error))
    found.errors.extend(
        f"the Jacobian of {name!r} gives {worst.supplied:.8g} for {worst.entry}, "
        f"but differences give {worst.differenced:.8g}"
        for name, worst in found.jacobians.items()
        if worst.error > JACOBIAN_TOLERANCE
    )
    return found


def _failed_jacobians(system: System) -> Iterator[str]:
    """A run would difference them at the start, but a check must not pass them unseen."""
    ledger = system.executor.ledger
    faults = {call.discipline: fault for call, fault in ledger.faults if call.derivative}
    for index, fault in faults.items():
        if not ledger.has_answered(index, derivative=True):
            yield f"the Jacobian of {ledger.names[index]!r} fails at the start: {fault.message}"


def _compare(formulation: Formulation, system: System, point: Point, index: int) -> JacobianCheck:
    evaluator = system.evaluator
    [site] = evaluator.sites(point, [index])
    element, count = site.element, len(site.x)
    accuracy, error_bounds = element.accuracy, site.noise
    if element.precision is None:
        [accuracy] = carry_out([noise.measure(site)], evaluator.ask)
        error_bounds = error_bounds if accuracy.noise is None else accuracy.noise
    chosen = np.isin(np.arange(count), np.linspace(0, count - 1, MOST_COLUMNS).round()) & (
        site.upper > site.lower
    )
    site = replace(
        site,
        element=replace(element, pattern=None, accuracy=replace(accuracy, samples=CENTRAL)),
        noise=error_bounds,
        lower=np.where(chosen, site.lower, site.x),
        upper=np.where(chosen, site.upper, site.x),
    )
    [(estimate, blur, *_)] = difference([site], evaluator.ask)
    # Inputs that are one variable add up, as they do in the model's Jacobian.
    columns, merged = np.unique(element.columns, return_inverse=True)
    checked = np.unique(merged[chosen])
    differenced, uncertain = (
        Entries(each.rows, merged[each.columns], each.values)
        .matrix((element.size, len(columns)))[:, checked]
        .toarray()
        for each in (estimate, blur)
    )
    columns, rows = columns[checked], system.model.rows(index)
    supplied, scale = (
        point.derivatives()[rows][:, columns].toarray(),
        evaluator.scale(point.x)[columns],
    )
    sizes = np.maximum(np.abs(supplied), np.abs(differenced)) * scale
    sizes = np.maximum(sizes, 1e-3 * sizes.max(axis=1, keepdims=True, initial=0))
    sizes = np.maximum(sizes, 1e-5 * np.maximum(np.abs(site.outputs), 1)[:, None])
    errors = np.maximum(np.abs(supplied - differenced) - 3 * uncertain, 0) * scale / sizes
    if not errors.size:
        return JacobianCheck("no free input", 0.0, 0.0, 0.0)
    row, column = np.unravel_index(errors.argmax(), errors.shape)
    output = formulation.outputs.label(rows.start + int(row))
    entry = f"d {output}/d {formulation.variables.label(int(columns[column]))}"
    return JacobianCheck(
        entry, *(float(each[row, column]) for each in (supplied, differenced, errors))
    )


def _statement_warnings(problem: Problem, reads: list[list[str]]) -> Iterator[str]:
    used = {*problem.objective, *problem.constraints, *(name for names in reads for name in names)}
    inputs = {name for each in problem.disciplines for name in each.inputs.values()}
    for name, variable in problem.variables.items():
        if name not in used:
            yield f"variable {name!r} is unused: no discipline reads it"
        start, limits = np.asarray(variable.start), variable.limits
        if np.any((start < limits.lower) | (start > limits.upper)):
            yield f"variable {name!r} starts outside its bounds, and is moved inside"
    for name in problem.parameters:
        if name not in inputs:
            yield f"parameter {name!r} is unused: no discipline reads it"
    for each in problem.disciplines:
        if used.isdisjoint(each.outputs.values()):
            yield f"discipline {each.name!r} is unused: its outputs feed nothing, yet it is called"


def _derivative_warnings(formulation: Formulation, system: System, point: Point) -> Iterator[str]:
    design, scale = formulation.design, system.evaluator.scale(point.x)
    rows, columns, values = Entries.of(point.derivatives())
    sizes = np.maximum(np.abs(point.outputs), row_norms(point.derivatives(), scale))
    effects = largest_by(
        columns, values * scale[columns] / np.maximum(sizes[rows], TINY), len(scale)
    )
    read = system.model.reads[1]
    for name, entries in design.slices.items():
        magnitude = float(np.abs(point.x[entries]).max())
        if magnitude and not 1 / POOR_SCALING < magnitude < POOR_SCALING:
            yield (
                f"variable {name!r} is badly scaled, at {magnitude:.3g}; "
                "mdo rescales it, provided that its start has the right magnitude"
            )
        elif (
            entries.start in read
            and effects[entries].max() < 1 / POOR_SCALING
            and (system.model.upper > system.model.lower)[entries].any()
        ):
            yield (
                f"variable {name!r} has almost no effect at the start; "
                "if it is badly scaled, give it a start or bounds of its real magnitude"
            )
