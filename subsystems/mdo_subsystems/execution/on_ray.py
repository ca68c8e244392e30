"""The executor on Ray: one message per actor per round, and only work in flight is ever lost."""

import heapq
import os
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle
import ray

from mdo_subsystems.evaluation.calls import Call, Fault, Outcome
from mdo_subsystems.evaluation.code import Code
from mdo_subsystems.execution.actor import Report
from mdo_subsystems.execution.executor import Executor, Job
from mdo_subsystems.execution.fleet import Actor, Demand, Fleet
from mdo_subsystems.execution.ledger import Ledger, Span
from mdo_subsystems.execution.session import connect
from mdo_subsystems.execution.shipping import Shipment

T = TypeVar("T")

# A call that was in flight at this many deaths is taken to be their cause.
MOST_DEATHS = 3
UNMEASURED_SECONDS = 1e-3


@contextmanager
def open_ray(
    codes: Sequence[Code], ledger: Ledger, workers: int | None, address: str | None, patience: float
) -> Iterator[Executor]:
    shipment = Shipment.of(codes)
    demanding = any(code.resources for code in codes)
    cpus = max(workers or 1, (os.cpu_count() or 1) if demanding else 1)
    with connect(address, cpus) as session:
        fleet = Fleet(codes, shipment, session, ledger, patience)
        try:
            useful = max(len(codes), 8)
            fleet.start(workers or min(max(int(ray.cluster_resources().get("CPU", 1)), 1), useful))
            yield OnRay(codes, ledger, fleet)
        finally:
            fleet.close()


@dataclass
class _Message:
    """The positions of the calls or jobs that go to one actor and are still unanswered."""

    demand: Demand
    positions: list[int]
    tainted: bool = False  # a call timed out, and may be running still


class OnRay(Executor):
    def __init__(self, codes: Sequence[Code], ledger: Ledger, fleet: Fleet) -> None:
        super().__init__(codes, ledger)
        self.fleet = fleet

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        """Run jobs on the actors. One that cannot run there runs here, with its calls there."""
        pools = [{self.fleet.demands[d] for d in job.disciplines} for job in jobs]
        items = [
            (position, pool.pop(), sum(self._cost(d, False) for d in job.disciplines))
            for position, (job, pool) in enumerate(zip(jobs, pools, strict=True))
            if len(pool) == 1 and not self.ledger.replaying
        ]
        answers: dict[int, tuple[T, Span]] = {}
        finished: dict[tuple[int, bool, bytes], Outcome] = {}
        for message, report in self._exchange(self._plan(items), "run", jobs):
            if report is None:
                continue
            finished |= {call.key: outcome for call, outcome in report.finished}
            if isinstance(report.answer, Exception):
                raise report.answer
            if report.span is not None:
                answers[message.positions.pop(0)] = report.answer, report.span
        # Jobs are deterministic, so a lost one retraces its finished calls without repeating them.
        with self.ledger.knowing(finished if len(answers) < len(jobs) else {}):
            return [answers.get(i) or self._run_here(job) for i, job in enumerate(jobs)]

    def _compute(self, calls: Sequence[Call]) -> list[Outcome]:
        queue = self._plan(
            [
                (i, self.fleet.demands[call.discipline], self._cost(call.discipline, call.derivative))
                for i, call in enumerate(calls)
            ]
        )
        outcomes: dict[int, Outcome] = {}
        deaths = Counter[int]()
        for message, report in self._exchange(queue, "call", calls):
            if report is not None:
                answered = [outcome for _, outcome in report.finished]
                outcomes |= zip(message.positions, answered, strict=False)
                del message.positions[: len(answered)]
                continue
            # Sent alone, a call that kills its worker takes no other with it.
            for position in message.positions:
                deaths[position] += 1
                if deaths[position] < MOST_DEATHS:
                    queue.append(_Message(message.demand, [position]))
                else:
                    fault = Fault(f"its worker crashed or hung, {MOST_DEATHS} times in a row")
                    outcomes[position] = Outcome(faults=(fault,))
                    self.ledger.enter([(calls[position], outcomes[position])])
        return [outcomes[position] for position in range(len(calls))]

    def _cost(self, discipline: int, derivative: bool) -> float:
        return self.ledger.cost(discipline, derivative) or self.ledger.cost(discipline) or UNMEASURED_SECONDS

    def _plan(self, items: Sequence[tuple[int, Demand, float]]) -> list[_Message]:
        """Deal out the work by its measured time, longest first, to the least loaded actor."""
        by_pool: defaultdict[Demand, list[tuple[float, int]]] = defaultdict(list)
        for position, demand, cost in items:
            by_pool[demand].append((-cost, position))
        messages = []
        for demand, work in by_pool.items():
            hands = [_Message(demand, []) for _ in range(max(len(self.fleet.ready(demand)), 1))]
            loads = [(0.0, hand) for hand in range(len(hands))]
            for negative_cost, position in sorted(work):
                load, hand = loads[0]
                hands[hand].positions.append(position)
                heapq.heapreplace(loads, (load - negative_cost, hand))
            messages += [message for message in hands if message.positions]
        return messages

    def _exchange(
        self, queue: list[_Message], method: str, work: Sequence[Any]
    ) -> Iterator[tuple[_Message, Report | None]]:
        """Send the messages and yield their reports, or None when the actor is lost.

        The receiver removes answered positions from the message, and may add to the queue.
        """
        busy: dict[Any, tuple[Actor, _Message]] = {}
        while queue or busy:
            taken = {actor for actor, _ in busy.values()}
            for actor in self.fleet.actors:
                if actor.loading is None and actor not in taken:
                    message = next((m for m in queue if m.demand == actor.demand), None)
                    if message is not None:
                        queue.remove(message)
                        payload = cloudpickle.dumps([work[i] for i in message.positions])
                        busy[getattr(actor.handle, method).remote(payload)] = actor, message
            for stream in self.fleet.wait(list(busy)):
                actor, message = busy[stream]
                report = self._receive(stream, message)
                yield message, report
                if report is None or not message.positions:
                    del busy[stream]
                    if report is None or message.tainted:
                        self.fleet.replace(actor)

    def _receive(self, stream: Any, message: _Message) -> Report | None:
        try:
            report: Report = pickle.loads(ray.get(next(stream)))
        except ray.exceptions.RayTaskError:
            raise
        except (ray.exceptions.RayError, StopIteration) as error:
            self.ledger.events.append(
                f"a worker was lost ({type(error).__name__}); it was replaced and its work sent again"
            )
            return None
        self.ledger.enter(report.finished)
        if report.span is not None:
            self.ledger.spans.append(report.span)
        for call, outcome in report.finished:
            if outcome.failed and outcome.faults[-1].timed_out:
                message.tainted = True
                name = self.codes[call.discipline].name
                self.ledger.events.append(f"{name!r} timed out; its worker was replaced")
        return report
