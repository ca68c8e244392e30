"""Writing a run to its record, and resuming one.

Methods are deterministic, so a run resumes by retracing itself with the recorded answers. That
restores all of a method's state. Where it cannot be retraced, as under another method or another
processor's rounding, it goes on from the last recorded point with what had been learned there.
It does so too after an edit of a discipline, whose recorded answers then play no part.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from math import isnan
from typing import Any

from numpy.typing import ArrayLike

from mdo.engine.run import Run, at_call_limit
from mdo.record.evaluations import Answers
from mdo.record.loading import point_of
from mdo.record.rows import dumps
from mdo.record.writer import Writer
from mdo.results.findings import Iteration, rank
from mdo.results.result import Result
from mdo_coordinators.feasibility import CLOSING
from mdo_subsystems.errors import StrayedError
from mdo_subsystems.execution.executor import Executor
from mdo_subsystems.status import Status, Stop

RESULT_FIELDS = (
    "status",
    "message",
    "objective",
    "violation",
    "optimality",
    "values",
    "multipliers",
    "possible_gain",
    "meets_limits",
    "check_calls",
    "vain_calls",
    "reused_calls",
    "worst_violation",
    "eliminated",
    "uncertainty",
    "fit",
)


class Recorder:
    def __init__(self, writer: Writer, run: Run) -> None:
        self.writer, self.run, self.old = writer, run, writer.old
        ended = (each for each in reversed(self.old.runs) if each.result)
        self.ended = next(ended, None)  # the last run that has left a result
        # If a discipline has changed since, that result says only where to go on from.
        self.is_outdated = self.ended is not None and not writer.versions.is_current(self.ended)
        self.written = len(self.old.history)
        self.saved_spans = self.saved_events = 0
        self.recalled: dict[str, Any] = {}  # the point of a recorded optimum that stands

    def optimize(self, executor: Executor, seed: Mapping[str, ArrayLike]) -> Stop:
        run, old, writer, ledger = self.run, self.old, self.writer, self.run.ledger
        writer.know_files(executor, old.evaluations)
        entries = old.evaluations.entries
        if writer.recheck:
            writer.check(executor, entries)
        ledger.save = lambda finished: writer.save(ledger, finished, self.written)
        # A failure that the run has moved past must recur, or the path from there would differ.
        lasting = (e for e in entries if not e.outcome.failed or e.length < len(old.history))
        ledger.known = Answers(old.evaluations.only(writer.holding(lasting)))
        if not old.history:
            writer.begin(0, seed)
            return run.optimize(executor, seed, self._keep)
        calls = sum(len(each.outcome.faults) + (not each.outcome.failed) for each in entries)
        run.earlier = calls, old.history[-1].seconds
        last = next(each for each in reversed(old.runs) if each.first_iteration < len(old.history))
        is_alike = all(last.settings[key] == writer.settings[key] for key in ("method", "options"))
        if is_alike and writer.versions.is_current(last):
            writer.begin(last.first_iteration, last.start)
            run.history = old.history[: last.first_iteration]
            if run.history:
                run.inherited, run.changed = writer.warm_start(-len(run.history)), ()
            # A budget may have ended the run before its start was differentiated.
            first = old.history[last.first_iteration]
            ledger.replaying, ledger.sealed = True, not isnan(first.optimality)
            with suppress(StrayedError):
                return run.optimize(executor, last.start, self._keep)
        run.history, ledger.replaying, ledger.sealed = list(old.history), False, False
        return self._go_on(executor, is_alike)

    def finish(self, result: Result) -> Result:
        state = self.old.latest
        if result.status == Status.CALL_LIMIT and state is not None and not self.is_outdated:
            result = self._no_worse_than(state, result)
        result = replace(result, **self.recalled)
        # Otherwise it ended before it had caught up with the record, or had a point of its own.
        needed = len(self.old.history) + (self.is_outdated and bool(self.old.history))
        if self.writer.row is not None and len(result.history) >= needed:
            with self.writer.transaction():
                self._write_state(result)
        return result

    def _no_worse_than(self, state: dict[str, Any], result: Result) -> Result:
        """The budget may have ended before this run got as far as the recorded one."""
        history = max(result.history, tuple(self.old.history), key=len)
        recorded = replace(result, **point_of(state), history=history)
        if rank(result) <= rank(recorded):
            return result
        reason = result.message.rpartition(";")[0]
        return replace(recorded, message=at_call_limit(reason, recorded.feasible))

    def _go_on(self, executor: Executor, is_alike: bool) -> Stop:
        run, writer, state = self.run, self.writer, self.old.latest
        assert state is not None and self.ended is not None
        seed = {
            name: state["values"][name]
            for name in [*run.wiring.problem.variables, *run.wiring.couplings]
            if name in state["values"]
        }
        known, run.changed = writer.warm_start(), ()
        if known and self.is_outdated:
            known = replace(known.without_accuracies(), samples=())
        run.inherited = known
        seed |= known.last if known else {}
        writer.begin(len(run.history), seed)
        is_final = is_alike and self.ended.settings["tolerance"] <= run.tolerance
        # An optimum of a release that kept no warm start was not verified, so it is now.
        if known and is_final and not self.is_outdated and state["status"] == Status.OPTIMAL:
            self.recalled = point_of(state)
            return Stop(Status.OPTIMAL, state["message"])
        with writer.transaction():
            writer.keep_warm_start(known, -len(run.history))
        kept = "what it had learned" if known else "the method's state reset"
        run.ledger.events.append(f"the run was resumed from its last point, with {kept}")
        return run.optimize(executor, seed, self._keep)

    def _keep(self, run: Run) -> bool:
        entry, recorded = run.history[-1], self.old.history

        def following(first: int) -> Iterator[Iteration]:
            return (recorded[place] for place in range(first, len(recorded)))

        # With a larger budget, the run goes on from where the closing steps branched off.
        if entry.phase != CLOSING:
            run.history[-1:] = takewhile(lambda e: e.phase == CLOSING, following(entry.iteration))
            run.history.append(entry := replace(entry, iteration=len(run.history)))
        if entry.iteration < len(recorded):
            if entry.design != recorded[entry.iteration].design:
                raise StrayedError
            run.history[-1] = recorded[entry.iteration]
            run.ledger.sealed = any(e.phase != CLOSING for e in following(entry.iteration + 1))
            return False
        run.ledger.replaying, self.written, self.writer.has_results = False, len(run.history), True
        with self.writer.transaction():
            self.writer.execute(
                "INSERT OR REPLACE INTO history VALUES (?, ?)",
                (entry.iteration, dumps(vars(entry))),
            )
            self.writer.keep_warm_start(run.warm_start())
            self._write_state(run.result(Stop(Status.RUNNING, "")))
        return True

    def _write_state(self, result: Result) -> None:
        writer, state = self.writer, {name: getattr(result, name) for name in RESULT_FIELDS}
        writer.update("result", state | {"seconds": self.run.earlier[1] + result.seconds})
        if result.description is not writer.description:  # wide couplings have joined subsystems
            writer.description = result.description
            writer.update("description", vars(result.description))
        for span in result.timeline[self.saved_spans :]:
            writer.execute("INSERT INTO timeline VALUES (?, ?, ?, ?)", span)
        for event in result.events[self.saved_events :]:
            writer.execute("INSERT INTO events VALUES (?)", (event,))
        self.saved_spans, self.saved_events = len(result.timeline), len(result.events)
