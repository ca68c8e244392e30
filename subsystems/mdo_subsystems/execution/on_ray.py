"""The executor on Ray: only work in flight is ever lost, and idle workers run ahead."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import TypeVar

import ray

from mdo_subsystems.calls.account import Span
from mdo_subsystems.calls.cache import Cache
from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.calls.messages import Call, Fault, Key, Kind, Likely, Outcome, Settings
from mdo_subsystems.errors import CallLimitError, Pending
from mdo_subsystems.execution import settings
from mdo_subsystems.execution.actor import Report
from mdo_subsystems.execution.dispatcher import AnyTicket, Dispatcher, Message, Ticket
from mdo_subsystems.execution.executor import Executor, Wait
from mdo_subsystems.execution.fleet import Fleet
from mdo_subsystems.execution.jobs import Job, SentJob
from mdo_subsystems.execution.session import connect
from mdo_subsystems.execution.shipping import Shipment
from mdo_subsystems.settings import UNDECLARED_COST

T = TypeVar("T")
CallTicket = Ticket[Call, Outcome]


@contextmanager
def open_ray(
    codes: Sequence[Code],
    ledger: Ledger,
    workers: int | None,
    address: str | None,
    patience: float,
    speculate: bool,
    useful: int,
) -> Iterator[Executor]:
    """Without a number of `workers`, take the cluster's CPUs, as far as they are `useful`."""
    shipment = Shipment.of(codes)
    demanding = any(code.resources for code in codes)
    cpus = max(workers or 1, (os.cpu_count() or 1) if demanding else 1)
    with connect(address, cpus) as session:
        fleet = Fleet(codes, shipment, session, ledger, patience)
        try:
            cpus = max(int(ray.cluster_resources().get("CPU", 1)), 1)
            fleet.start(workers or min(cpus, useful), may_grow=workers is not None)
            with closing(OnRay(Dispatcher(fleet), ledger, speculate)) as executor:
                yield executor
        finally:
            fleet.close()


