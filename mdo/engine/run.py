"""One run of a method: its history, its limits, and the point that it returns."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mdo.engine import settings
from mdo.engine.covariance import fit_of
from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.engine.warm_start import WarmStart
from mdo.modelling.values import Values
from mdo.modelling.wiring import Wiring
from mdo.partitioning import Partition, joined
from mdo.results.description import Description, plain
from mdo.results.findings import Iteration, counts_in, failures_in
from mdo.results.result import Result
from mdo_coordinators.feasibility import closing, reserve
from mdo_coordinators.system import Method, System
from mdo_coordinators.verification import Entry, Verifier
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.curvature.history import History
from mdo_subsystems.errors import AnalysisError, CallLimitError, StructureError, listed
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Status, Stop

CUT_SHORT = (Status.INTERRUPTED, Status.TIME_LIMIT, Status.CALL_LIMIT, Status.CLUSTER_FAILED)
GIVEN_UP = (Status.INFEASIBLE, Status.STALLED, Status.EVALUATION_FAILED)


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
    inherited: WarmStart | None = None
    changed: Collection[int] = ()  # the disciplines that have, since the inherited was learned
    formulation: Formulation | None = None
    system: System | None = None
    last: Entry | None = None
    best: Entry | None = None  # of least merit
    feasible: Entry | None = None  # the best of those that meet the constraints
    possible_gain: float = float("nan")

    def optimize(
        self,
        executor: Executor,
        seed: Mapping[str, ArrayLike],
        keep: Callable[["Run"], bool] = lambda run: True,
    ) -> Stop:
        """Go on to the end. `keep` sees each new entry first, and says whether it is news."""
        self.last = self.best = self.feasible = None
        self.ledger.reserve = {}
        formulation, self.system = self.formulate(executor, seed)
        self.ledger.reserve = reserve(self.system) if formulation.program.row_lower.size else {}
        try:
            self.system = self._started(formulation, self.system)
            return self._follow(formulation, self.system, keep)
        except CallLimitError:
            self.ledger.reserve = {}
            with suppress(CallLimitError):
                for iterate in self._closing(self.system):
                    self._enter(iterate)
                    if keep(self):
                        self._announce()
            raise

    def _started(self, formulation: Formulation, system: System) -> System:
        earlier = [entry.design.flat for entry in self.history]
        if self.inherited is not None and self.inherited.fits(formulation):
            stale = [not set(unit).isdisjoint(self.changed) for unit in formulation.units]
            return self.inherited.without(stale).applied(formulation, system, earlier)
        try:
            formulation.solve_states(system, settings.START_TOLERANCE)
        except StructureError:
            raise
        except AnalysisError as error:
            # Another design may have a solution, and the optimizer can look for that.
            self.ledger.events.append(f"at the start, {error}")
        return replace(system, history=History(formulation.calibrated(system), earlier))

    def _closing(self, system: System) -> Iterator[Entry]:
        if self.last is None:  # no derivative is known, but the couplings can still be converged
            start = replace(system.history.start, jacobian=sparse.csr_array(system.model.shape))
            system = replace(system, history=History(start))
            first = Iterate(start, np.zeros(len(system.program.row_lower)), "start")
            yield Entry.estimated(system, first)
        assert self.last is not None
        yield from (Entry.estimated(system, each) for each in closing(system, self.last))

    def _follow(
        self, formulation: Formulation, system: System, keep: Callable[["Run"], bool]
    ) -> Stop:
        iterates, remaining = Verifier(self.method, system).run(), self.max_iterations
        kept_back = self.ledger.reserve
        limit: Stop | None = None
        while True:
            try:
                iterate = next(iterates)
            except StopIteration as end:
                stop, self.possible_gain = end.value
                return _explained(stop, formulation)
            if limit is not None and iterate.phase is not None:
                return limit
            self._enter(iterate)
            self.ledger.reserve = {} if self._is_feasible(iterate) else kept_back
            is_news = keep(self) and iterate.phase is not None
            remaining -= is_news and iterate.phase != "start"
            if is_news and self._announce():
                limit = Stop(Status.INTERRUPTED, "the callback stopped the run")
            elif limit is None and remaining <= 0 and not self.ledger.replaying:
                limit = Stop(
                    Status.ITERATION_LIMIT, f"not converged in {self.max_iterations} iterations"
                )
            # A last point that may be optimal is still verified.
            if not iterate.residuals.met_within_noise(self.tolerance):
                if limit is not None:
                    return limit
                self.ledger.check_time()

    def formulate(
        self, executor: Executor, seed: Mapping[str, ArrayLike]
    ) -> tuple[Formulation, System]:
        """Make the first calls."""
        first = FirstCalls(self.wiring, executor.call, seed)
        self.formulation = formulation = Formulation(self.wiring, first, self.tolerance)
        partition = joined(self.partition, self.wiring, formulation.eliminated)
        if partition is not self.partition:
            self.partition, self.description = partition, Description.of(self.wiring, partition)
        return formulation, formulation.system(executor, partition)

    def warm_start(self) -> WarmStart | None:
        if not (self.formulation and self.system and self.last):
            return None
        return WarmStart.of(self.formulation, self.system, self.last.here.point)

    def result(self, stop: Stop) -> Result:
        ledger, failures = self.ledger, failures_in(self.ledger, self.wiring.reads)
        point, (status, message, *_) = self.found(stop), self.returned(stop)[0]
        if status == Status.EVALUATION_FAILED and failures:
            message += f"\n{failures[-1]}"
        return Result(
            status,
            message,
            self.method.name,
            **point,
            history=tuple(self.history),
            **counts_in(ledger),
            eliminated=self.partition.eliminated,
            call_seconds=ledger.times(),
            failures=failures,
            events=list(ledger.events),
            timeline=list(ledger.spans),
            seconds=time.monotonic() - self.started,
            description=self.description,
            possible_gain=self.possible_gain,
            check_calls=ledger.by_name(ledger.checks),
            vain_calls=ledger.by_name(ledger.vain),
            reused_calls=ledger.reused_by_name(),
            given={name: each.value for name, each in self.wiring.problem.choices.items()},
        )

    def found(self, stop: Stop) -> dict[str, Any]:
        """Return the members of a result that describe its point."""
        (stop, iterate), problem, nan = self.returned(stop), self.wiring.problem, float("nan")
        if iterate is None or self.formulation is None:
            starts = Values.of({name: each.start for name, each in problem.variables.items()})
            numbers = dict.fromkeys(["objective", "violation", "optimality"], nan)
            is_met = stop.status == Status.OPTIMAL
            return numbers | {
                "values": starts,
                "multipliers": Values.of({}),
                "meets_limits": is_met,
            }
        is_fitted = stop.status in (Status.OPTIMAL, Status.STALLED) and not iterate.is_estimated
        return {
            "fit": fit_of(self.formulation, self.system, iterate)
            if self.system and is_fitted
            else None,
            "objective": problem.sign * iterate.here.objective,
            "violation": iterate.residuals.violation,
            "optimality": _optimality(iterate, nan),
            "values": self.formulation.values(iterate.here.point),
            "multipliers": self.formulation.multipliers(iterate),
            "meets_limits": self._is_feasible(iterate) or stop.status == Status.OPTIMAL,
            "worst_violation": self.formulation.worst_violation(iterate.here.point),
        }

    def returned(self, stop: Stop) -> tuple[Stop, Entry | None]:
        """Choose the result's point. A feasible one is never given up for one that is no better."""
        chosen, feasible = self.best if stop.status in CUT_SHORT else self.last, self.feasible
        if stop.status == Status.CALL_LIMIT:
            message = at_call_limit(stop.message, feasible is not None)
            return stop._replace(message=message), feasible or chosen
        if chosen is None or feasible is None or stop.status in (Status.OPTIMAL, Status.RUNNING):
            return stop, chosen
        violates = chosen.residuals.infeasibility > self.tolerance
        noise = Merit(chosen.here.program, np.abs(chosen.multipliers)).uncertainty(chosen.here)
        worse = chosen.here.objective > feasible.here.objective + noise
        worse &= feasible.residuals.violation <= max(chosen.residuals.violation, self.tolerance)
        if not ((worse or violates) if stop.status in GIVEN_UP else (worse and violates)):
            return stop, chosen
        status = Status.STALLED if stop.status == Status.INFEASIBLE else stop.status
        note = "the result is not that point, but the best feasible one of the run"
        return Stop(status, f"{stop.message}; {note}"), feasible

    def _is_feasible(self, iterate: Entry) -> bool:
        return bool(iterate.residuals.infeasibility <= self.tolerance)

    def _enter(self, iterate: Entry) -> None:
        assert self.formulation is not None
        self.last, residuals = iterate, iterate.residuals
        if self.best is None or _merit(iterate, iterate) <= _merit(self.best, iterate):
            self.best = iterate
        if self._is_feasible(iterate) and (
            self.feasible is None or iterate.here.objective <= self.feasible.here.objective
        ):
            self.feasible = iterate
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
            _optimality(iterate, self.history[-1].optimality if self.history else np.nan),
            float(np.linalg.norm(design.flat - before.flat)),
            self.earlier[0] + self.ledger.calls.total(),
            self.earlier[1] + time.monotonic() - self.started,
            design,
            plain(iterate.details),
            self.formulation.worst_violation(iterate.here.point),
            self._is_feasible(iterate),
        )
        self.history.append(entry)

    def _announce(self) -> bool:
        try:
            answers = [listener(self.history[-1]) for listener in self.listeners]
        except StopIteration:
            return True
        return any(answer is True or answer is np.True_ for answer in answers)


def at_call_limit(reason: str, is_feasible: bool) -> str:
    found = (
        "this is the best feasible design so far" if is_feasible else "no feasible design is known"
    )
    return f"{reason}; {found}"


def _explained(stop: Stop, formulation: Formulation) -> Stop:
    if not stop.rows:
        return stop
    return Stop(stop.status, f"{stop.message}; in conflict: {listed(formulation.blame(stop.rows))}")


def _optimality(iterate: Entry, unmeasured: float) -> float:
    return unmeasured if iterate.is_estimated else iterate.residuals.optimality


def _merit(iterate: Entry, newest: Entry) -> float:
    """Weigh violations by the newest multipliers, so that an infeasible point cannot win."""
    penalty = 2 * np.maximum(np.abs(newest.multipliers), np.abs(iterate.multipliers))
    return iterate.here.objective + float(penalty @ iterate.here.excess)
