"""A group at a point, and each of its members there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, largest
from mdo_subsystems.evaluation import noise
from mdo_subsystems.evaluation.calls import Outcome
from mdo_subsystems.evaluation.fields.mixing import Pair
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.model import Accuracy, Element, Group, Hidden
from mdo_subsystems.evaluation.plans import Plan, together


@dataclass(frozen=True)
class Trend:
    """How the inner vector moved with the inputs, where it was last differentiated."""

    x: Floats
    slopes: Floats | None  # a row for each input; adjoints leave none


@dataclass(frozen=True)
class Settled(Hidden):
    """A group's converged analysis."""

    inner: Floats
    calls: tuple[tuple[Floats, Outcome], ...]  # each member's last inputs, and its answer
    scale: Floats  # of the inputs
    trend: Trend | None = None
    noise: Floats | None = None  # of the inner vector, if sweeps had to measure it
    lessons: Mapping[tuple[int, ...], tuple[Pair, ...]] = field(default_factory=dict)  # by loop


def group_of(element: Element) -> Group:
    assert element.group is not None
    return element.group


def accurate_members(element: Element) -> list[Element]:
    """Return the members, with what has been learned of their accuracy."""
    members, known = group_of(element).members, element.accuracy.members
    accuracies = known or [member.accuracy for member in members]
    return [replace(each, accuracy=a) for each, a in zip(members, accuracies, strict=True)]


def inner_noise(element: Element, inner: Floats) -> Floats:
    group = group_of(element)
    members = enumerate(accurate_members(element))
    own = [member.noise(inner[group.rows(index)]) for index, member in members]
    values: Floats = np.concatenate([np.zeros(group.inputs), *own]) * ~group.is_file
    return values


def member_functions(local: LocalFunction) -> list[LocalFunction]:
    """A field is one quantity, so all its entries have one magnitude."""
    group, settled = group_of(local.element), local.hidden
    sizes = group.magnitudes(settled.inner)[group.inputs :]
    scale = np.append(local.scale, np.where(sizes > 0, sizes, 1.0))
    lower, upper = np.append(local.lower, group.lower), np.append(local.upper, group.upper)
    stated, local_functions = np.append(local.stated, scale[group.inputs :]), []
    for member, (inputs, outcome) in zip(
        accurate_members(local.element), settled.calls, strict=True
    ):
        columns, fixed = member.columns, group.is_file[member.columns]
        low, high = (np.where(fixed, inputs, each[columns]) for each in (lower, upper))
        errors = member.noise(outcome.outputs)
        local_functions.append(
            LocalFunction(
                member, inputs, outcome.outputs, errors, low, high, scale[columns], stated[columns]
            )
        )
    return local_functions


def sites_to_difference(local: LocalFunction) -> list[LocalFunction]:
    """Return the members' sites, with the group's stencil, and the noise that sets their steps.

    The line along which noise is measured may hardly move a code that averages its field. Its
    noise is then better judged against how far the design has been seen to move its outputs.
    """
    group, settled, local_functions = group_of(local.element), local.hidden, []
    shares = np.zeros(len(settled.inner))
    if settled.trend is not None and settled.trend.slopes is not None:
        moves = group.magnitudes(settled.trend.slopes * local.scale[:, None])
        shares = group.magnitudes(inner_noise(local.element, settled.inner)) / (moves + TINY)
    for index, each in enumerate(member_functions(local)):
        level = each.element.accuracy.relative_noise
        if group.reads_fields(each.element):
            level = min(level, largest(shares[group.rows(index)]) or level)
        samples = local.element.accuracy.samples
        local_functions.append(each.with_accuracy(relative_noise=level, samples=samples))
    return local_functions


def measure(local: LocalFunction) -> Plan[Accuracy]:
    """Measure each member's noise alone, which takes one round of calls in place of analyses."""
    group, before = group_of(local.element), local.element.accuracy
    members = tuple((yield from together(map(measured, member_functions(local)))))
    accuracy = replace(before, members=members)
    pairs = zip(group.members, members, strict=True)
    if any(each.precision is None and each.size and found.noise is None for each, found in pairs):
        return accuracy
    errors = inner_noise(replace(local.element, accuracy=accuracy), local.hidden.inner)
    return replace(
        accuracy,
        relative_noise=max(each.relative_noise for each in members),
        samples=max(before.samples, *(each.samples for each in members)),
        noise=errors[group.exposed],
        measured_at=(local.x, local.outputs),
    )


def measured(local: LocalFunction) -> Plan[Accuracy]:
    member = local.element
    if member.precision is not None or not member.size:
        return member.accuracy
    if not (local.upper > local.lower).any():
        return replace(member.accuracy, noise=np.zeros(member.size))
    return (yield from noise.measure(local))
