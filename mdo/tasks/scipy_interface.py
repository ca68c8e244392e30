"""`minimize`, with SciPy's calling convention."""

import inspect
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mdo.modelling.disciplines import Discipline
from mdo.modelling.limits import finite
from mdo.modelling.problem import Problem
from mdo.reductions.instance import Instance
from mdo.results.findings import Iteration, limits_in
from mdo.results.result import Result
from mdo.runtime.given_start import posed
from mdo.runtime.options import Options
from mdo.solve import solve_instance
from mdo_coordinators.system import Method
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.code import Function
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.own_optimizer import METHODS as SCIPY_METHODS
from mdo_subsystems.status import Status

SCIPY_NAMES = {
    "maxiter": "max_iterations",
    "disp": "progress",
    "tol": "tolerance",
    "ftol": "tolerance",
    "gtol": "tolerance",
}
PASSED_ON = {each.name for each in fields(Options)} - {"callback", "start"}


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

    listed = _listed(constraints)
    given = {"method": method, "tol": tol, **(options or {}), **more_options}
    settings, ignored = _settings(given)
    ignored += ["hess"] * (hess is not None or hessp is not None)
    ignored += ["keep_feasible"] * any(np.any(getattr(c, "keep_feasible", 0)) for c in listed)
    if ignored:
        warnings.warn(f"mdo.minimize ignores {', '.join(ignored)}", OptimizeWarning, stacklevel=2)

    start = np.atleast_1d(finite(x0, "x0"))
    if start.ndim != 1:
        raise ProblemError(f"x0 has shape {start.shape}; give a one-dimensional array")
    rows = [_constraint(f"c{i}", each) for i, each in enumerate(listed) if each is not None]
    objective = _Function(fun, jac, args if isinstance(args, tuple) else (args,))
    problem = Problem([objective.discipline("f"), *(discipline for discipline, _, _ in rows)])
    problem.variable("x", start, *_bounds(bounds, len(start)))
    for discipline, lower, upper in rows:
        problem.constrain(discipline.name, lower, upper)
    problem.minimize("f")
    problem.subsystem("all", problem.disciplines)

    listener = None if callback is None else _Listener(callback, OptimizeResult)
    result, _, slope = solve_instance(_posed(problem), Options(**settings, callback=listener))
    if result.status == Status.INTERRUPTED and not (listener and listener.has_stopped):
        raise KeyboardInterrupt  # as SciPy does, so that a loop around this call ends too
    return OptimizeResult(
        x=result["x"],
        fun=result.objective,
        jac=np.full(len(start), np.nan) if slope is None else slope.gradient,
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


def _posed(problem: Problem) -> Instance:
    """Functions without derivatives often come from one simulation, so probe them together."""
    instance = posed(problem)
    disciplines = tuple(
        replace(each, shares_probes=not each.has_jacobian and each.sparsity is None)
        for each in instance.spec.disciplines
    )
    return instance.restated(replace(instance.spec, disciplines=disciplines))


def _settings(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Translate SciPy's options into the arguments of `solve`, and list those that have none."""
    settings, ignored = {}, []
    for name, value in given.items():
        key = SCIPY_NAMES.get(name, name)
        if value is None:
            continue
        if key == "max_iterations" and isinstance(value, float):
            value = int(min(value, sys.maxsize))
        foreign = key == "method" and isinstance(value, str) and value.lower() in SCIPY_METHODS
        if key not in PASSED_ON or foreign or (key == "tolerance" and value == 0):
            ignored.append(name if key not in PASSED_ON else f"{name}={value!r}")
        else:
            settings[key] = value
    return settings, ignored


def _listed(constraints: Any) -> list[Any]:
    single = isinstance(constraints, Mapping) or not isinstance(constraints, Iterable)
    return [constraints] if single else list(constraints)


@dataclass
class _Function:
    """A function in SciPy's convention. With `jac=True`, one call gives value and gradient."""

    fun: Function
    jac: Any
    args: tuple[Any, ...] = ()
    last: tuple[bytes, Any] = (b"", None)

    def value(self, x: Floats) -> Any:
        key, returned = x.tobytes(), self.fun(x, *self.args)
        if self.jac is True:
            returned, gradient = returned
            self.last = key, gradient
        return {"value": np.ravel(returned)}

    def gradient(self, x: Floats) -> Any:
        if self.jac is not True:
            return {"value": {"x": self.jac(x, *self.args)}}
        if self.last[0] != x.tobytes():
            self.value(x)
        return {"value": {"x": self.last[1]}}

    def discipline(self, name: str, pattern: Any = None) -> Discipline:
        gradient = self.gradient if self.jac is True or callable(self.jac) else None
        sparsity = None if pattern is None else {"value": {"x": pattern}}
        return Discipline(
            name, self.value, ["x"], {"value": name}, gradient, sparsity=sparsity, retries=0
        )


def _constraint(name: str, given: Any) -> tuple[Discipline, ArrayLike, ArrayLike]:
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise ProblemError(f"constraint {name} needs a 'type' of 'eq' or 'ineq', and a 'fun'")
        args = given.get("args", ())
        args = tuple(args) if isinstance(args, Iterable) else (args,)
        function = _Function(given["fun"], given.get("jac"), args)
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


class _Listener:
    """A callback in any of SciPy's forms: (x), (intermediate_result), or (x, state)."""

    def __init__(self, callback: Function, container: Any) -> None:
        self.callback, self.container, self.has_stopped = callback, container, False
        try:
            parameters = inspect.signature(callback).parameters
        except ValueError:
            parameters = inspect.signature(lambda x: None).parameters
        self.wants_result = set(parameters) == {"intermediate_result"}
        required = [
            p for p in parameters.values() if p.default is p.empty and p.kind < p.VAR_POSITIONAL
        ]
        self.wants_state = len(required) == 2

    def __call__(self, entry: Iteration) -> bool:
        if not entry.iteration:
            return False
        state = self.container(x=entry["x"], fun=entry.objective, nit=entry.iteration)
        try:
            if self.wants_result:
                self.callback(intermediate_result=state)
            elif self.wants_state:
                self.has_stopped = bool(self.callback(entry["x"], state))
            else:
                self.callback(entry["x"])
        except StopIteration:
            self.has_stopped = True
        return self.has_stopped


def _multipliers(result: Result) -> Floats:
    """Return d(fun)/d(limit) per constraint row, equalities first, as SLSQP orders them."""
    rows = limits_in(result, result.description.constraints)
    return np.array([row.multiplier for row in sorted(rows, key=lambda r: r.lower != r.upper)])
