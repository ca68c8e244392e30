"""An OpenMDAO model as a discipline, with its own derivatives."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np

from mdo.modelling.disciplines import Discipline, Names, Options, name_map
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.evaluation.code import Function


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
