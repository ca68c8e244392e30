"""The calls that are made in the coordinator, since their answers come from elsewhere and later."""

import time
from collections.abc import Callable, Sequence

from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.calls.messages import Call, Outcome, Settings
from mdo_subsystems.execution import settings
from mdo_subsystems.external.queued_program import QueuedProgram


class DeferredRound:
    """Such calls of one round. All are asked at once, and those that are jobs are then awaited."""

    def __init__(
        self, calls: Sequence[Call], codes: Sequence[Code], ledger: Ledger, constants: Settings
    ) -> None:
        self.calls, self.codes, self.ledger, self.constants = calls, codes, ledger, constants
        self.outcomes: dict[int, Outcome] = {}
        self._began = time.monotonic()

    def ask(self) -> None:
        """Make each call that has no outcome yet."""
        for place, call in enumerate(self.calls):
            if place in self.outcomes:
                continue
            code = self.codes[call.discipline]
            outcome = code.run(call, self.constants.get(call.discipline))
            if not isinstance(code.function, QueuedProgram):
                self.ledger.enter([(call, outcome)])
            elif outcome.pending is None:
                outcome = outcome._replace(seconds=time.monotonic() - self._began)
                self.ledger.enter([(call, outcome)])
                code.function.settle()
            else:
                continue
            self.outcomes[place] = outcome

    def finish(self, wait: Callable[[Callable[[], bool]], None]) -> list[Outcome]:
        """Ask again until every job has ended, and less often the longer that takes."""
        at_work, since = self.ledger.activity.at_work, time.time()
        while left := len(self.calls) - len(self.outcomes):
            at_work["the queue"], now = (f"{left} jobs", since), time.monotonic()
            pause = settings.POLLING_SHARE * (now - self._began)
            then = now + min(max(pause, settings.SHORTEST_POLL), settings.LONGEST_POLL)
            wait(lambda then=then: time.monotonic() >= then)  # type: ignore[misc]
            self.ask()
            at_work["the queue"] = None
        return [self.outcomes[place] for place in range(len(self.calls))]

    def leave(self) -> None:
        """Note what becomes of the jobs, if the round is cut short."""
        programs = {self.codes[call.discipline].function for call in self.calls}
        notes = (each.leave() for each in programs if isinstance(each, QueuedProgram))
        self.ledger.account.events += filter(None, notes)
