"""The actors of one run: sized to the cluster, started, replaced and ended."""

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mdo_subsystems.calls.code import Code
from mdo_subsystems.calls.ledger import Ledger
from mdo_subsystems.errors import ClusterError, ProblemError
from mdo_subsystems.execution import settings
from mdo_subsystems.execution.actor import Worker
from mdo_subsystems.execution.session import Session, require_head
from mdo_subsystems.execution.shipping import Shipment

Demand: TypeAlias = tuple[tuple[str, float], ...]


@dataclass(eq=False)
class Actor:
    demand: Demand
    handle: Any = None
    loading: Any = None  # the reference that resolves when it is ready
    since: float = 0.0
    failed_starts: int = 0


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
        self.demands = _demands(codes)
        self._remote = ray.remote(Worker)
        self._shipped = ray.put(shipment)
        self._archive: Any = None
        self._turns = itertools.count()
        self._heard = time.monotonic()  # when the head last answered

    def start(self, workers: int) -> None:
        """Start every pool's first actor before any pool takes more of the cluster."""
        pools = list(dict.fromkeys(self.demands))
        spare = ray.available_resources().get("CPU", 0)
        # A plain actor reserves a CPU only if all of them can; otherwise some would never start.
        reserve = pools == [()] and workers <= spare
        for demand in pools:
            if self.session.private and demand and not _room(demand):
                raise ClusterError(self._shortage(demand))
            self._add(demand, 1 if demand else workers, reserve)
        while any(actor.loading is not None for actor in self.actors):
            self.wait([])
        for demand in filter(None, pools):
            # An actor that had to wait would take the place of one that dies.
            room = _room(demand, [actor.demand for actor in self.actors])
            self._add(demand, min(workers - 1, room), reserve=False)

    def ready(self, demand: Demand) -> list[Actor]:
        return [a for a in self.actors if a.demand == demand and a.loading is None]

    def wait(self, streams: Sequence[Any]) -> list[Any]:
        """Wait a moment for one of these streams, while seeing to the actors that are starting."""
        self.ledger.check_time()
        if time.monotonic() - self._heard > settings.HEARTBEAT_SECONDS:
            self.require_head()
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
        self._launch(actor, reserve=False)

    def close(self) -> None:
        if not ray.is_initialized():
            return  # the cluster is gone
        closing = [actor.handle.close.remote() for actor in self.actors if self._archive]
        try:
            if closing:
                ray.wait(closing, num_returns=len(closing), timeout=settings.CLOSE_SECONDS)
        finally:
            for actor in self.actors:
                ray.kill(actor.handle)

    def _add(self, demand: Demand, count: int, reserve: bool) -> None:
        for _ in range(count):
            actor = Actor(demand)
            self._launch(actor, reserve)
            self.actors.append(actor)

    def _launch(self, actor: Actor, reserve: bool) -> None:
        resources, nodes = dict(actor.demand), [] if actor.demand or reserve else _working_nodes()
        # Without any CPU in the cluster, asking for one is what makes an autoscaler add a node.
        reserve |= not nodes and not actor.demand
        cpus, gpus = resources.pop("CPU", int(reserve)), resources.pop("GPU", 0)
        strategy: Any = "SPREAD"
        if not reserve and not actor.demand:
            node = nodes[next(self._turns) % len(nodes)]
            # Ray ignores a soft wish of an actor that asks for nothing. If the node has gone,
            # the start fails and the next node has its turn.
            strategy = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        options = {"num_cpus": cpus, "num_gpus": gpus, "memory": resources.pop("memory", None)}
        try:
            placed = self._remote.options(
                **options, resources=resources, scheduling_strategy=strategy
            )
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
                self.ledger.events += notes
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


def _working_nodes() -> list[Mapping[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]


def _room(demand: Demand, placed: Sequence[Demand] = ()) -> int:
    """Return how many actors with this demand the present nodes could hold, beside these."""

    def fitting(offer: Mapping[str, float], wanted: Demand) -> int:
        return min(math.floor(offer.get(key, 0) / amount + 1e-9) for key, amount in wanted)

    offers = [dict(node["Resources"]) for node in ray.nodes() if node["Alive"]]
    for other in filter(None, placed):
        host = next((offer for offer in offers if fitting(offer, other) > 0), {})
        for key, amount in other:
            host[key] = host.get(key, 0) - amount
    return sum(max(fitting(offer, demand), 0) for offer in offers)


def _demands(codes: Sequence[Code]) -> list[Demand]:
    """Return each discipline's pool. Pools that cannot exist side by side become one."""
    demands = [tuple(sorted(code.resources.items())) for code in codes]
    total, merged = dict[str, float](), dict[str, float]()
    for demand in set(demands):
        for key, amount in demand:
            total[key] = total.get(key, 0) + amount
            merged[key] = max(merged.get(key, 0), amount)
    offered, union = ray.cluster_resources(), tuple(sorted(merged.items()))
    if any(amount > offered.get(key, 0) for key, amount in total.items()) and _room(union):
        return [demand and union for demand in demands]
    return demands
