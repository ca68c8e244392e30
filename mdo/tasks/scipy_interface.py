"""`minimize`, with SciPy's calling convention."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mdo.engine.methods import resolve
from mdo.modelling.disciplines import Discipline
from mdo.modelling.problem import Problem, finite
from mdo.results.findings import Iteration
from mdo.results.result import Result
from mdo.tasks.solving import solve
from mdo_coordinators.system import Method, System
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.evaluation.code import Function
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.sqp.loop import Iterates, mapped
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Status

SCIPY_NAMES = {
    "maxiter": "max_iterations",
    "disp": "progress",
    "tol": "tolerance",
    "ftol": "tolerance",
    "gtol": "tolerance",
}
PASSED_ON = inspect.signature(solve).parameters.keys() - {"problem", "callback", "start"}


def minimize(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    method: str | Method | None = None,
    jac: Function | bool | str | None = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> Any:
    """Minimize as `scipy.optimize.minimize` does, and return an `OptimizeResult`.

    It also serves as that function's `method`. The options are `maxiter`, `disp`, `tol`, and the
    keyword arguments of `mdo.solve`. Second derivatives are not used.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning  # slow to import

    given = {"tol": tol, **(options or {}), **more_options}
    settings = {SCIPY_NAMES.get(k, k): value for k, value in given.items() if value is not None}
    ignored = sorted(settings.keys() - PASSED_ON) + ["hess"] * (
        hess is not None or hessp is not None
    )
    if ignored:
        warnings.warn(f"mdo.minimize ignores {', '.join(ignored)}", OptimizeWarning, stacklevel=2)
    settings = {key: value for key, value in settings.items() if key in PASSED_ON}
    watched = _Watched(resolve(settings.pop("method", method) or "sdp"))

    start = np.atleast_1d(finite(x0, "x0"))
    if start.ndim != 1:
        raise ProblemError(f"x0 has shape {start.shape}; give a one-dimensional array")
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    rows = [_constraint(f"c{i}", each) for i, each in enumerate(listed) if each is not None]
    objective = _Function(fun, jac, args if isinstance(args, tuple) else (args,))
    problem = Problem([objective.discipline("f"), *(discipline for discipline, _, _ in rows)])
    problem.variable("x", start, *_bounds(bounds, len(start)))
    for discipline, lower, upper in rows:
        problem.constrain(discipline.name, lower, upper)
    problem.minimize("f")
    problem.subsystem("all", problem.disciplines)

    result = solve(problem, watched, callback=_listener(callback, OptimizeResult), **settings)
    return OptimizeResult(
        x=result["x"],
        fun=result.objective,
        jac=watched.gradient[0] if watched.gradient else np.full(len(start), np.nan),
        success=result.success,
        status=list(Status).index(result.status),
        message=f"{result.status}: {result.message}",
        nit=result.iterations,
        nfev=result.calls["f"],
        njev=result.jacobian_calls["f"],
        maxcv=result.violation,
        optimality=result.optimality,
        multipliers=_multipliers(result),
        bound_multipliers=result.multipliers.get("x"),
        result=result,
    )


@dataclass
class _Function:
    """A function in SciPy's convention. With `jac=True`, one call gives value and slope."""

    fun: Function
    jac: Any
    args: tuple[Any, ...] = ()
    last: tuple[bytes, Any] = (b"", None)

    def value(self, x: Floats) -> Any:
        key, returned = x.tobytes(), self.fun(x, *self.args)
        if self.jac is True:
            returned, slope = returned
            self.last = key, slope
        return {"value": np.ravel(returned)}

    def slope(self, x: Floats) -> Any:
        if self.jac is not True:
            return {"value": {"x": self.jac(x, *self.args)}}
        if self.last[0] != x.tobytes():
            self.value(x)
        return {"value": {"x": self.last[1]}}

    def discipline(self, name: str, pattern: Any = None) -> Discipline:
        slope = self.slope if self.jac is True or callable(self.jac) else None
        sparsity = None if pattern is None else {"value": {"x": pattern}}
        return Discipline(
            name, self.value, ["x"], {"value": name}, slope, sparsity=sparsity, retries=0
        )


def _constraint(name: str, given: Any) -> tuple[Discipline, ArrayLike, ArrayLike]:
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise ProblemError(f"constraint {name} needs a 'type' of 'eq' or 'ineq', and a 'fun'")
        function = _Function(given["fun"], given.get("jac"), tuple(given.get("args", ())))
        return function.discipline(name), 0.0, 0.0 if kind == "eq" else np.inf
    if hasattr(given, "A"):
        matrix = sparse.csr_array(given.A)
        return _Function(matrix.dot, lambda x: matrix).discipline(name), given.lb, given.ub
    if hasattr(given, "fun"):
        pattern = given.finite_diff_jac_sparsity
        return _Function(given.fun, given.jac).discipline(name, pattern), given.lb, given.ub
    raise ProblemError(
        f"constraint {name} is {given!r:.80}; give a dict, LinearConstraint or NonlinearConstraint"
    )


def _bounds(bounds: Any, size: int) -> tuple[ArrayLike | None, ArrayLike | None]:
    if bounds is None:
        return None, None
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    pairs = list(bounds)
    if len(pairs) not in (1, size) or any(np.size(pair) != 2 for pair in pairs):
        raise ProblemError(f"bounds must be {size} pairs (lower, upper), or a Bounds object")
    lower = [-np.inf if low is None else low for low, _ in pairs]
    return lower, [np.inf if high is None else high for _, high in pairs]


def _listener(callback: Function | None, container: Any) -> Callable[[Iteration], object] | None:
    if callback is None:
        return None
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False

    def listen(entry: Iteration) -> None:
        if entry.iteration and wants_result:
            callback(
                intermediate_result=container(
                    x=entry["x"], fun=entry.objective, nit=entry.iteration
                )
            )
        elif entry.iteration:
            callback(entry["x"])

    return listen


def _multipliers(result: Result) -> Floats:
    """Return d(fun)/d(limit) per constraint row, equalities first, as SLSQP orders them."""
    rows = result.limits(result.description.constraints)
    return np.array([row.multiplier for row in sorted(rows, key=lambda r: r.lower != r.upper)])


@dataclass(frozen=True)
class _Watched(Method):
    """A method, and the last gradient that it saw, which SciPy's users expect in the result."""

    inner: Method
    gradient: list[Floats] = field(default_factory=list, repr=False)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.inner.name

    def options(self) -> dict[str, Any]:
        return self.inner.options()

    def iterate(self, system: System, start: Point) -> Iterates:
        def watch(iterate: Iterate) -> Iterate:
            self.gradient[:] = [iterate.here.gradient]
            return iterate

        return mapped(watch, self.inner.iterate(system, start))
