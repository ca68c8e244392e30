"""`analyze`: the coupled system at its start, with total derivatives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.modelling.problem import Problem
from mdo.names.values import Values
from mdo.reductions.draws.nominal import at_nominal_values
from mdo.reductions.instance import Instance
from mdo.reductions.moments import with_moments_computed
from mdo.results.description import Description
from mdo.results.findings import counts_in, failures_in
from mdo.runtime.given_start import Start, posed
from mdo.runtime.jobs import with_jobs
from mdo.runtime.workers import Workers
from mdo.tasks import settings
from mdo.wiring.wiring import Wiring
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_subsystems.arguments import require_choice
from mdo_subsystems.arrays import selection
from mdo_subsystems.calls.account import Account
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.derivatives.differences import CENTRAL
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.mda.network import SCHEMES, Scheme


@dataclass(frozen=True, repr=False)
class Analysis:
    """`analysis[name]` is the value of any design variable or output."""

    values: Values
    derivatives: Mapping[str, Mapping[str, Any]]
    """`[output][variable]`, shaped as the output followed by the variable."""
    calls: Mapping[str, int]
    jacobian_calls: Mapping[str, int]
    jvp_calls: Mapping[str, int]
    vjp_calls: Mapping[str, int]
    eliminated: Sequence[str]
    description: Description

    def __getitem__(self, name: str) -> Any:
        return self.description.look_up(name, self.values)

    def __repr__(self) -> str:
        return f"<Analysis {self.values!r:.2000}>"


class _OnDemand(Mapping[str, Any]):
    """All total derivatives of a large problem would not fit in memory."""

    def __init__(self, names: Mapping[str, Any], compute: Callable[[str], Any]) -> None:
        self._names, self._compute = names, cache(compute)

    def __getitem__(self, name: str) -> Any:
        return self._compute(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def analyze(
    problem: Problem,
    scheme: Scheme = "gauss-seidel",
    *,
    start: Start = None,
    workers: int | None = None,
    address: str | None = None,
) -> Analysis:
    """Solve the system at the start, or at `start`, by "gauss-seidel", "jacobi" or "newton".

    Newton's method takes over if the other two diverge. A loop that does not converge or is
    singular raises `AnalysisError`, and a failing discipline `EvaluationError`.
    """
    require_choice("scheme", scheme, SCHEMES)
    instance = without_scatter(problem, start)
    with explained(instance.wiring, Workers(workers, address)) as executor:
        calls = FirstCalls(instance.wiring, executor.call, instance.start)
        formulation = Formulation(calls, settings.ANALYSIS_TOLERANCE, whole=True, scheme=scheme)
        index, system = formulation.index, formulation.system(executor, None)
        formulation.solve_states(system)
        first = formulation.calibrated(system)
        differenced = system.evaluator.widen(CENTRAL, system.model.differenced)
        solver = CoupledSystem(system, scheme)
        point = solver.differentiate(solver.solve(first.x, first), None if differenced else first)

    def totals(output: str) -> dict[str, Any]:
        if output in index.states:
            partials = selection(index.variables.positions(output), len(point.x))
        else:
            partials = point.derivatives()[index.outputs.slices[output]]
        rows = solver.totals(point, partials)
        blocks = {
            name: rows[:, columns].reshape(index.shapes[output] + index.shapes[name])
            for name, columns in index.design.slices.items()
        }
        return {name: block if block.ndim else float(block) for name, block in blocks.items()}

    return Analysis(
        index.values(formulation.tightened(point)),
        _OnDemand(index.outputs.shapes | index.states, totals),
        **counts_in(executor.ledger.account),
        eliminated=index.eliminated,
        description=instance.description(),
    )


def without_scatter(problem: Problem, start: Start = None) -> Instance:
    """Return a problem as one analysis sees it, with each uncertain input at its nominal value."""
    return posed(problem, start).reduced(at_nominal_values, with_moments_computed)


@contextmanager
def explained(wiring: Wiring, workers: Workers) -> Iterator[Executor]:
    """Open the workers for a task that is no run, and add its cause to an `EvaluationError`."""
    ledger = Ledger(Account(wiring.names))
    try:
        with (
            workers.open(with_jobs(wiring.codes, wiring), ledger) as executor,
            np.errstate(all="ignore"),
        ):
            yield executor
    except EvaluationError as error:
        if not ledger.account.faults:
            raise
        cause = failures_in(ledger.account, wiring.reads)[-1]
        raise type(error)(f"{error}\n{cause}") from None
