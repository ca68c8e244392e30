"""One queue for all runs on a fleet: work is dealt by its time, and idle actors take what waits."""

import pickle
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import cloudpickle
import ray

from mdo_subsystems.calls.messages import Call, Settings
from mdo_subsystems.execution import settings
from mdo_subsystems.execution.actor import Report
from mdo_subsystems.execution.fleet import Actor, Fleet
from mdo_subsystems.execution.resources import Demand

Work = TypeVar("Work")
Answer = TypeVar("Answer")


@dataclass(eq=False)
class Ticket(Generic[Work, Answer]):
    """A call or a job on its way."""

    work: Work
    discipline: int
    seconds: float  # expected
    answer: Answer | None = None
    deaths: int = 0  # of the actors that had it
    has_begun: bool = False
    is_wanted: bool = True  # and not only prefetched
    rider: "Ticket[Work, Answer] | None" = None  # follows it on the same actor


AnyTicket = Ticket[Any, Any]  # the queue does not look inside


class Client(Protocol):
    @property
    def settings(self) -> Settings: ...

    def receive(self, message: "Message", report: Report | None) -> None:
        """Take the answered tickets off the message. No report means that the actor is lost."""


@dataclass(eq=False)
class Message:
    """The tickets that go to one actor and are still unanswered."""

    client: Client
    method: str  # of the actor
    demand: Demand
    tickets: list[AnyTicket]
    actor: Actor | None = None  # the one that it is meant for, if that is still at work
    tainted: bool = False  # a call timed out, and may be running still


class Dispatcher:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._queue: list[Message] = []
        self._busy: dict[Any, tuple[Actor, Message]] = {}  # by the stream of its reports
        self._homes: dict[int, Actor] = {}

    def send(self, client: Client, method: str, tickets: Sequence[AnyTicket]) -> None:
        demands = self.fleet.demands
        for demand in dict.fromkeys(demands[each.discipline] for each in tickets):
            pool = [each for each in tickets if demands[each.discipline] == demand]
            for actor, hand in self._dealt(pool, demand).items():
                batches = self._batches(hand)
                self._queue += [Message(client, method, demand, each, actor) for each in batches]
        self._start()

    def has_room(self, discipline: int) -> bool:
        """Tell whether an actor that could call this discipline has nothing to do."""
        return any(actor.demand == self.fleet.demands[discipline] for actor in self._idle())

    def take_news(self) -> None:
        for stream in self.fleet.wait(list(self._busy)):
            actor, message = self._busy[stream]
            report = self._report(stream)
            message.client.receive(message, report)
            if report is None or not message.tickets:
                del self._busy[stream]
                if report is None or message.tainted:
                    self.fleet.replace(actor)
        for actor in (each for each in self._idle() if each.is_misplaced):
            self.fleet.replace(actor)
        self._start()

    def _idle(self) -> list[Actor]:
        taken = {actor for actor, _ in self._busy.values()}
        return [a for a in self.fleet.actors if a.loading is None and a not in taken]

    def _start(self) -> None:
        """Give each idle actor its own next message; the others get any of their pool."""
        for own_only in (True, False):
            for actor in self._idle() if self._queue else ():
                pool = (each for each in self._queue if each.demand == actor.demand)
                message = next((m for m in pool if m.actor is actor or not own_only), None)
                if message is not None:
                    self._queue.remove(message)
                    work = [ticket.work for ticket in message.tickets]
                    payload = cloudpickle.dumps((work, message.client.settings))
                    stream = getattr(actor.handle, message.method).remote(payload)
                    self._busy[stream] = actor, message
        self._show_work()

    def _show_work(self) -> None:
        at_work, firsts = (
            self.fleet.ledger.activity.at_work,
            {a: m.tickets[0] for a, m in self._busy.values()},
        )
        for number, actor in enumerate(self.fleet.actors, 1):
            ticket, worker = firsts.get(actor), f"worker {number}"
            if ticket is None:
                at_work[worker] = None
            elif not ticket.has_begun:
                named = self.fleet.codes[ticket.discipline]
                task = (named if isinstance(ticket.work, Call) else ticket.work).name
                at_work[worker], ticket.has_begun = (task, time.time()), True

    def _dealt(self, pool: Sequence[AnyTicket], demand: Demand) -> dict[Actor, list[AnyTicket]]:
        """Deal out the work by its measured time, longest first, to the least loaded actor.

        A discipline stays where it last ran if that costs little: its code may cache its state.
        """
        actors = self.fleet.ready(demand) or [a for a in self.fleet.actors if a.demand == demand]
        hands: dict[Actor, list[AnyTicket]] = {actor: [] for actor in actors}
        loads, costs = dict.fromkeys(actors, 0.0), [each.seconds for each in pool]
        fair = settings.STAYING_MARGIN * max(sum(costs) / len(actors), max(costs))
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
        return hands

    def _batches(self, hand: Sequence[AnyTicket]) -> Iterator[list[AnyTicket]]:
        """A call that may time out ends its batch, so that no other runs beside its remains."""
        batch, seconds = list[AnyTicket](), 0.0
        for each in hand:
            batch += [each] if each.rider is None else [each, each.rider]
            each.rider = None
            seconds += each.seconds
            may_time_out = self.fleet.codes[each.discipline].timeout is not None
            if seconds >= settings.MESSAGE_SECONDS or may_time_out:
                yield batch
                batch, seconds = [], 0.0
        if batch:
            yield batch

    def _report(self, stream: Any) -> Report | None:
        try:
            report: Report = pickle.loads(ray.get(next(stream)))
        except ray.exceptions.RayTaskError:
            raise
        except (ray.exceptions.RayError, StopIteration) as error:
            self.fleet.require_head()
            self.fleet.ledger.account.events.append(
                f"a worker was lost ({type(error).__name__}); "
                "it was replaced and its work sent again"
            )
            return None
        return report
