"""One run of a method: its history, and the verdict that no method gives itself."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.modelling.values import Values
from mdo.modelling.wiring import Wiring
from mdo.partitioning import Partition
from mdo.results.description import Description, plain
from mdo.results.findings import Iteration, failures_in
from mdo.results.result import Result
from mdo_coordinators.system import Method, System
from mdo_subsystems.arrays import largest
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.evaluation.model import Point
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.execution.ledger import Ledger
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Status, Stop

MOST_BLAMED = 8


@dataclass
class Run:
    wiring: Wiring
    partition: Partition
    description: Description
    method: Method
    tolerance: float
    max_iterations: int
    ledger: Ledger
    listeners: list[Callable[[Iteration], object]] = field(default_factory=list)
    history: list[Iteration] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)
    earlier: tuple[int, float] = (0, 0.0)  # the calls and seconds of a run that this one resumes
    formulation: Formulation | None = None
    last: Iterate | None = None
    best: Iterate | None = None

    def optimize(
        self,
        executor: Executor,
        seed: Mapping[str, ArrayLike],
        keep: Callable[["Run"], bool] = lambda run: True,
    ) -> Stop:
        """Iterate to the end. `keep` sees each new entry first, and says whether it is news."""
        self.formulation = Formulation(self.wiring, FirstCalls(self.wiring, executor.call, seed))
        system = self.formulation.system(executor, self.partition, self.tolerance)
        iterates = self.method.iterate(system, _calibrated(system, self.formulation.start))
        remaining, self.best = self.max_iterations, None
        while True:
            try:
                iterate = next(iterates)
            except StopIteration as end:
                return _explained(end.value, self.formulation)
            self._enter(iterate)
            is_news = keep(self) and iterate.phase is not None
            asked_to_stop = is_news and self._announce()
            if iterate.is_optimal(self.tolerance):
                return Stop(Status.OPTIMAL, _certificate(iterate, self.tolerance))
            if asked_to_stop:
                return Stop(Status.INTERRUPTED, "the callback stopped the run")
            remaining -= is_news and iterate.phase != "start"
            if remaining <= 0 and not self.ledger.replaying:
                return Stop(
                    Status.ITERATION_LIMIT, f"not converged in {self.max_iterations} iterations"
                )
            self.ledger.check_time()

    def result(self, stop: Stop) -> Result:
        ledger, failures = self.ledger, failures_in(self.ledger, self.wiring.reads)
        message = stop.message
        if stop.status == Status.EVALUATION_FAILED and failures:
            message += f"\n{failures[-1]}"
        cut_short = (Status.INTERRUPTED, Status.TIME_LIMIT, Status.CLUSTER_FAILED)
        iterate = self.best if stop.status in cut_short else self.last
        objective = violation = optimality = float("nan")
        values = Values.of(
            {name: each.start for name, each in self.wiring.problem.variables.items()}
        )
        multipliers = Values.of({})
        if iterate is not None and self.formulation is not None:
            objective = self.wiring.problem.sign * iterate.here.objective
            violation, optimality = iterate.residuals.violation, iterate.residuals.optimality
            values = self.formulation.values(iterate.here.point)
            multipliers = self.formulation.multipliers(iterate)
        return Result(
            stop.status,
            message,
            self.method.name,
            objective,
            violation,
            optimality,
            values,
            multipliers,
            tuple(self.history),
            calls=ledger.counts(False),
            jacobian_calls=ledger.counts(True),
            call_seconds=ledger.times(),
            failures=failures,
            events=list(ledger.events),
            timeline=list(ledger.spans),
            seconds=time.monotonic() - self.started,
            description=self.description,
        )

    def _enter(self, iterate: Iterate) -> None:
        assert self.formulation is not None
        self.last, residuals = iterate, iterate.residuals
        if self.best is None or _merit(iterate, iterate) <= _merit(self.best, iterate):
            self.best = iterate
        if iterate.phase is None:
            self.history[-1] = replace(self.history[-1], optimality=residuals.optimality)
            return
        index = self.formulation.design
        design = Values(index, iterate.here.point.x[: index.size].copy())
        before = self.history[-1].design if self.history else design
        entry = Iteration(
            len(self.history),
            iterate.phase,
            self.wiring.problem.sign * iterate.here.objective,
            residuals.violation,
            residuals.optimality,
            float(np.linalg.norm(design.flat - before.flat)),
            self.earlier[0] + self.ledger.calls.total(),
            self.earlier[1] + time.monotonic() - self.started,
            design,
            plain(iterate.details),
        )
        self.history.append(entry)

    def _announce(self) -> bool:
        try:
            answers = [listener(self.history[-1]) for listener in self.listeners]
        except StopIteration:
            return True
        return any(answer is True or answer is np.True_ for answer in answers)


def _explained(stop: Stop, formulation: Formulation) -> Stop:
    if not stop.rows:
        return stop
    blamed = formulation.blame(stop.rows[:MOST_BLAMED])
    more = f" and {len(stop.rows) - MOST_BLAMED} more" if len(stop.rows) > MOST_BLAMED else ""
    return Stop(stop.status, f"{stop.message}; in conflict: {', '.join(blamed)}{more}")


def _calibrated(system: System, start: Point) -> Point:
    try:
        return system.evaluator.calibrate(start)
    except EvaluationError:
        # No shorter step can be tried here, so a code that is merely flaky gets another round.
        return system.evaluator.calibrate(start)


def _merit(iterate: Iterate, newest: Iterate) -> float:
    """Price violations by the newest multipliers, so that an infeasible point cannot win."""
    prices = 2 * np.maximum(np.abs(newest.multipliers), np.abs(iterate.multipliers))
    return iterate.here.objective + float(prices @ iterate.here.excess)


def _certificate(iterate: Iterate, tolerance: float) -> str:
    residuals = iterate.residuals
    noise = iterate.here.program.select @ iterate.here.point.noise
    if residuals.met(tolerance) and largest(np.minimum(noise, iterate.here.excess)) <= tolerance:
        return f"the optimality conditions hold to {tolerance:g}"
    accuracy = max(residuals.optimality, residuals.blur, residuals.violation)
    return f"the optimality conditions hold to {accuracy:.1g}, as far as the outputs' noise allows"