class OnRay(Executor):
    def __init__(
        self,
        dispatcher: Dispatcher,
        ledger: Ledger,
        speculate: bool,
        settings: Settings | None = None,
        wait: Wait | None = None,
    ) -> None:
        super().__init__(dispatcher.fleet.codes, ledger, settings, wait)
        self.dispatcher, self.speculate = dispatcher, speculate
        ledger.account.workers = max(len(dispatcher.fleet.actors), dispatcher.fleet.asked)
        self.capacity = max(ledger.account.workers, self.capacity)
        self.rounds.workers = self.capacity
        self._open = 0  # wanted tickets without an answer
        self._ahead: Likely | None = None
        self._prefetched: dict[Key, CallTicket] = {}
        self._of_jobs: dict[Key, Outcome] = {}
        self._in_a_row = Counter[Message]()  # the calls that each actor has made for its jobs

    def sibling(self, ledger: Ledger, settings: Settings, wait: Wait) -> Executor:
        return OnRay(self.dispatcher, ledger, self.speculate, settings, wait)

    def take_news(self) -> None:
        self.dispatcher.take_news()

    def prefetch(self, calls: Likely) -> None:
        """Without a batch, the workers that the next round leaves idle begin these calls."""
        super().prefetch(calls)
        self._ahead = calls if self.speculate and self.batch.size is None else None

    def run(self, jobs: Sequence[Job[T]]) -> list[tuple[T, Span]]:
        """Run jobs on the actors. One that cannot run there runs here, with its calls there."""
        demands, ledger = self.dispatcher.fleet.demands, self.ledger
        is_recorded = ledger.replay.is_under_way or ledger.known.reused  # no actor knows those
        if is_recorded or self._share_rounds(jobs):
            return super().run(jobs)
        tickets, promised = dict[int, AnyTicket](), Counter[int]()
        for position, job in enumerate(self._to_send(jobs)):
            pools = {demands[each] for each in job.disciplines}
            is_deferred = any(self.codes[each].is_deferred for each in job.disciplines)
            if len(pools) == 1 and not is_deferred and not self.file_store.serves(job.disciplines):
                seconds = settings.JOB_SECONDS + sum(map(self._seconds, job.disciplines))
                tickets[position] = Ticket(job, job.disciplines[0], seconds)
                promised.update(job.share)
        self._open, self._of_jobs, self._in_a_row = len(tickets), {}, Counter()
        with self.ledger.budget.promising(promised):
            self.dispatcher.send(self, "run", list(tickets.values()))
            self.wait(lambda: not self._open)
        ledger.account.rounds += max(self._in_a_row.values(), default=0)
        answers = {
            position: each.answer
            for position, each in tickets.items()
            if each.answer and not isinstance(each.answer[0], CallLimitError | Pending)
        }
        for answer, _ in answers.values():
            if isinstance(answer, Exception):
                raise answer
        # Jobs are deterministic, so a lost one retraces its finished calls without repeating them.
        with self.ledger.known.including(self._of_jobs if len(answers) < len(jobs) else {}):
            left = [i for i in range(len(jobs)) if i not in answers]
            answers |= zip(left, super().run([jobs[i] for i in left]), strict=True)
        return [answers[i] for i in range(len(jobs))]

    def _to_send(self, jobs: Sequence[Job[T]]) -> list[SentJob[T]]:
        """Deal out half of what is left of the budget. Other runs of a study may use the rest."""
        ledger, limited = self.ledger, self.ledger.budget.limits
        users = Counter(index for job in jobs for index in job.disciplines if index in limited)
        left = {i: max(int(ledger.budget.room(i)) - ledger.reserve.get(i, 0), 0) for i in users}
        caches = (ledger.known.cache or Cache()).parts([job.disciplines for job in jobs])
        return [
            SentJob(
                job,
                {i: left[i] // (2 * users[i]) for i in job.disciplines if i in limited},
                {i: 1 + self.codes[i].retries for i in job.disciplines},
                known,
            )
            for job, known in zip(jobs, caches, strict=True)
        ]

    def _compute(self, calls: Sequence[Call]) -> list[Outcome]:
        claimed = [self._prefetched.pop(c.key, None) if self._prefetched else None for c in calls]
        tickets = [each or self._ticket(call) for call, each in zip(calls, claimed, strict=True)]
        for ticket in filter(None, claimed):
            ticket.is_wanted = True
            self.ledger.account.vain[ticket.discipline] -= 1
        self._open = sum(ticket.answer is None for ticket in tickets)
        self._send([each for each, known in zip(tickets, claimed, strict=True) if not known])
        with (self.ledger.known.cache or Cache()).flying(calls):
            if early := [(each.work, each.answer) for each in tickets if each.answer is not None]:
                self.ledger.enter(early)
            self.wait(lambda: not self._open)
        return [ticket.answer for ticket in tickets if ticket.answer is not None]  # all, by now

    def receive(self, message: Message, report: Report | None) -> None:
        if report is not None and report.span is not None:
            self.ledger.account.spans.append(report.span)
        for call, outcome in report.finished if report else ():
            code = self.codes[call.discipline]
            if (
                outcome.failed
                and outcome.faults
                and outcome.faults[-1].timed_out
                and code.timeout is not None
            ):
                message.tainted = True
                self.ledger.account.events.append(
                    f"{code.name!r} timed out; its worker was replaced"
                )
        if message.method == "run":
            finished = report.finished if report else ()
            self._in_a_row[message] += self.batch.places(call.discipline for call, _ in finished)
            self._receive_jobs(message.tickets, report)
        elif report is None:
            for ticket in message.tickets:
                self._retry(ticket)
        else:
            self._settle([(message.tickets.pop(0), outcome) for _, outcome in report.finished])

    def _receive_jobs(self, tickets: list[AnyTicket], report: Report | None) -> None:
        if report is None:
            self._open -= len(tickets)
            job = tickets[0].work  # the one that was begun, and may have been within any call
            self.ledger.budget.spent.update(job.attempts)
            return
        self.ledger.enter(report.finished)
        self._of_jobs |= {call.key: outcome for call, outcome in report.finished}
        if report.span is not None:
            tickets.pop(0).answer = report.answer, report.span
            self._open -= 1

    def _retry(self, ticket: CallTicket) -> None:
        """Sent alone, a call that kills its worker takes no other with it."""
        ticket.deaths += 1
        budget, attempts = self.ledger.budget, 1 + self.codes[ticket.discipline].retries
        if not ticket.is_wanted:
            self._prefetched.pop(ticket.work.key, None)
        elif ticket.deaths < settings.MOST_DEATHS and budget.room(ticket.discipline) >= attempts:
            budget.spent[ticket.discipline] += attempts
            self.dispatcher.send(self, "call", [ticket])
        else:
            message = f"its worker crashed or hung, {ticket.deaths} times in a row"
            self._settle([(ticket, Outcome(faults=(Fault(message, lost_worker=True),)))])

    def _settle(self, answered: Sequence[tuple[CallTicket, Outcome]]) -> None:
        for ticket, outcome in answered:
            ticket.answer = outcome
        wanted = [(ticket.work, outcome) for ticket, outcome in answered if ticket.is_wanted]
        self._open -= len(wanted)
        self.ledger.enter(wanted)

    def _send(self, tickets: list[CallTicket]) -> None:
        """Let a quick Jacobian ride behind its value, and give differences to the idle workers."""
        ahead, self._ahead, room = self._ahead, None, self.dispatcher.has_room
        slow = {t.discipline: t for t in tickets if t.seconds >= settings.PREFETCH_SECONDS}
        kept = settings.KEPT_ROUNDS * (self.capacity + len(self.codes))
        worthwhile = (
            call
            for call in (ahead() if ahead and slow else ())
            if call.discipline in slow
            or (
                call.kind == Kind.VALUE
                and self._seconds(call.discipline) >= settings.PREFETCH_SECONDS
            )
        )
        # The same calls may be named for many rounds, and must not push each other out.
        prefetched = (
            call
            for call in islice(worthwhile, kept)
            if call.key not in self._prefetched
            and not self.codes[call.discipline].has_been_pending
            and call.discipline not in self.ledger.budget.limits  # none may be in vain
            and self.ledger.known.get(call, call.key) is None
            and not self._is_in_flight(call, call.key)
        )
        while (call := next(prefetched, None)) is not None and call.kind == Kind.JACOBIAN:
            value = slow[call.discipline]
            seconds = self._seconds(call.discipline, call.kind)
            is_quick = seconds <= settings.RIDER_SHARE * value.seconds
            if is_quick and self.codes[call.discipline].timeout is None:
                value.rider = self._unwanted(call)
        self.dispatcher.send(self, "call", tickets)
        while call is not None and any(map(room, slow)):
            if room(call.discipline):
                self.dispatcher.send(self, "call", [self._unwanted(call)])
            call = next(prefetched, None)
        for key in list(self._prefetched)[:-kept]:
            del self._prefetched[key]

    def _unwanted(self, call: Call) -> CallTicket:
        ticket = self._prefetched[call.key] = self._ticket(call)
        ticket.is_wanted = False
        self.rounds.note(call.key)
        self.ledger.account.vain[call.discipline] += 1
        return ticket

    def _ticket(self, call: Call) -> CallTicket:
        return Ticket(call, call.discipline, self._seconds(call.discipline, call.kind))

    def _seconds(self, discipline: int, kind: Kind = Kind.VALUE) -> float:
        timings = self.ledger.activity.timings
        return timings.of(discipline, kind) or timings.of(discipline) or UNDECLARED_COST
