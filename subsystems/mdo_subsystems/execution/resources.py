"""What the disciplines demand of a cluster, the room that it has, and requests for more."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import ray

from mdo_subsystems.calls.code import Code

Demand: TypeAlias = tuple[tuple[str, float], ...]
ONE_CPU: Demand = (("CPU", 1),)


class Requests:
    """An empty task for each worker that has no room. Ray's autoscaler sees those that wait.

    A waiting actor would show as well, but would keep the place of one that has died.
    """

    def __init__(self) -> None:
        self._task = ray.remote(lambda: None)
        self._waiting: dict[Demand, list[Any]] = {}

    def renew(self, demand: Demand, lacking: int) -> None:
        own = self._waiting.setdefault(demand, [])
        task = self._task.options(**options(demand or ONE_CPU), max_retries=0)
        own += [task.remote() for _ in range(lacking - len(own))]

    def granted(self, demand: Demand) -> int:
        """Return how many have found room since this was last asked."""
        if not (own := self._waiting.get(demand)):
            return 0
        done, self._waiting[demand] = ray.wait(own, num_returns=len(own), timeout=0)
        return len(done)

    def cancel(self) -> None:
        while self._waiting:
            for task in self._waiting.popitem()[1]:
                ray.cancel(task)


def options(demand: Demand) -> dict[str, Any]:
    """Return a demand as the options of a task or an actor."""
    others = dict(demand)
    named = {"num_cpus": others.pop("CPU", 0), "num_gpus": others.pop("GPU", 0)}
    return {**named, "memory": others.pop("memory", None), "resources": others}


def working_nodes() -> list[Mapping[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]


def room(demand: Demand, placed: Sequence[Demand] = ()) -> int:
    """Return how many actors with this demand the present nodes could hold, beside these."""

    def fitting(offer: Mapping[str, float], wanted: Demand) -> int:
        return min(math.floor(offer.get(key, 0) / amount + 1e-9) for key, amount in wanted)

    offers = [dict(node["Resources"]) for node in ray.nodes() if node["Alive"]]
    for other in filter(None, placed):
        host = next((offer for offer in offers if fitting(offer, other) > 0), {})
        for key, amount in other:
            host[key] = host.get(key, 0) - amount
    return sum(max(fitting(offer, demand), 0) for offer in offers)


def demands_of(codes: Sequence[Code]) -> list[Demand]:
    """Return each discipline's pool. Pools that cannot exist side by side become one."""
    demands = [tuple(sorted(code.resources.items())) for code in codes]
    total, merged = dict[str, float](), dict[str, float]()
    for demand in set(demands):
        for key, amount in demand:
            total[key] = total.get(key, 0) + amount
            merged[key] = max(merged.get(key, 0), amount)
    offered, union = ray.cluster_resources(), tuple(sorted(merged.items()))
    if any(amount > offered.get(key, 0) for key, amount in total.items()) and room(union):
        return [demand and union for demand in demands]
    return demands
