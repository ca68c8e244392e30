"""`sensitivities`: how an optimum moves with parameters, without optimizing again."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.modelling.limits import checked_variable
from mdo.modelling.problem import Problem
from mdo.names.suggestions import suggestion
from mdo.names.values import Index
from mdo.reductions.jacobians import with_usable_jacobians
from mdo.results.findings import counts_in
from mdo.results.result import Result
from mdo.results.sensitivities import Sensitivities
from mdo.runtime.given_start import posed
from mdo.runtime.workers import Workers
from mdo.spec.spec import Spec
from mdo.spec.stating import require_goal
from mdo.tasks import settings
from mdo.tasks.analyzing import explained
from mdo.wiring.wiring import Wiring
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
    stated = posed(problem).spec.with_values(result.given)
    require_goal(problem)
    if stated.distributions:
        raise ProblemError("an optimum under uncertainty has no sensitivities; use mdo.sweep")
    for name in stated.variables.keys() - result.values.keys():
        raise ProblemError(f"the result is of another problem: it has no value for {name!r}")
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    if not (copies := {name: _copies(name, stated) for name in names}):
        raise ProblemError("name at least one parameter")
    asked = Index({name: np.shape(stated.parameters[own[0]]) for name, own in copies.items()})
    wiring = Wiring(_freed(stated, [name for own in copies.values() for name in own]))
    with explained(wiring, Workers(workers, address)) as executor:
        first = FirstCalls(wiring, executor.call, wiring.starts_in(result.values))
        formulation = Formulation(first, settings.ANALYSIS_TOLERANCE)
        index, system = formulation.index, formulation.system(executor, None)
        shifts = np.zeros((index.variables.size, asked.size))
        for name, own in copies.items():
            for each in own:
                shifts[index.variables.positions(each), asked.positions(name)] = 1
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
        name: by_parameter(found.variables[index.variables.slices[name]], index.shapes[name])
        for name in stated.variables
        if name not in stated.auxiliaries
    }
    objective = by_parameter(stated.sign * found.objective, ())
    return Sensitivities(objective, design, found.warnings, **counts_in(executor.ledger.account))


def _freed(spec: Spec, names: list[str]) -> Spec:
    """Make these parameters variables."""
    values = {name: np.array(spec.parameters[name]) for name in names}
    freed = {name: checked_variable(name, each, None, None, None) for name, each in values.items()}
    others = {name: each for name, each in spec.parameters.items() if name not in freed}
    spec = replace(spec, variables={**spec.variables, **freed}, parameters=others)
    return with_usable_jacobians(spec)[0]


def _copies(name: str, spec: Spec) -> list[str]:
    """Return the parameters that a name stands for: itself, and its copies."""
    own = [each for each in (name, *spec.copies.get(name, ())) if each in spec.parameters]
    if not own:
        raise ProblemError(f"{name!r} is no parameter{suggestion(name, spec.parameters)}")
    if not all(isinstance(spec.parameters[each], float | np.ndarray) for each in own):
        raise ProblemError(
            f"the parameter {name!r} is no number, so nothing has a derivative by it"
        )
    return own
