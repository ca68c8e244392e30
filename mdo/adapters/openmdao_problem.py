"""What an OpenMDAO model declares for its driver, as a whole problem.

Values are those of the driver, with its indices and units, and without its scalers.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from functools import partial
from typing import Any, Unpack

import numpy as np

from mdo.adapters.openmdao import has_partials, lacking_partials, set_up
from mdo.adapters.openmdao_declared import Declared
from mdo.adapters.openmdao_running import Runner, independent_inputs, source_unit
from mdo.modelling.disciplines import Discipline, DisciplineOptions, traits_of
from mdo.modelling.problem import Problem
from mdo_subsystems.calls.code import Function, varied
from mdo_subsystems.errors import ProblemError


def problem_from_openmdao(
    factory: Callable[[], Any],
    *,
    name: str = "model",
    timeout: float | None = None,
    **options: Unpack[DisciplineOptions],
) -> Problem:
    """Take the design variables, constraints and objective of the model that `factory()` builds.

    Any other independent input keeps its value, unless it is made a parameter or a variable.
    """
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
        self.problem, self.driver, self._recording = problem, problem.driver, recording
        self.variables, self.objectives, self.constraints = (
            {name: Declared(problem, meta) for name, meta in each.items()}
            for each in (self.driver._designvars, self.driver._objs, self.driver._cons)
        )
        if len(self.objectives) != 1 or not self.variables:
            raise ProblemError(
                f"the model declares {len(self.objectives)} objectives and {len(self.variables)} "
                "design variables; it needs one objective, and at least one variable"
            )
        for name in self.driver._designvars_discrete:
            raise ProblemError(f"the design variable {name!r} is discrete; fix it in the model")
        self.responses, self.runner = self.objectives | self.constraints, Runner(problem)
        taken = {each.source for each in self.variables.values()}
        others = independent_inputs(problem).items()
        self.others = [n for n, source in others if source not in taken and n not in self.variables]
        self._defaults: dict[str, Any] = {}  # of the other inputs that have ever been set
        # The totals of the linear constraints, and the other inputs at which they hold.
        self._linear_rows: tuple[dict[str, Any], dict[str, Any]] | None = None

    @property
    def names(self) -> tuple[list[str], dict[str, str]]:
        """The inputs and outputs. An input that is also a response needs a second name."""
        inputs = [*self.variables, *self.others]
        return inputs, {n: f"{n} (response)" if n in inputs else n for n in self.responses}

    def has_partials(self, name: str) -> bool:
        ends = self.variables, self.responses
        inputs, outputs = ([own.source for own in each.values()] for each in ends)
        return has_partials(self.problem, inputs, outputs, name)

    def stated(self, discipline: Discipline) -> Problem:
        problem, outputs = Problem([discipline]), discipline.outputs
        traits_of(discipline).optional = frozenset(self.others)
        sources = independent_inputs(self.problem)
        lacking = lacking_partials(self.problem, [each.source for each in self.responses.values()])
        traits_of(discipline).lacks_partials = {
            name: lacking[sources[name]] for name in self.others if sources[name] in lacking
        }
        units = {
            n: source_unit(self.problem, n) for n in self.others if n not in self.runner.discrete
        }
        units |= {name: each.unit for name, each in (self.variables | self.responses).items()}
        discipline.units |= {name: unit for name, unit in units.items() if unit}
        self.driver._check_for_invalid_desvar_values()  # it warns of a moved start, or raises
        for name, each in self.variables.items():
            start, scale = each.get(), 1 / np.abs(each.scaler)
            limits = each.limits(np.maximum(np.abs(start), scale))
            problem.variable(name, start, *limits, scale=scale if each.is_scaled else None)
        for name, each in self.constraints.items():
            problem.constrain(outputs[name], *each.limits())
        [(name, each)] = self.objectives.items()
        (problem.maximize if np.all(each.scaler < 0) else problem.minimize)(outputs[name])
        return problem

    def values(self, /, **inputs: Any) -> dict[str, Any]:
        for name in (inputs.keys() - self.variables.keys()) - self._defaults.keys():
            unit = None if name in self.runner.discrete else source_unit(self.problem, name)
            self._defaults[name] = deepcopy(self.problem.get_val(name, units=unit))
        inputs = self._defaults | inputs  # another scenario may have set more
        return self.runner.run(inputs, self._put, self._solve, self._read)

    def _put(self, name: str, value: Any) -> None:
        if name in self.variables:
            self.variables[name].set(value)
        else:
            self.runner.set(name, value)

    def _solve(self) -> None:
        # Only newer drivers count the runs of their models.
        run = getattr(self.driver, "_run_solve_nonlinear", self.problem.model.run_solve_nonlinear)
        with self._recording():
            run()

    def _read(self) -> dict[str, Any]:
        return {name: each.get() for name, each in self.responses.items()}

    def jacobian(self, /, **inputs: Any) -> dict[str, Any]:
        if not self.runner.is_at(self._defaults | inputs):
            self.values(**inputs)
        if (wrt := varied(inputs)) != list(self.variables):
            return self._totals(list(self.responses), wrt)
        linear = [name for name, each in self.constraints.items() if each.meta["linear"]]
        constants = {n: value for n, value in (self._defaults | inputs).items() if n not in wrt}
        if self._linear_rows is None:
            self.driver._get_coloring(run_model=False)
        if self._linear_rows is None or not (
            self._linear_rows[1].keys() == constants.keys()
            and self.runner.is_at(self._linear_rows[1])
        ):
            self._linear_rows = self._totals(linear, wrt) if linear else {}, constants
        # The driver's own totals keep their colouring. Only scaled are they in its units always.
        nonlinear = [name for name in self.responses if name not in linear]
        rows = self.driver._compute_totals(nonlinear, wrt, "dict")
        return self._times(rows, lambda each: 1 / each.scaler) | self._linear_rows[0]

    def _totals(self, of: list[str], wrt: list[str]) -> dict[str, Any]:
        """Any other totals are in the units of their sources."""
        return self._times(
            self.problem.compute_totals(of, wrt, "dict"), lambda each: each.unit_factor
        )

    def _times(self, rows: dict[str, Any], factor: Callable[[Declared], Any]) -> dict[str, Any]:
        columns = {name: factor(each) for name, each in self.variables.items()}
        return {
            name: {
                wrt: np.reshape(factor(self.responses[name]), (-1, 1)) * block / columns.get(wrt, 1)
                for wrt, block in row.items()
            }
            for name, row in rows.items()
        }
