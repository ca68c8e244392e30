"""The journal of a single run, whose every iteration goes to the record at once.

A resumed run is compared with the recorded history as it retraces it. Where it strays, as under
another processor's rounding, it goes on from the last recorded point. So it does under another
method, and after an edit of a discipline, whose recorded answers then play no part.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from math import isnan
from typing import Any

from mdo.engine.found import Found, Solved
from mdo.engine.warm_start import WarmStart
from mdo.record.evaluations import Answers
from mdo.record.loading import recorded_point
from mdo.record.rows import dumps
from mdo.record.writer import Writer
from mdo.reductions.instance import Instance
from mdo.results.findings import POINT, Iteration, rank
from mdo.results.result import Result
from mdo.runtime.ending import at_call_limit
from mdo.runtime.journal import Drive, Journal
from mdo.runtime.run import Run
from mdo_coordinators.feasibility import CLOSING
from mdo_subsystems.calls.known import Replay
from mdo_subsystems.errors import StrayedError
from mdo_subsystems.status import Status, Stop

# What is written of a result. The rest follows from the record's other tables.
WRITTEN = ("status", "message", "check_calls", "vain_calls", "reused_calls", "pending", *POINT)
WRITTEN += ("rounds", "workers", "batch")


class SingleJournal(Journal):
    def __init__(self, writer: Writer, run: Run) -> None:
        super().__init__(run)
        self.writer, self.old = writer, writer.old
        ended = (each for each in reversed(self.old.runs) if each.result)
        self.ended = next(ended, None)  # the last run that has left a result
        # If a discipline has changed since, that result says only where to go on from.
        self.is_outdated = self.ended is not None and not writer.versions.is_current(self.ended)
        self.written = len(self.old.history)
        self.saved_spans = self.saved_events = 0
        self.recalled: dict[str, Any] = {}  # the point of a recorded optimum that stands

    def prepare(self) -> None:
        run, old, writer, entries = self.run, self.old, self.writer, self.old.evaluations.entries
        writer.know_files(run.executor, old.evaluations)
        if writer.recheck:
            writer.check(run.executor, entries)
        run.keep, ledger = self._keep, run.ledger
        ledger.listeners.append(lambda finished: writer.save(ledger, finished, self.written))
        # A failure that the run has moved past must recur, or the path from there would differ.
        # So must one beside the calls that it is waiting for.
        passed = len(old.history) + ((old.latest or {}).get("status") == Status.WAITING)
        lasting = (each for each in entries if not each.outcome.failed or each.length < passed)
        ledger.known.own = Answers(old.evaluations.only(writer.holding(lasting)))

    def resume(self, instance: Instance, drive: Drive) -> Found | Stop:
        run, old, writer = self.run, self.old, self.writer
        if not old.history:
            writer.begin(0, instance.start)
            return drive(instance)
        calls = sum(each.outcome.attempts for each in old.evaluations.entries)
        run.resumed = calls, old.history[-1].seconds
        last = next(each for each in reversed(old.runs) if each.first_iteration < len(old.history))
        is_alike = all(last.settings[key] == writer.settings[key] for key in ("method", "options"))
        is_retraced = is_alike and last.settings.get("batch") == writer.settings.get("batch")
        if is_retraced and writer.versions.is_current(last):
            # The rounds before those that are retraced.
            run.ledger.account.rounds = writer.settings["rounds"] = last.settings.get("rounds", 0)
            writer.begin(last.first_iteration, last.start)
            run.history = old.history[: last.first_iteration]
            retraced = replace(instance, start=last.start)
            if run.history:
                retraced = self._continued(retraced, writer.warm_start(-len(run.history)))
            # A budget may have ended the run before its start was differentiated.
            run.ledger.replay = Replay(
                True, not isnan(old.history[last.first_iteration].optimality)
            )
            with suppress(StrayedError):
                return drive(retraced)
        run.history, run.ledger.replay = list(old.history), Replay()
        return self._go_on(instance, drive, is_alike)

    def finish(self, solved: Solved, is_cut_short: bool) -> Solved:
        result, state = solved.result, self.old.latest
        if result.status == Status.CALL_LIMIT and state is not None and not self.is_outdated:
            result = self._no_worse_than(state, result)
        result = replace(result, **self.recalled)
        # Otherwise it ended before it had caught up with the record, or had a point of its own.
        needed = len(self.old.history) + (self.is_outdated and bool(self.old.history))
        if self.writer.row is not None and len(result.history) >= needed:
            with self.writer.transaction():
                self._write_state(result)
        return solved._replace(result=result)

    def _continued(self, instance: Instance, known: WarmStart | None) -> Instance:
        visited = [entry.design.flat for entry in self.run.history]
        return replace(instance, warm_start=known, edited=(), visited=visited)

    def _no_worse_than(self, state: dict[str, Any], result: Result) -> Result:
        """The budget may have ended before this run got as far as the recorded one."""
        history = max(result.history, tuple(self.old.history), key=len)
        recorded = replace(result, **recorded_point(state), history=history)
        if rank(result) <= rank(recorded):
            return result
        reason = result.message.rpartition(";")[0]
        return replace(recorded, message=at_call_limit(reason, recorded.feasible))

    def _go_on(self, instance: Instance, drive: Drive, is_alike: bool) -> Found | Stop:
        run, writer, state = self.run, self.writer, self.old.latest
        assert state is not None and self.ended is not None
        run.ledger.account.rounds = writer.settings["rounds"] = state.get("rounds", 0)
        if (known := writer.warm_start()) and self.is_outdated:
            known = known.without_accuracies().without_samples()
        start = instance.wiring.starts_in(state["values"]) | dict(known.last if known else {})
        writer.begin(len(run.history), start)
        is_final = is_alike and self.ended.settings["tolerance"] <= run.options.tolerance
        # An optimum of a release that kept no warm start was not verified, so it is now.
        if known and is_final and not self.is_outdated and state["status"] == Status.OPTIMAL:
            self.recalled = recorded_point(state)
            return Stop(Status.OPTIMAL, state["message"])
        with writer.transaction():
            writer.keep_warm_start(known, -len(run.history))
        kept = "what it had learned" if known else "the method's state reset"
        run.events.append(f"the run was resumed from its last point, with {kept}")
        return drive(self._continued(replace(instance, start=start), known))

    def _keep(self) -> bool:
        """Compare the newest iteration with the record, or write it if it lies beyond that."""
        run, recorded, replay = self.run, self.old.history, self.run.ledger.replay
        entry = run.history[-1]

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
            replay.is_sealed = any(e.phase != CLOSING for e in following(entry.iteration + 1))
            return False
        replay.is_under_way, self.written, self.writer.has_results = False, len(run.history), True
        solved = run.so_far()
        with self.writer.transaction():
            self.writer.execute(
                "INSERT OR REPLACE INTO history VALUES (?, ?)",
                (entry.iteration, dumps(vars(entry))),
            )
            self.writer.keep_warm_start(solved.warm_start)
            self._write_state(solved.result)
        return True

    def _write_state(self, result: Result) -> None:
        writer, state = self.writer, {name: getattr(result, name) for name in WRITTEN}
        writer.update("result", state | {"seconds": self.run.resumed[1] + result.seconds})
        # Wide couplings may have joined subsystems.
        if result.description.subsystems != writer.description.subsystems:
            writer.description = result.description
            writer.update("description", vars(result.description))
        for span in result.timeline[self.saved_spans :]:
            writer.execute("INSERT INTO timeline VALUES (?, ?, ?, ?)", span)
        for event in result.events[self.saved_events :]:
            writer.execute("INSERT INTO events VALUES (?)", (event,))
        self.saved_spans, self.saved_events = len(result.timeline), len(result.events)
