"""The actors of one run: sized to the cluster, started, replaced and ended."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.errors import ClusterError, ProblemError
from mdo_subsystems.execution import settings
from mdo_subsystems.execution.actor import Worker
from mdo_subsystems.execution.resources import (
    ONE_CPU,
    Demand,
    Requests,
    demands_of,
    options,
    room,
    working_nodes,
)
from mdo_subsystems.execution.session import Session, require_head
from mdo_subsystems.execution.shipping import Shipment


@dataclass(eq=False)
class Actor:
    demand: Demand
    handle: Any = None
    loading: Any = None  # the reference that resolves when it is ready
    since: float = 0.0
    failed_starts: int = 0
    has_cpu: bool = False  # reserved, though its disciplines demand nothing
    is_misplaced: bool = False  # it shares a CPU, and is to move to one that has come free

    @property
    def held(self) -> Demand:
        return ONE_CPU if self.has_cpu else self.demand


class Fleet:
    """One pool of actors for each distinct demand. Any actor of a pool can run its disciplines."""

    def __init__(
        self,
        codes: Sequence[Code],
        shipment: Shipment,
        session: Session,
        ledger: Ledger,
        patience: float,
    ) -> None:
        self.codes, self.shipment, self.session, self.ledger = codes, shipment, session, ledger
        self.patience = patience
        self.actors: list[Actor] = []
        self.demands = demands_of(codes)
        self._remote = ray.remote(Worker)
        self._shipped = ray.put(shipment)
        self._archive: Any = None
        self._requests, self.asked = Requests(), 0
        self._turns = itertools.count()
        self._heard = time.monotonic()  # when the head last answered

    def start(self, workers: int, may_grow: bool) -> None:
        """Start every pool's first actor before any pool takes more of the cluster."""
        pools = list(dict.fromkeys(self.demands))
        self.asked = workers if may_grow and not self.session.private else 0
        spare = int(ray.available_resources().get("CPU", 0))
        for demand in pools:
            if self.session.private and demand and not room(demand):
                raise ClusterError(self._shortage(demand))
            # Plain actors leave the CPUs to those that demand some.
            reserving = spare if pools == [()] and (workers <= spare or self.asked) else 0
            for number in range(1 if demand else workers):
                self._add(Actor(demand, has_cpu=number < reserving))
        while any(actor.loading is not None for actor in self.actors):
            self.wait([])
        for demand in filter(None, pools):
            # An actor that had to wait would take the place of one that dies.
            for _ in range(min(workers - 1, self._room(demand))):
                self._add(Actor(demand))
        self._grow()

    def ready(self, demand: Demand) -> list[Actor]:
        return [a for a in self.actors if a.demand == demand and a.loading is None]

    def wait(self, streams: Sequence[Any]) -> list[Any]:
        """Wait a moment for one of these streams, while seeing to the actors that are starting."""
        self.ledger.budget.check_time()
        if time.monotonic() - self._heard > settings.HEARTBEAT_SECONDS:
            self.require_head()
            self._grow()
        starting = {actor.loading: actor for actor in self.actors if actor.loading is not None}
        done, _ = ray.wait([*streams, *starting], timeout=0.2)
        for actor in starting.values():
            if actor.loading in done:
                self._loaded(actor)
            elif time.monotonic() - actor.since > self.patience:
                if not self.ready(actor.demand):
                    raise ClusterError(self._shortage(actor.demand))
                ray.kill(actor.handle)
                self.actors.remove(actor)
        return [stream for stream in done if stream not in starting]

    def require_head(self) -> None:
        require_head()
        self._heard = time.monotonic()

    def replace(self, actor: Actor) -> None:
        ray.kill(actor.handle)
        actor.has_cpu, actor.is_misplaced = actor.is_misplaced, False
        self._launch(actor)

    def close(self) -> None:
        if not ray.is_initialized():
            return  # the cluster is gone
        self._requests.cancel()
        closing = [actor.handle.close.remote() for actor in self.actors if self._archive]
        try:
            if closing:
                ray.wait(closing, num_returns=len(closing), timeout=settings.CLOSE_SECONDS)
        finally:
            for actor in self.actors:
                ray.kill(actor.handle)

    def _grow(self) -> None:
        """Take the room that has come, and ask for what the workers still lack."""
        for demand in sorted(set(self.demands), reverse=True) if self.asked else ():
            pool = [actor for actor in self.actors if actor.demand == demand]
            sharing = [actor for actor in pool if not (actor.held or actor.is_misplaced)]
            lacking = len(sharing) if not demand else self.asked - len(pool)
            for _ in range(min(self._requests.granted(demand), self._room(demand), lacking)):
                lacking -= 1
                if demand:
                    self._add(Actor(demand))
                else:
                    sharing.pop().is_misplaced = True
            self._requests.renew(demand, lacking)

    def _room(self, demand: Demand) -> int:
        placed = [ONE_CPU if actor.is_misplaced else actor.held for actor in self.actors]
        return room(demand or ONE_CPU, placed)

    def _add(self, actor: Actor) -> None:
        self._launch(actor)
        self.actors.append(actor)

    def _launch(self, actor: Actor) -> None:
        nodes = [] if actor.held else working_nodes()
        # Without any CPU in the cluster, asking for one is what makes an autoscaler add a node.
        actor.has_cpu |= not nodes and not actor.demand
        strategy: Any = "SPREAD"
        if not actor.held:
            node = nodes[next(self._turns) % len(nodes)]
            # Ray ignores a soft wish of an actor that asks for nothing. If the node has gone,
            # the start fails and the next node has its turn.
            strategy = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        try:
            placed = self._remote.options(**options(actor.held), scheduling_strategy=strategy)
            actor.handle = placed.remote()
        except ValueError as error:
            name = self.codes[self.demands.index(actor.demand)].name
            raise ProblemError(
                f"Ray refuses the resources {dict(actor.demand)} of discipline {name!r}: {error}"
            ) from None
        actor.since = time.monotonic()
        self._load(actor, None)

    def _load(self, actor: Actor, archive: Any) -> None:
        environment, cpus = self.session.environment, dict(actor.demand).get("CPU")
        actor.loading = actor.handle.load.remote(self._shipped, environment, archive, cpus)

    def _loaded(self, actor: Actor) -> None:
        try:
            has_files = ray.get(actor.loading)
        except ray.exceptions.RayTaskError as error:
            raise ProblemError(
                f"the disciplines cannot be loaded on a worker ({error.cause!r}); "
                "install the same packages on every node"
            ) from None
        except ray.exceptions.RayError as error:
            self.require_head()
            actor.failed_starts += 1
            if actor.failed_starts >= settings.MOST_FAILED_STARTS:
                raise ClusterError(f"a worker keeps dying as it starts: {error}") from None
            self.replace(actor)
            return
        actor.loading, actor.failed_starts = None, 0
        if not has_files:
            if self._archive is None:
                archive, notes = self.shipment.archive()
                self._archive = ray.put(archive)
                self.ledger.account.events += notes
            self._load(actor, self._archive)

    def _shortage(self, demand: Demand) -> str:
        name = self.codes[self.demands.index(demand)].name
        offered = {key: ray.cluster_resources().get(key, 0) for key, _ in demand or [("CPU", 0)]}
        waited = "" if self.session.private else f" within {self.patience:g} s"
        return (
            f"no worker with {dict(demand) or 'a free CPU'} could be started "
            f"for discipline {name!r}"
            f"{waited}; the cluster has {offered} in all. Ask for less, or add a node that has it"
        )
