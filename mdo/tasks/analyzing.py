"""`analyze`: the coupled system at its start, with total derivatives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.engine.settings import START_TOLERANCE
from mdo.engine.workers import Workers
from mdo.modelling.moments import nominal
from mdo.modelling.problem import Problem
from mdo.modelling.terms import looked_up
from mdo.modelling.values import Values
from mdo.modelling.wiring import Wiring
from mdo.results.findings import counts_in, failures_in
from mdo.tasks import settings
from mdo.tasks.given_start import Seed, seeded
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_coordinators.system import System
from mdo_subsystems.arguments import require_choice
from mdo_subsystems.arrays import selection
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
    jvp_calls: Mapping[str, int] = field(default_factory=dict)
    vjp_calls: Mapping[str, int] = field(default_factory=dict)
    eliminated: Sequence[str] = ()
    scenarios: Sequence[str] = ()

    def __getitem__(self, name: str) -> Any:
        return looked_up(name, self.values, self.scenarios)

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
    start: Seed = None,
    workers: int | None = None,
    address: str | None = None,
) -> Analysis:
    """Solve the system at the start, or at `start`, by "gauss-seidel", "jacobi" or "newton".

    Newton's method takes over if the other two diverge. A loop that does not converge or is
    singular raises `AnalysisError`, and a failing discipline `EvaluationError`.
    """
    require_choice("scheme", scheme, SCHEMES)
    wiring, seed = seeded(nominal(problem), start)
    pool = Workers(workers, address)
    with started(wiring, pool, seed, whole=True, scheme=scheme) as (formulation, system):
        formulation.solve_states(system, START_TOLERANCE)
        first = formulation.calibrated(system)
        differenced = system.evaluator.widen(CENTRAL, system.model.differenced)
        solver = CoupledSystem(system, scheme)
        point = solver.differentiate(solver.solve(first.x, first), None if differenced else first)

    def totals(output: str) -> dict[str, Any]:
        if output in formulation.states:
            partials = selection(formulation.variables.positions(output), len(point.x))
        else:
            partials = point.derivatives()[formulation.outputs.slices[output]]
        rows = solver.totals(point, partials)
        blocks = {
            name: rows[:, columns].reshape(formulation.shapes[output] + formulation.shapes[name])
            for name, columns in formulation.design.slices.items()
        }
        return {name: block if block.ndim else float(block) for name, block in blocks.items()}

    ledger = system.executor.ledger
    derivatives = _OnDemand(formulation.outputs.shapes | formulation.states, totals)
    values, eliminated = formulation.values(formulation.tightened(point)), formulation.eliminated
    scenarios = list(wiring.problem.shares)
    return Analysis(
        values, derivatives, **counts_in(ledger), eliminated=eliminated, scenarios=scenarios
    )


@contextmanager
def started(
    wiring: Wiring,
    workers: Workers,
    seed: Mapping[str, ArrayLike],
    whole: bool,
    scheme: Scheme = "gauss-seidel",
) -> Iterator[tuple[Formulation, System]]:
    """Call each discipline once."""
    with explained(wiring, workers) as executor:
        first = FirstCalls(wiring, executor.call, seed)
        formulation = Formulation(wiring, first, settings.ANALYSIS_TOLERANCE, whole, scheme)
        yield formulation, formulation.system(executor, None)


@contextmanager
def explained(wiring: Wiring, workers: Workers) -> Iterator[Executor]:
    """An `EvaluationError` from within gets the failure behind it."""
    ledger = Ledger([code.name for code in wiring.codes])
    try:
        with workers.open(wiring.codes, ledger) as executor, np.errstate(all="ignore"):
            yield executor
    except EvaluationError as error:
        if not ledger.faults:
            raise
        cause = failures_in(ledger, wiring.reads)[-1]
        raise type(error)(f"{error}\n{cause}") from None
