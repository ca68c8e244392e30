"""The innermost driver: one method, from the start of a plain problem to a verified optimum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from mdo.drivers.incumbents import Incumbents
from mdo.engine.coarse_start import CoarseStart
from mdo.engine.covariance import fit_of
from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.engine.found import Found, Progress
from mdo.engine.readout import multipliers_at, slope_at, worst_violation
from mdo.engine.twins import predictions, twins_of
from mdo.engine.warm_start import WarmStart
from mdo.names.values import Values
from mdo.partitioning import joined, partition_wired
from mdo.reductions.instance import Instance
from mdo.results.description import Description
from mdo.results.encoding import plain
from mdo.runtime.run import Run
from mdo_coordinators.feasibility import closing, reserve
from mdo_coordinators.surrogates.twin_steps import can_pay_for_derivatives
from mdo_coordinators.system import System
from mdo_coordinators.verification import Entry, Verifier
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.batch import Ahead
from mdo_subsystems.curvature.history import History
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.errors import (
    AnalysisError,
    CallLimitError,
    StructureError,
    listed,
)
from mdo_subsystems.sqp.state import Iterate
from mdo_subsystems.status import Status, Stop


def optimize_locally(instance: Instance, run: Run) -> Found:
    formulated = run.attempt(lambda: formulate(instance, run, to_optimize=True))
    if isinstance(formulated, Stop):
        return instance.at_start(formulated)
    local = _LocalOptimization(*formulated, run)
    return local.found(run.attempt(local.optimize))


def formulate(
    instance: Instance, run: Run, to_optimize: bool = False, is_probe: bool = False
) -> tuple[Instance, Formulation, System]:
    """Make the first calls. They may show wide couplings, which join subsystems of the instance.

    A run that `is_probe` is one of many, so its failure is not worth another round of calls.
    """
    wiring = instance.wiring
    partition = instance.partition or partition_wired(wiring)
    ahead = Ahead(run.oracle.prefetch, run.oracle.batch) if to_optimize else None
    start = wiring.starts_in(instance.start)
    first = FirstCalls(wiring, run.oracle.call, start, ahead, insists=not is_probe)
    formulation = Formulation(first, run.options.tolerance)
    partition = joined(partition, wiring, formulation.index.eliminated)
    system = formulation.system(run.oracle, partition)
    return replace(instance, partition=partition), formulation, system


class _LocalOptimization:
    def __init__(
        self, instance: Instance, formulation: Formulation, system: System, run: Run
    ) -> None:
        self.instance, self.formulation, self.system, self.run = instance, formulation, system, run
        self.description = Description.of(instance.wiring, instance.partition)
        self.incumbents, self.possible_gain = Incumbents(system.tolerance), float("nan")
        self.coarse: CoarseStart | None = None
        # The calls that are kept back from the budget while the last iterate is infeasible.
        self.reserve = reserve(system) if system.program.row_lower.size else {}

    def optimize(self) -> Stop:
        oracle = self.run.oracle
        try:
            if (limit := self._follow_twins()) is not None:
                return limit
            oracle.reserve(self.reserve)
            self.system = self._started()
            self.system.history.values = dict(self._known_values())
            return self._follow()
        except CallLimitError:
            oracle.reserve({})
            with suppress(CallLimitError):
                for iterate in self._closing():
                    self._report(iterate)
            raise
        finally:
            oracle.reserve({})

    def found(self, stop: Stop) -> Found:
        (stop, iterate), index = self.incumbents.returned(stop), self.formulation.index
        if iterate is None or (last := self.incumbents.last) is None:
            return self.instance.at_start(stop)
        for element in (index for index, twin in self.system.twins.items() if twin.is_given_up):
            name = self.system.name(element)
            self.run.note(
                f"the twin of {name!r} kept failing, or spent its budget, and was given up"
            )
        point = iterate.here.point
        is_fitted = stop.status in (Status.OPTIMAL, Status.STALLED) and not iterate.is_estimated
        is_coarse = iterate.is_estimated and bool(self.system.twins)  # so its slopes are a twin's
        return Found(
            stop=stop,
            description=self.description,
            values=index.values(point),
            meets_limits=self.incumbents.is_feasible(iterate) or stop.status == Status.OPTIMAL,
            objective=self.instance.spec.sign * iterate.here.objective,
            violation=iterate.residuals.violation,
            optimality=np.nan if iterate.is_estimated else iterate.residuals.optimality,
            possible_gain=self.possible_gain,
            multipliers=Values.of({}) if is_coarse else multipliers_at(index, iterate),
            worst_violation=worst_violation(self.formulation, point),
            eliminated=index.eliminated,
            fit=fit_of(index, self.system, iterate) if is_fitted else None,
            warm_start=None
            if self._is_on_twins
            else WarmStart.of(self.formulation, self.system, last.here.point),
            slope=None if is_coarse else slope_at(index, iterate),
            twins=predictions(self.formulation, self.system.twins),
        )

    @property
    def _is_on_twins(self) -> bool:
        """Whether all iterates so far are those of the steps on twins."""
        return bool(self.coarse and self.coarse.places) and not self.system.history.points

    def _follow_twins(self) -> Stop | None:
        """Take steps on the twins, if there are any. Return what ends the run there."""
        run, method = self.run, self.run.options.resolved
        if self.instance.spec.twins and not method._uses_twins():
            run.note("this method takes no steps on surrogates, so no twin is used; 'sdp' does")
        elif self.instance.spec.twins:
            self.system = replace(self.system, twins=twins_of(self.formulation, run.note))
        # A run that takes over another's curvature starts near its optimum.
        is_near = self.instance.warm_start and self.instance.warm_start.secants
        if not self.system.twins or (is_near and can_pay_for_derivatives(self.system)):
            return None
        self.coarse = CoarseStart(self.formulation, self.system)
        for iterate in self.coarse.entries():
            if (limit := self._report(iterate)) is not None:
                return limit
            run.check_time()
        return None

    def _started(self) -> System:
        """Return the system with its start differentiated, and with its scales and its noise."""
        instance, formulation, system = self.instance, self.formulation, self.system
        if self.coarse is not None and self._is_on_twins:
            return self.coarse.handed_over(instance.visited)
        if known := instance.warm_start and instance.warm_start.fitting(formulation):
            edited = [
                not set(each).isdisjoint(instance.edited) for each in formulation.index.members
            ]
            return known.without(edited).applied(formulation, system, instance.visited)
        try:
            formulation.solve_states(system)
        except StructureError:
            raise
        except AnalysisError as error:
            # Another design may have a solution, and the optimizer can look for that.
            self.run.events.append(f"at the start, {error}")
        return replace(system, history=History(formulation.calibrated(system), instance.visited))

    def _known_values(self) -> Iterator[tuple[int, list[tuple[Floats, Floats, Floats]]]]:
        """Yield the instance's samples by element, where that is a single discipline."""
        for place, element in enumerate(self.system.model.elements):
            if isinstance(element, Plain) and (
                known := self.instance.samples.get(element.discipline)
            ):
                kept = slice(None) if element.kept is None else element.kept
                yield place, [(x, outputs[kept], errors[kept]) for x, outputs, errors in known]

    def _follow(self) -> Stop:
        run, limit, first = self.run, None, None if self._is_on_twins else "start"
        iterates = Verifier(run.options.resolved, self.system).run(first)
        while True:
            try:
                iterate = next(iterates)
            except StopIteration as end:
                stop, self.possible_gain = end.value
                return self._explained(stop)
            if limit is not None and iterate.phase is not None:
                return limit
            run.oracle.reserve({} if self.incumbents.is_feasible(iterate) else self.reserve)
            limit = self._report(iterate) or limit
            # A last point that may be optimal is still verified.
            if not iterate.residuals.met_within_noise(self.system.tolerance):
                if limit is not None:
                    return limit
                run.check_time()

    def _closing(self) -> Iterator[Entry]:
        """Spend the reserve on steps toward a feasible design."""
        system = self.system
        if self._is_on_twins:
            return  # the steps on the twins were such steps, with better derivatives
        if self.incumbents.last is None:  # no derivative is known, but couplings can be converged
            start = replace(system.history.start, jacobian=sparse.csr_array(system.model.shape))
            system = replace(system, history=History(start))
            first = Iterate(start, np.zeros(len(system.program.row_lower)), "start")
            yield Entry.estimated(system, first)
        last = self.incumbents.last
        assert last is not None
        yield from (Entry.estimated(system, each) for each in closing(system, last))

    def _report(self, iterate: Entry) -> Stop | None:
        """Enter an iterate, and return what is to end the run there, if anything is."""
        self.incumbents.enter(iterate)
        residuals, design = iterate.residuals, self.formulation.index.design
        if iterate.phase is None:  # the last point again, measured more accurately
            self.run.revise(self.instance, residuals.optimality, self.found)
            return None
        progress = Progress(
            iterate.phase,
            self.instance.spec.sign * iterate.here.objective,
            residuals.violation,
            None if iterate.is_estimated else residuals.optimality,
            Values(design, iterate.here.point.x[: design.size].copy()),
            plain(iterate.details),
            worst_violation(self.formulation, iterate.here.point),
            self.incumbents.is_feasible(iterate),
        )
        return self.run.report(self.instance, progress, self.found)

    def _explained(self, stop: Stop) -> Stop:
        if not stop.rows:
            return stop
        conflicting = listed(self.formulation.index.blame(stop.rows))
        return Stop(stop.status, f"{stop.message}; in conflict: {conflicting}")
