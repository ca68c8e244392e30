"""A GEMSEO scenario as a whole problem. What cannot be taken over exactly is refused."""

from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from mdo.adapters.gemseo import from_gemseo
from mdo.modelling.disciplines import Discipline, traits_of
from mdo.modelling.problem import Problem, statement_of
from mdo_subsystems.errors import ProblemError


class _Affine(NamedTuple):
    """factor * (these outputs, one after another) + offset"""

    names: list[str]
    factor: Any = 1.0
    offset: Any = 0.0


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
    for process in scenario.formulation.get_top_level_disciplines():
        if process not in scenario.disciplines:
            _take_over(process, problem, written)
    for each in (function.original for function in stated.constraints):
        if not _is_consistency(each, space):
            _constrain(problem, _affine(each, problem, space), each.f_type == "eq")
    names, factor, _ = _affine(stated.objective.original, problem, space)
    if len(names) > 1 or np.size(factor) > 1:
        raise ProblemError(f"the objective {stated.objective.name!r} is a vector; use mdo.pareto")
    (problem.minimize if factor > 0 else problem.maximize)(*names)
    return problem


def _is_consistency(function: Any, space: Any) -> bool:
    """IDF linearizes that of a linear discipline. It alone has a coefficient for the copy."""
    if type(function).__name__ != "MDOLinearFunction":
        return type(function).__name__ == "ConsistencyConstraint"
    name = function.name.removesuffix("_linearized")
    is_copy = name != function.name and name in space.variable_names
    return is_copy and bool(_dense(function)[:, space.get_variables_indexes([name])].any())


def _take_over(process: Any, problem: Problem, written: set[str]) -> None:
    """An MDA or a chain gives its own defaults to all its disciplines."""
    for name, value in process.io.input_grammar.defaults.items():
        readers = [each for each in problem.disciplines if name in each.inputs]
        if name in written and type(process).__name__ == "MDOChain":
            raise ProblemError(
                f"the scenario's chain reads {name!r} before it is computed, and does not converge "
                "it, as mdo would; use the MDF formulation, or rename that input"
            )
        if name in written:
            for each in readers:
                traits_of(each).defaults[name] = np.real(value)
        elif name not in statement_of(problem).variables and not all(
            np.array_equal(traits_of(each).defaults.get(name, []), value) for each in readers
        ):
            problem.parameter(name, np.real(value))


def _affine(function: Any, problem: Problem, space: Any) -> _Affine:
    """GEMSEO folds limits and sides into a function, by wrapping it. Undo that."""
    kind, wrapper = type(function).__name__, getattr(function.func, "__self__", None)
    if kind == "FunctionFromDiscipline":
        return _Affine(list(function.output_names))
    if kind == "MDOLinearFunction" and not function.expects_normalized_inputs:
        problem.disciplines.append(linear := _linear(function, space, len(problem.disciplines)))
        return _Affine(list(linear.outputs.values()))
    if getattr(function.func, "__name__", "") == "_min_pt":
        names, factor, offset = _affine(wrapper, problem, space)
        return _Affine(names, -factor, -offset)
    number: Any = getattr(wrapper, "_second_operand", None)
    if wrapper is not None and isinstance(number, Number | np.ndarray):
        names, factor, offset = _affine(wrapper._first_operand, problem, space)
        zero, one = (wrapper._operator(each, number) for each in (offset, offset + factor))
        is_sum = wrapper._operator_repr in "+-"
        if np.all(one != zero) or is_sum:
            return _Affine(names, factor if is_sum else wrapper._operator(factor, number), zero)
    raise ProblemError(
        f"{function.name!r} is no plain output or linear function, but a penalized, aggregated or "
        "other one; let a discipline compute it"
    )


def _dense(function: Any) -> Any:
    matrix = function.coefficients
    return np.real(matrix.toarray() if hasattr(matrix, "toarray") else matrix)


def _linear(function: Any, space: Any, number: int) -> Discipline:
    """It need not be what the disciplines compute, so it gets one of its own."""
    matrix, at_zero = _dense(function), np.real(function.value_at_zero)
    blocks = {name: matrix[:, space.get_variables_indexes([name])] for name in space.variable_names}
    blocks = {name: block for name, block in blocks.items() if block.any()}

    def values(**inputs: Any) -> Any:
        return at_zero + sum(block @ inputs[name] for name, block in blocks.items())

    name = f"{function.name} ({number})"
    return Discipline(name, values, list(blocks), {"value": name}, lambda **_: {"value": blocks})


def _constrain(problem: Problem, function: _Affine, is_equality: bool) -> None:
    """State function <= 0, or = 0. Of two limits on one side, the tighter holds."""
    names, factor, offset = function
    if len(names) > 1 and np.size(factor * offset) > 1:
        raise ProblemError(f"the limits of {names} differ by entry; constrain each name alone")
    limit = -offset / factor + 0.0
    lower = np.where(is_equality | (factor < 0), limit, -np.inf)
    upper = np.where(is_equality | (factor > 0), limit, np.inf)
    for name in names:
        known = statement_of(problem).constraints.get(name)
        sides = (
            (np.maximum(lower, known.lower), np.minimum(upper, known.upper))
            if known
            else (lower, upper)
        )
        problem.constrain(name, *sides)
