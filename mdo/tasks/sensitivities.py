"""`sensitivities`: how an optimum moves with parameters, without optimizing again."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.engine.workers import Workers
from mdo.modelling.problem import Problem
from mdo.modelling.suggestions import suggestion
from mdo.modelling.terms import at
from mdo.modelling.values import Index
from mdo.modelling.wiring import require_goal, wire
from mdo.results.findings import counts_in
from mdo.results.result import Result
from mdo.results.sensitivities import Sensitivities
from mdo.tasks.analyzing import started
from mdo.tasks.given_start import starts_in
from mdo_coordinators.sensitivities.known_optimum import known_optimum
from mdo_coordinators.sensitivities.parametric import Parametric
from mdo_subsystems.errors import ProblemError


def sensitivities(
    problem: Problem,
    result: Result,
    parameters: str | Iterable[str],
    *,
    workers: int | None = None,
    address: str | None = None,
) -> Sensitivities:
    """Differentiate the optimum by numeric parameters. Choices stay as they are.

    A parameter that scenarios set moves in all of them; `"name@case"` moves in one.
    """
    if not isinstance(result, Result) or not result.success:
        raise ProblemError(f"{result!r:.80} is no optimum, so it has no sensitivities")
    stated = wire(problem).problem.with_values(result.given)
    require_goal(stated)
    if stated.distributions:
        raise ProblemError("an optimum under uncertainty has no sensitivities; use mdo.sweep")
    for name in stated.variables.keys() - result.values.keys():
        raise ProblemError(f"the result is of another problem: it has no value for {name!r}")
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    if not (copies := {name: _copies(name, stated) for name in names}):
        raise ProblemError("name at least one parameter")
    asked, freed = (
        Index({n: np.shape(stated.parameters[own[0]]) for n, own in copies.items()}),
        stated.with_values({}),
    )
    for name in dict.fromkeys(name for own in copies.values() for name in own):
        freed.variable(name, freed.parameters.pop(name), units=stated.units.get(name))
    wiring = wire(freed)
    seed = starts_in(result.values, wiring)
    with started(wiring, Workers(workers, address), seed, whole=False) as (formulation, system):
        shifts = np.zeros((formulation.variables.size, asked.size))
        for name, own in copies.items():
            for each in own:
                shifts[formulation.variables.positions(each), asked.positions(name)] = 1
        # The parameters are held while the optimum is measured, since no Jacobian need cover them.
        free, x, is_held = system.model, formulation.start.x, shifts.any(axis=1)
        lower, upper = (np.where(is_held, x, each) for each in (free.lower, free.upper))
        system.evaluator.model = replace(free, lower=lower, upper=upper)
        system = replace(system, program=replace(system.program, lower=lower, upper=upper))
        optimum = known_optimum(system, is_noisy=not np.isnan(result.possible_gain))
        found = Parametric(optimum, free, shifts, asked.labels()).derivatives()

    def by_parameter(rows: Any, shape: tuple[int, ...]) -> dict[str, Any]:
        blocks = {
            n: rows[..., own].reshape(shape + asked.shapes[n]) for n, own in asked.slices.items()
        }
        return {name: block if block.ndim else float(block) for name, block in blocks.items()}

    design = {
        name: by_parameter(
            found.variables[formulation.variables.slices[name]], formulation.shapes[name]
        )
        for name in stated.variables
        if name not in stated.terms
    }
    objective = by_parameter(stated.sign * found.objective, ())
    return Sensitivities(objective, design, found.warnings, **counts_in(system.executor.ledger))


def _copies(name: str, problem: Problem) -> list[str]:
    own = [
        each
        for each in (name, *(at(name, case) for case in problem.shares))
        if each in problem.parameters
    ]
    if not own:
        raise ProblemError(f"{name!r} is no parameter{suggestion(name, problem.parameters)}")
    if not all(isinstance(problem.parameters[each], float | np.ndarray) for each in own):
        raise ProblemError(
            f"the parameter {name!r} is no number, so nothing has a derivative by it"
        )
    return own
