"""Running an OpenMDAO model again and again, as a function of its inputs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from mdo.adapters import settings
from mdo_subsystems.errors import EvaluationError, ProblemError

AUTOMATIC = "_auto_ivc."  # the source of every input that nothing is connected to


class Runner:
    """A solver that does not converge fails the call, and a failed call leaves nothing behind."""

    def __init__(self, problem: Any) -> None:
        self.problem, self.discrete = problem, discrete_names(problem)
        self.solvers = list(_outermost_solvers(problem.model))
        self._vectors = problem.model.get_nonlinear_vectors()[:2]
        self._solved: Mapping[str, Any] | None = None
        self._backward = list(_backward_connections(problem.model, self.solvers))

    def set(self, name: str, value: Any) -> None:
        """Set an input in the unit of its source, which is the one that derivatives are in."""
        if name in self.discrete:
            self.problem.set_val(name, _like(self.problem.get_val(name), value, name))
        else:
            self.problem.set_val(name, value, units=source_unit(self.problem, name))

    def is_at(self, inputs: Mapping[str, Any]) -> bool:
        solved = self._solved
        return solved is not None and all(
            np.array_equal(solved.get(n, []), v) for n, v in inputs.items()
        )

    def run(
        self,
        inputs: Mapping[str, Any],
        put: Callable[[str, Any], None],
        solve: Callable[[], object],
        read: Callable[[], dict[str, Any]],
    ) -> dict[str, Any]:
        """Solve from the last good state."""
        before, self._solved = [each.asarray().copy() for each in self._vectors], None
        try:
            for name, value in inputs.items():
                put(name, value)
            with self._converging():
                solve()
            outputs = read()
            self._require_one_pass(outputs, solve, read)
            if all(np.isfinite(each).all() for each in outputs.values()):
                self._solved = inputs
            return outputs
        finally:
            for vector, good in zip(self._vectors, before, strict=True):
                now = vector.asarray()
                np.copyto(now, good, where=self._solved is None or ~np.isfinite(now))

    def _require_one_pass(
        self,
        outputs: Mapping[str, Any],
        solve: Callable[[], object],
        read: Callable[[], dict[str, Any]],
    ) -> None:
        """Without a solver, a component that runs before its source reads the last call's value.

        Some models do so harmlessly. One more run shows that, once for each such connection.
        """
        get = self.problem.model.get_val
        stale = [
            target
            for target in self._backward
            if not np.allclose(get(target, from_src=False), get(target), settings.ROUNDED, 0)
        ]
        if not stale:
            return
        solve()
        again = read()
        if not all(np.allclose(again[n], v, settings.ROUNDED, 0, True) for n, v in outputs.items()):
            raise ProblemError(
                f"{stale[0]!r} is read before {self.problem.model.get_source(stale[0])!r} is "
                "computed; add the subsystems in their order, or give their loop a nonlinear solver"
            )
        self._backward = [each for each in self._backward if each not in stale]

    @contextmanager
    def _converging(self) -> Iterator[None]:
        """By default OpenMDAO only prints that a solver has failed."""
        complaints = []

        def note(system: Any, report: Callable[[str], None], message: str) -> None:
            solver, outputs = system.nonlinear_solver, system.get_nonlinear_vectors()[1]
            near = settings.NEARLY_CONVERGED * solver.options["atol"]
            if not solver._iter_get_norm() <= max(near, settings.ROUNDED * outputs.get_norm()):
                complaints.append(message)
            report(message)

        for system in self.solvers:
            solver = system.nonlinear_solver
            solver.report_failure = partial(note, system, solver.report_failure)
        try:
            yield
        finally:
            for system in self.solvers:
                del system.nonlinear_solver.report_failure
        if complaints:
            raise EvaluationError(complaints[-1])


def _outermost_solvers(model: Any) -> Iterable[Any]:
    """One that converges has converged all within it, whatever those reported on the way."""
    taken: tuple[str, ...] = ()
    for system in model.system_iter(include_self=True, recurse=True):
        solver, path = system.nonlinear_solver, f"{system.pathname}." if system.pathname else ""
        if solver is not None and "atol" in solver.options and not path.startswith(taken):
            taken += (path,)
            yield system


def _backward_connections(model: Any, solvers: Iterable[Any]) -> Iterable[str]:
    """Return the inputs that are read before they are computed, with no solver around both."""
    order = {each.pathname: at for at, each in enumerate(model.system_iter(recurse=True))}
    solved = [f"{each.pathname}." if each.pathname else "" for each in solvers]
    for target, source in model._conn_global_abs_in2out.items():
        reader, writer = (order.get(each.rpartition(".")[0], 0) for each in (target, source))
        is_solved = any(target.startswith(each) and source.startswith(each) for each in solved)
        if reader < writer and not is_solved and target in model._var_allprocs_abs2meta["input"]:
            yield target


def independent_inputs(problem: Any) -> dict[str, str]:
    """Return the source of each value that nothing computes, by its promoted name."""
    model = problem.model
    outputs = model.get_io_metadata("output", ["tags"], return_rel_names=False)
    found = {m["prom_name"]: n for n, m in outputs.items() if "openmdao:indep_var" in m["tags"]}
    for name, meta in model.get_io_metadata("input", [], return_rel_names=False).items():
        if (source := model.get_source(name)).startswith(AUTOMATIC):
            found[meta["prom_name"]] = source
    return {name: source for name, source in found.items() if not name.startswith(AUTOMATIC)}


def discrete_names(problem: Any) -> set[str]:
    listed = problem.model.get_io_metadata(("input", "output"), return_rel_names=False)
    return {
        n for full, meta in listed.items() if meta["discrete"] for n in (full, meta["prom_name"])
    }


def source_unit(problem: Any, name: str) -> str | None:
    model = problem.model
    unit: str | None = (
        model._var_allprocs_abs2meta["output"].get(model.get_source(name), {}).get("units")
    )
    return unit


def _like(default: Any, value: Any, name: str) -> Any:
    """Undo the conversion to floats that `problem.parameter` makes of every number."""
    if np.asarray(default).dtype.kind not in "iu" or not isinstance(value, float | np.ndarray):
        return value
    if np.any(value != np.round(value)):
        raise ProblemError(f"its discrete input {name!r} needs whole numbers, not {value}")
    return int(value) if isinstance(value, float) else value.astype(int)
