"""Procedures that call disciplines, written one step after another and run side by side.

A plan yields the calls that it needs next, and is sent their outcomes. `together` joins the calls
of many plans into one round, which the workers then share.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import TypeAlias, TypeVar, cast

from mdo_subsystems.calls.messages import Call, Caller, Outcome
from mdo_subsystems.errors import EvaluationError

T = TypeVar("T")

Plan: TypeAlias = Generator[Sequence[Call], list[Outcome], T]
_BEGIN = cast(list[Outcome], None)  # what a generator must be sent first


def together(plans: Iterable[Plan[T]]) -> Plan[list[T]]:
    running, results = dict(enumerate(plans)), dict[int, T]()
    replies = dict.fromkeys(running, _BEGIN)
    while True:
        asked = {}
        for index, reply in replies.items():
            try:
                asked[index] = running[index].send(reply)
            except StopIteration as end:
                results[index] = end.value
        if not asked:
            return [results[index] for index in running]
        outcomes = iter((yield [call for each in asked.values() for call in each]))
        replies = {index: [next(outcomes) for _ in each] for index, each in asked.items()}


def attempt(plan: Plan[T]) -> Plan[T | None]:
    """Return None in place of a failure."""
    try:
        return (yield from plan)
    except EvaluationError:
        return None


def carry_out(plan: Plan[T], caller: Caller) -> T:
    outcomes = _BEGIN
    while True:
        try:
            calls = plan.send(outcomes)
        except StopIteration as end:
            return cast(T, end.value)
        outcomes = caller(calls)


def opening(plan: Plan[T]) -> Sequence[Call]:
    """Return the calls that a plan begins with, and go no further."""
    return next(plan, ())


def at_once(value: T) -> Plan[T]:
    """Return a plan that needs no call."""
    yield from ()
    return value
