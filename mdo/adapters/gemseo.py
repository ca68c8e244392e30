"""GEMSEO's disciplines and scenarios as ours, with their own derivatives."""

import re
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from mdo.modelling.disciplines import Discipline, Options
from mdo.modelling.problem import Problem
from mdo_subsystems.errors import ProblemError


def from_gemseo(
    discipline: Any,
    *,
    name: str | None = None,
    jacobian: bool | None = None,
    timeout: float | None = None,
    **options: Unpack[Options],
) -> Discipline:
    """Wrap a GEMSEO discipline. An input that the problem does not provide keeps its default.

    Its Jacobian is used if it has one, unless `jacobian` says otherwise.
    """
    if not hasattr(discipline, "linearize"):
        raise ProblemError(f"{discipline!r:.80} is not a GEMSEO discipline; pass an instance")
    if jacobian is None:
        has_own = sum("_compute_jacobian" in vars(base) for base in type(discipline).__mro__) > 1
        # Some fill it while they run, and say so by this attribute.
        run = getattr(discipline._run, "__code__", None)
        has_own |= run is not None and "_has_jacobian" in run.co_names
        jacobian = has_own and getattr(discipline, "py_jac", True) is not None
    model, grammars = _Gemseo(discipline), discipline.io
    inputs, defaults = list(grammars.input_grammar), dict(grammars.input_grammar.defaults)
    wrapped = Discipline(
        name or discipline.name,
        model.outputs,
        inputs,
        list(grammars.output_grammar),
        model.jacobian if jacobian else None,
        timeout,
        **options,
    )
    required = set(grammars.input_grammar.required_names) - set(defaults)
    wrapped.optional = frozenset(inputs) - required
    wrapped.defaults = {key: np.real(value) for key, value in defaults.items()}
    return wrapped


def problem_from_gemseo(scenario: Any) -> Problem:
    """Take a scenario's disciplines, design space, constraints and objective.

    Its formulation is left behind, and the couplings in its design space become guesses.
    """
    if not hasattr(scenario, "formulation"):
        raise ProblemError(f"{scenario!r:.80} is not a GEMSEO scenario")
    stated = scenario.formulation.optimization_problem
    problem = Problem(map(from_gemseo, scenario.disciplines))
    written = {name for each in problem.disciplines for name in each.outputs}
    space = stated.design_space
    for name in space.variable_names:
        if np.any(space.get_type(name) != "float"):
            raise ProblemError(f"the design variable {name!r} is an integer; fix it in the model")
        limits = space.get_lower_bound(name), space.get_upper_bound(name)
        start = space._current_value.get(name, np.clip(0, *limits))
        (problem.guess if name in written else problem.variable)(name, np.real(start), *limits)
    for constraint in stated.constraints:
        if type(constraint.original).__name__ != "ConsistencyConstraint":
            _constrain(problem, constraint)
    state_objective = problem.minimize if stated.minimize_objective else problem.maximize
    state_objective(*stated.objective.output_names)
    return problem


def _constrain(problem: Problem, constraint: Any) -> None:
    """GEMSEO folds the limit and the side into the function, and keeps them only as text."""
    found = set(re.findall(r"(<=|>=|==) ([-+.\de]+)$", constraint.special_repr, re.MULTILINE))
    if len(found) != 1 or not constraint.output_names:
        raise ProblemError(f"the constraint {constraint.name!r} is no plain limit on outputs")
    [(relation, text)] = found
    lower, upper = (None if relation == other else float(text) for other in ("<=", ">="))
    for name in constraint.output_names:
        problem.constrain(name, lower, upper)


@dataclass(frozen=True)
class _Gemseo:
    discipline: Any

    def outputs(self, /, **inputs: Any) -> dict[str, Any]:
        data = self.discipline.execute(self._converted(inputs))
        return {name: np.real_if_close(data[name]) for name in self.discipline.io.output_grammar}

    def jacobian(self, /, **inputs: Any) -> dict[str, Any]:
        blocks = self.discipline.linearize(self._converted(inputs), compute_all_jacobians=True)
        return {
            output: {name: block.real for name, block in row.items() if name in inputs}
            for output, row in blocks.items()
        }

    def _converted(self, inputs: dict[str, Any]) -> dict[str, Any]:
        converter = self.discipline.io.input_grammar.data_converter
        return {
            name: converter.convert_array_to_value(name, np.atleast_1d(value))
            if isinstance(value, float | np.ndarray)
            else value
            for name, value in inputs.items()
        }
