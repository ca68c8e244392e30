"""Other frameworks' models as disciplines, with their own derivatives."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from mdo.disciplines import Discipline, Names, Options, name_map
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.evaluation.code import Function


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
    wrapped.optional = frozenset(inputs) - (
        set(grammars.input_grammar.required_names) - set(defaults)
    )
    wrapped.defaults = {key: np.real(value) for key, value in defaults.items()}
    return wrapped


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


def from_openmdao(
    factory: Callable[[], Any],
    inputs: Names,
    outputs: Names,
    *,
    name: str | None = None,
    jacobian: bool = True,
    timeout: float | None = None,
    **options: Unpack[Options],
) -> Discipline:
    """Wrap the OpenMDAO problem, group or component that `factory()` builds on each worker.

    Names are the model's promoted ones. Pass `jacobian=False` if it declares no partials.
    """
    if not callable(factory):
        raise ProblemError("from_openmdao needs a function that builds the model, not the model")
    label = name or getattr(factory, "__name__", "openmdao")
    build = partial(_build_openmdao, factory, list(name_map(outputs, f"the outputs of {label!r}")))
    return Discipline.from_factory(label, build, inputs, outputs, jacobian, timeout, **options)


def _build_openmdao(factory: Callable[[], Any], outputs: list[str]) -> tuple[Function, Function]:
    # Otherwise every worker would write a folder of reports.
    os.environ.setdefault("OPENMDAO_REPORTS", "0")
    import openmdao.api as om

    problem = factory()
    if not isinstance(problem, om.Problem):
        model, problem = problem, om.Problem(reports=False)
        problem.model.add_subsystem("model", model, promotes=["*"])
    if not problem._metadata or not problem._metadata.get("setup_status"):
        problem.setup()
    problem.set_solver_print(level=-1)
    solved: dict[str, Any] = {}

    def run(**inputs: Any) -> dict[str, Any]:
        if not solved or not all(
            np.array_equal(solved[key], value) for key, value in inputs.items()
        ):
            solved.clear()
            for key, value in inputs.items():
                problem.set_val(key, value)
            problem.run_model()
            solved.update(inputs)
        return {key: np.array(problem.get_val(key)) for key in outputs}

    def derivatives(**inputs: Any) -> Any:
        run(**inputs)
        return problem.compute_totals(outputs, list(inputs), return_format="dict")

    return run, derivatives
