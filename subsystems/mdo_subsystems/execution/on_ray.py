"""The executor on Ray: idle actors take queued work, and only work in flight is ever lost."""

import os
import pickle
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import ray

from mdo_subsystems.evaluation.calls import Call, Fault, Key, Kind, Outcome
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
JOB_SECONDS = 0.02  # what an optimizer needs beside its calls
STAYING_MARGIN = 1.04
MESSAGE_SECONDS = 0.15  # of work: far more than sending costs, and little to wait behind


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
            with closing(OnRay(codes, ledger, fleet)) as executor:
                yield executor
        finally:
            fleet.close()


class _Work(NamedTuple):
    position: int
    discipline: int
    seconds: float


@dataclass
class _Message:
    """The positions of the calls or jobs that go to one actor and are still unanswered."""

    demand: Demand
    positions: list[int]
    actor: Actor | None = None  # the one that it is meant for, if that is still at work
    tainted: bool = False  # a call timed out, and may be running still


class OnRay(Executor):
    def __init__(self, codes: Sequence[Code], ledger: Ledger, fleet: Fleet) -> None:
        super().__init__(codes, ledger)
        self.fleet = fleet
        self._homes: dict[int, Actor] = {}

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        """Run jobs on the actors. One that cannot run there runs here, with its calls there."""
        pools = [{self.fleet.demands[d] for d in job.disciplines} for job in jobs]
        items = [
            _Work(
                position,
                job.disciplines[0],
                JOB_SECONDS + sum(self._cost(d, Kind.VALUE) for d in job.disciplines),
            )
            for position, (job, pool) in enumerate(zip(jobs, pools, strict=True))
            if len(pool) == 1
            and not self.ledger.replaying
            and not self.depot.serves(job.disciplines)
        ]
        answers: dict[int, tuple[T, Span]] = {}
        finished: dict[Key, Outcome] = {}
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
                _Work(i, call.discipline, self._cost(call.discipline, call.kind))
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

    def _cost(self, discipline: int, kind: Kind) -> float:
        return (
            self.ledger.cost(discipline, kind) or self.ledger.cost(discipline) or UNMEASURED_SECONDS
        )

    def _plan(self, work: Sequence[_Work]) -> list[_Message]:
        """Deal out the work by its measured time, longest first, to the least loaded actor.

        A discipline stays where it last ran if that costs little: its code may cache its state.
        """
        messages = []
        for demand in dict.fromkeys(self.fleet.demands[each.discipline] for each in work):
            pool = [each for each in work if self.fleet.demands[each.discipline] == demand]
            actors = self.fleet.ready(demand) or [
                a for a in self.fleet.actors if a.demand == demand
            ]
            hands: dict[Actor, list[_Work]] = {actor: [] for actor in actors}
            loads = dict.fromkeys(actors, 0.0)
            costs = [each.seconds for each in pool]
            fair = STAYING_MARGIN * max(sum(costs) / len(actors), max(costs))
            movers = []
            for each in sorted(pool, key=lambda each: -each.seconds):
                home = self._homes.get(each.discipline)
                if home in loads and loads[home] + each.seconds <= fair:
                    hands[home].append(each)
                    loads[home] += each.seconds
                else:
                    movers.append(each)
            for each in movers:
                actor = self._homes[each.discipline] = min(loads, key=loads.__getitem__)
                hands[actor].append(each)
                loads[actor] += each.seconds
            for actor, hand in hands.items():
                messages += [_Message(demand, batch, actor) for batch in self._batches(hand)]
        return messages

    def _batches(self, hand: Sequence[_Work]) -> Iterator[list[int]]:
        """A call that may time out ends its batch, so that no other runs beside its remains."""
        batch, seconds = list[int](), 0.0
        for each in hand:
            batch.append(each.position)
            seconds += each.seconds
            if seconds >= MESSAGE_SECONDS or self.codes[each.discipline].timeout is not None:
                yield batch
                batch, seconds = [], 0.0
        if batch:
            yield batch

    def _exchange(
        self, queue: list[_Message], method: str, work: Sequence[Any]
    ) -> Iterator[tuple[_Message, Report | None]]:
        """Send the messages and yield their reports, or None when the actor is lost.

        The receiver removes answered positions from the message, and may add to the queue.
        """
        busy: dict[Any, tuple[Actor, _Message]] = {}
        while queue or busy:
            taken = {actor for actor, _ in busy.values()}
            idle = [a for a in self.fleet.actors if a.loading is None and a not in taken]
            for actor, message in _matched(idle, queue):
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
                f"a worker was lost ({type(error).__name__}); "
                "it was replaced and its work sent again"
            )
            return None
        self.ledger.enter(report.finished)
        if report.span is not None:
            self.ledger.spans.append(report.span)
        for call, outcome in report.finished:
            code = self.codes[call.discipline]
            if outcome.failed and outcome.faults[-1].timed_out and code.timeout is not None:
                message.tainted = True
                self.ledger.events.append(f"{code.name!r} timed out; its worker was replaced")
        return report


def _matched(idle: Sequence[Actor], queue: list[_Message]) -> Iterator[tuple[Actor, _Message]]:
    """Take from the queue each actor's own next message; for the others, any of their pool."""
    waiting = list(idle)
    for own_only in (True, False):
        for actor in list(waiting):
            fitting = (
                m for m in queue if m.demand == actor.demand and (m.actor is actor or not own_only)
            )
            if (message := next(fitting, None)) is not None:
                queue.remove(message)
                waiting.remove(actor)
                yield actor, message
