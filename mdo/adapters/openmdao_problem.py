"""What an OpenMDAO model declares for its driver, as a whole problem.

Values are those of the driver, with its indices and units, and without its scalers.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from importlib.metadata import version
from typing import Any, Unpack

import numpy as np

from mdo.adapters import settings
from mdo.adapters.openmdao import has_partials, set_up
from mdo.modelling.disciplines import Discipline, Options
from mdo.modelling.problem import Problem
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.code import Function
from mdo_subsystems.errors import ProblemError

OLDEST = (3, 45)  # earlier drivers may hold their limits scaled


def problem_from_openmdao(
    factory: Callable[[], Any],
    *,
    name: str = "model",
    timeout: float | None = None,
    **options: Unpack[Options],
) -> Problem:
    """Take the design variables, constraints and objective of the model that `factory()` builds."""
    if not callable(factory):
        raise ProblemError("problem_from_openmdao needs a function that builds the model")
    model = DrivenModel(set_up(factory))
    build = partial(_functions, factory)
    return model.stated(
        Discipline.from_factory(
            name, build, *model.names, model.has_partials(name), timeout, **options
        )
    )


def _functions(factory: Callable[[], Any]) -> tuple[Function, Function]:
    model = DrivenModel(set_up(factory))
    return model.values, model.jacobian


class DrivenModel:
    def __init__(
        self, problem: Any, recording: Callable[[], AbstractContextManager[Any]] = nullcontext
    ) -> None:
        if tuple(map(int, (found := version("openmdao")).split(".")[:2])) < OLDEST:
            raise ProblemError(
                f"taking over a whole problem needs OpenMDAO {OLDEST[0]}.{OLDEST[1]}, not {found}; "
                "upgrade it, or use mdo.from_openmdao"
            )
        self.problem, self.driver, self._recording = problem, problem.driver, recording
        self.variables, self.objectives = self.driver._designvars, self.driver._objs
        self.constraints = self.driver._cons
        if len(self.objectives) != 1 or not self.variables:
            raise ProblemError(
                f"the model declares {len(self.objectives)} objectives and {len(self.variables)} "
                "design variables; it needs one objective, and at least one variable"
            )
        for name in self.driver._designvars_discrete:
            raise ProblemError(f"the design variable {name!r} is discrete; fix it in the model")
        self._solved: dict[str, Any] = {}
        self._linear_rows: dict[str, Any] | None = None

    @property
    def names(self) -> tuple[list[str], dict[str, str]]:
        """The inputs and outputs. A variable that is also a response needs a second name."""
        responses = [*self.objectives, *self.constraints]
        return list(self.variables), {
            n: f"{n} (response)" if n in self.variables else n for n in responses
        }

    def has_partials(self, name: str) -> bool:
        ends = self.variables, self.objectives | self.constraints
        inputs, outputs = ([meta["source"] for meta in each.values()] for each in ends)
        return has_partials(self.problem, inputs, outputs, name)

    def stated(self, discipline: Discipline) -> Problem:
        problem, outputs = Problem([discipline]), discipline.outputs
        sources = self.problem.model.get_io_metadata("output", ["units"], return_rel_names=False)
        for name, meta in (self.variables | self.objectives | self.constraints).items():
            if unit := meta["units"] or sources.get(meta["source"], {}).get("units"):
                discipline.units[name] = unit
        for name, start in self.driver.get_design_var_values(driver_scaling=False).items():
            meta = self.variables[name]
            scale = None if meta["total_scaler"] is None else 1 / np.abs(meta["total_scaler"])
            problem.variable(name, start, *_limits(meta), scale=scale)
        for name, meta in self.constraints.items():
            lower, upper = _limits(meta) if meta["equals"] is None else [meta["equals"]] * 2
            problem.constrain(outputs[name], lower, upper)
        [(name, meta)] = self.objectives.items()
        is_flipped = meta["total_scaler"] is not None and np.all(meta["total_scaler"] < 0)
        (problem.maximize if is_flipped else problem.minimize)(outputs[name])
        return problem

    def values(self, /, **inputs: Any) -> dict[str, Any]:
        self._solved = {}
        for name, value in inputs.items():
            self.driver._set_design_var(name, value)
        with self._recording():
            self.driver._run_solve_nonlinear()
        self._solved = inputs
        objective = self.driver.get_objective_values(driver_scaling=False)
        return {**objective, **self.driver.get_constraint_values(driver_scaling=False)}

    def jacobian(self, /, **inputs: Any) -> dict[str, Any]:
        if not all(np.array_equal(self._solved.get(n, []), value) for n, value in inputs.items()):
            self.values(**inputs)
        nonlinear, variables = self.driver._get_ordered_nl_responses(), list(self.variables)
        if self._linear_rows is None:
            self.driver._get_coloring(run_model=False)
            self._linear_rows = self._totals([n for n in self.constraints if n not in nonlinear])
        rows = self.driver._compute_totals(nonlinear, variables, "dict", driver_scaling=False)
        return {**rows, **self._linear_rows}

    def _totals(self, names: list[str]) -> dict[str, Any]:
        """OpenMDAO applies the driver's units to the nonlinear responses' totals only."""

        def unit(meta: dict[str, Any]) -> float:
            return float(meta.get("unit_scaler") or 1)

        rows = self.problem.compute_totals(names, list(self.variables), "dict") if names else {}
        return {
            name: {
                wrt: block * unit(self.constraints[name]) / unit(self.variables[wrt])
                for wrt, block in row.items()
            }
            for name, row in rows.items()
        }


def _limits(meta: dict[str, Any]) -> list[Floats]:
    sides = [(-np.inf, meta["lower"]), (np.inf, meta["upper"])]
    return [
        np.array(none)
        if limit is None
        else np.where(np.abs(limit) >= settings.NO_LIMIT, none, limit)
        for none, limit in sides
    ]
