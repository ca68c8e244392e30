"""Running a subsystem with the optimizer that its owners trust (Nelson and Papalambros, 6.1)."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from mdo_subsystems import settings
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.evaluation.evaluator import Evaluator
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.line_search import Merit

CONSTRAINED = {"slsqp", "trust-constr", "cobyla", "cobyqa"}
DERIVATIVE_FREE = {"nelder-mead", "powell", "cobyla", "cobyqa"}
NEED_HESSIAN = {"dogleg", "trust-ncg", "trust-krylov", "trust-exact"}
METHODS = (
    CONSTRAINED | DERIVATIVE_FREE | NEED_HESSIAN | {"cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc"}
)

IS_INSIDE = ContextVar("whether such an optimizer is on the stack", default=False)


class _View:
    """A subproblem as functions of its free variables, which remember the best point seen."""

    def __init__(self, evaluator: Evaluator, merit: Merit, start: Point) -> None:
        self.evaluator, self.merit, self.program = evaluator, merit, merit.program
        self.free = self.program.upper > self.program.lower
        self.best = self.last = start

    def point(self, values: Floats, differentiated: bool = False) -> Point:
        x = self.last.x.copy()
        x[self.free] = values
        x = np.clip(x, self.program.lower, self.program.upper)
        if not np.array_equal(x, self.last.x):
            self.last = self.evaluator.evaluate(x, self.last)
        if differentiated and self.last.jacobian is None:
            self.last = self.evaluator.differentiate(self.last)
        if self.merit.at(self.last) <= self.merit.at(self.best):
            self.best = self.last
        return self.last

    def gradient(self, values: Floats, penalized: bool = False) -> Floats:
        program, point = self.program, self.point(values, differentiated=True)
        gradient = program.objective.gradient(point)
        if penalized:
            rows = program.constraints(point)
            sides = np.sign(rows - np.clip(rows, program.row_lower, program.row_upper))
            gradient = gradient + program.normals(point).T @ (sides * self.merit.penalty)
        return gradient[self.free]

    def hessian(self, values: Floats) -> Floats:
        steps = settings.HESSIAN_STEP * self.evaluator.scale(self.last.x)[self.free]
        centre = self.gradient(values, penalized=True)
        rows = [self.gradient(values + move, penalized=True) - centre for move in np.diag(steps)]
        matrix: Floats = np.array(rows) / steps[:, None]
        return (matrix + matrix.T) / 2


@contextmanager
def _inside() -> Iterator[None]:
    """Drop the optimizer's warnings, since the merit function judges it; not the disciplines'."""
    token = IS_INSIDE.set(True)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"scipy\.optimize|cobyqa|mdo_subsystems")
            yield
    finally:
        IS_INSIDE.reset(token)


def run_own_optimizer(
    optimizer: str | Callable[..., Any], name: str, evaluator: Evaluator, merit: Merit, start: Point
) -> Point:
    """Return the differentiated point of least merit that the optimizer visits, or `start`."""
    from scipy import optimize  # slow to import, and seldom needed

    view, program = _View(evaluator, merit, start), merit.program
    method = optimizer.lower() if isinstance(optimizer, str) else None
    options: dict[str, Any] = {
        "bounds": optimize.Bounds(program.lower[view.free], program.upper[view.free])
    }
    constrained = method is None or method in CONSTRAINED
    if constrained:
        equal = program.row_lower == program.row_upper
        # With more equalities than variables, SciPy's SLSQP writes outside its memory.
        room = np.where(equal, settings.EQUALITY_ROOM * np.maximum(np.abs(program.row_upper), 1), 0)
        room *= equal.sum() > view.free.sum()
        equal &= room == 0
        options["constraints"] = [
            optimize.NonlinearConstraint(
                lambda x, rows=rows: program.constraints(view.point(x))[rows],
                (program.row_lower - room)[rows],
                (program.row_upper + room)[rows],
                lambda x, rows=rows: program.normals(view.point(x, True)).toarray()[rows][
                    :, view.free
                ],
            )
            for rows in (equal, ~equal)
            if rows.any()
        ]
    if method not in DERIVATIVE_FREE:
        options["jac"] = lambda x: view.gradient(x, penalized=not constrained)
    if method in NEED_HESSIAN:
        options["hess"] = view.hessian

    def objective(x: Floats) -> float:
        # A method that knows no constraints gets them as the merit function.
        return program.objective(view.point(x)) if constrained else merit.at(view.point(x))

    try:
        with _inside():
            if method == "cobyqa":
                # SciPy's wrapper holds a lock, for which a discipline that uses it too would wait.
                import cobyqa

                found = cobyqa.minimize(objective, start.x[view.free], **options)
            elif isinstance(optimizer, str):
                found = optimize.minimize(objective, start.x[view.free], method=method, **options)
            else:
                found = optimizer(objective, start.x[view.free], **options)
        view.point(np.asarray(getattr(found, "x", found), float))
    except EvaluationError:
        pass  # a foreign optimizer cannot shorten a failed step; its best point so far stands
    except (TypeError, ValueError) as error:
        raise ProblemError(
            f"the optimizer of subsystem {name!r} failed with {error!r}; it is called as "
            "optimizer(fun, x0, jac=, bounds=, constraints=) and returns x or an OptimizeResult"
        ) from error
    try:
        if np.array_equal(view.best.x, start.x):
            return start
        return view.best if view.best.jacobian is not None else evaluator.differentiate(view.best)
    except EvaluationError:
        return start
