"""`solve` as a driver of OpenMDAO."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mdo.adapters.openmdao import keep_faint_partials
from mdo.adapters.openmdao_problem import DrivenModel
from mdo.modelling.disciplines import Discipline
from mdo.results.result import Result
from mdo.solve import solve
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.terminal import visible_lines

SUPPORTED = (
    "optimization",
    "gradients",
    "equality_constraints",
    "inequality_constraints",
    "two_sided_constraints",
    "linear_constraints",
    "simultaneous_derivatives",
)


def openmdao_driver(**solve_arguments: Any) -> Any:
    """Return a driver for `prob.driver = ...`. After a run, its `mdo_result` is the `Result`."""
    from openmdao.core.driver import Driver, RecordingDebugging

    if solve_arguments.get("workers") or solve_arguments.get("address"):
        raise ProblemError(
            "a driver runs its model in this process; for workers, use mdo.problem_from_openmdao"
        )

    class MdoDriver(Driver):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__()
            for feature in SUPPORTED:
                self.supports[feature] = True
            self.mdo_result: Result | None = None
            self.fail = True

        def _get_name(self) -> str:
            return "mdo"

        def _setup_driver(self, problem: Any) -> None:
            super()._setup_driver(problem)
            self._setup_tot_jac_sparsity()
            keep_faint_partials(problem)

        @contextmanager
        def _recording(self) -> Iterator[None]:
            with RecordingDebugging(self._get_name(), self.iter_count, self):
                self.iter_count += 1
                yield

        def run(self) -> bool:
            if hasattr(self, "result"):
                self.result.reset()
            self._total_jac = None
            model = DrivenModel(self._problem(), self._recording)
            jacobian = model.jacobian if model.has_partials("model") else None
            problem = model.stated(Discipline("model", model.values, *model.names, jacobian))
            result = self.mdo_result = solve(problem, **solve_arguments)
            if result.history or result.failures:
                # Where the start has failed, this raises the model's own exception.
                with suppress(EvaluationError):
                    model.values(**result.design)
            if not result.success:
                ending = visible_lines(f"mdo ended as {result.status}: {result.message}")
                warnings.warn(ending, stacklevel=3)
            self.fail = not result.success
            return self.fail

        def get_exit_status(self) -> str:
            return "FAIL" if self.fail else "SUCCESS"

    return MdoDriver()
