"""All the bookkeeping of one run's calls, in the one object that its executor is given."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from mdo_subsystems.calls.account import Account
from mdo_subsystems.calls.activity import Activity
from mdo_subsystems.calls.batch import Batch
from mdo_subsystems.calls.budget import Budget
from mdo_subsystems.calls.known import KnownAnswers, Replay
from mdo_subsystems.calls.messages import Call, Finished, Key, Kind, Outcome, Settings
from mdo_subsystems.errors import Pending, ProblemError


@dataclass
class Ledger:
    """The runs of a study share the budget, the activity and the cache. The rest is their own."""

    account: Account
    budget: Budget = field(default_factory=Budget)
    batch: Batch = field(default_factory=Batch)
    activity: Activity = field(default_factory=Activity)
    known: KnownAnswers = field(default_factory=KnownAnswers)
    replay: Replay = field(default_factory=Replay)
    reserve: Mapping[int, int] = field(default_factory=dict)
    """The calls of each discipline that the run keeps back, to end at a feasible design."""
    listeners: list[Callable[[Finished], None]] = field(default_factory=list)
    """Each is told of the calls that finish. The record comes first."""
    round: tuple[int, int] = (0, 0)
    """How many calls of the present round have finished, and how many it has."""
    _answered: set[tuple[int, Kind]] = field(default_factory=set)

    def sibling(self, constants: Settings, batch: Batch) -> "Ledger":
        """Return the ledger of one run of this study, which has its own constants and batch."""
        known = KnownAnswers(self.known.cache and self.known.cache.under(constants))
        return Ledger(Account(self.account.names), self.budget, batch, self.activity, known)

    @property
    def is_charged(self) -> bool:
        """Whether the calls that are made at present count toward the budget."""
        return self.known.cache is not None or not self.budget.excuses_checks

    def enter(self, finished: Finished, is_paid: bool = False) -> None:
        """Take in finished calls, at once, since anything may go wrong afterwards.

        Those that the budget has been charged for already are `is_paid`.
        """
        if self.known.cache is not None:
            for call, outcome in finished:
                self.known.cache.put(call, call.key, outcome)
        finished = [(call, outcome) for call, outcome in finished if outcome.pending is None]
        self.account.enter(finished)
        for call, outcome in finished:
            self.budget.spent[call.discipline] += outcome.attempts * (
                self.is_charged and not is_paid
            )
            self.activity.timings.enter(call.discipline, call.kind, outcome.seconds)
        self.round = self.round[0] + len(finished), self.round[1]
        for listener in self.listeners if finished else ():
            listener(finished)

    def note_known(self, call: Call, key: Key, outcome: Outcome) -> None:
        """Note a call that was answered without being made.

        A run counts what it borrows from another, since which asks first is a matter of timing.
        """
        account, known = self.account, self.known
        if key in known.reused:
            account.reused.add(key)
        elif known.cache is not None and known.cache.borrows(call, key) and key not in known.own:
            for counts in (account.calls, account.borrowed):
                counts[call.discipline, call.kind] += outcome.attempts

    def check_contract(self, call: Call, outcome: Outcome) -> None:
        """Raise `ProblemError` for a wrong kind of answer, unless there has been a right one."""
        kind = call.discipline, call.kind
        if not outcome.failed:
            self._answered.add(kind)
        elif outcome.faults and outcome.faults[-1].mistake and kind not in self._answered:
            what = f"the {call.kind.label} of discipline" if call.kind else "discipline"
            name = self.account.names[call.discipline]
            raise ProblemError(f"{what} {name!r}: {outcome.faults[-1].message}")

    def require_answers(self, finished: Finished) -> None:
        """Note the calls that are pending, and raise `Pending` if there are any."""
        pending = {c.key: (c, each.pending) for c, each in finished if each.pending is not None}
        if pending:
            self.account.pending |= pending
            raise Pending(self.account.waiting_for())

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Make every call within, even a known one, as a check that is no part of the run."""
        with self.account.checking(), self.known.ignored():
            yield

    def adopt(self, checks: Finished) -> None:
        """Count calls that were made while `checking` as the run's own after all."""
        for call, outcome in checks:
            self.account.checks[call.discipline] -= outcome.attempts
        if checks:
            self.enter(checks, is_paid=True)
