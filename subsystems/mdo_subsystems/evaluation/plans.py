"""Procedures that call disciplines, written one step after another and run side by side.

A plan yields the requests that it needs next, and is sent their outcomes. `together` joins the
requests of many plans into one round, which the workers then share.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from mdo_subsystems.arrays import Floats
from mdo_subsystems.evaluation.calls import Kind, Outcome
from mdo_subsystems.evaluation.model import Element

T = TypeVar("T")


class Request(NamedTuple):
    """A question to one element of a model."""

    element: Element
    inputs: Floats
    kind: Kind = Kind.VALUE
    seed: Floats | None = None
    near: Any = None  # what was hidden at a nearby point, for a group to start from


Plan: TypeAlias = Generator[Sequence[Request], list[Outcome], T]
Asker: TypeAlias = Callable[[Sequence[Request]], list[Outcome]]


def together(plans: Iterable[Plan[T]]) -> Plan[list[T]]:
    running = dict(enumerate(plans))
    results: list[Any] = [None] * len(running)
    replies: dict[int, Any] = dict.fromkeys(running)
    while True:
        asked = {}
        for index, reply in replies.items():
            try:
                asked[index] = running[index].send(reply)
            except StopIteration as end:
                results[index] = end.value
        if not asked:
            return results
        outcomes = iter((yield [request for each in asked.values() for request in each]))
        replies = {index: [next(outcomes) for _ in each] for index, each in asked.items()}


def carry_out(plans: Iterable[Plan[T]], ask: Asker) -> list[T]:
    plan = together(plans)
    outcomes: Any = None
    while True:
        try:
            requests = plan.send(outcomes)
        except StopIteration as end:
            results: list[T] = end.value
            return results
        outcomes = ask(requests)
