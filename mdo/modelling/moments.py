"""The terms `mean` and `std` of a problem with uncertain inputs, which no discipline computes."""

from collections.abc import Collection
from typing import NamedTuple

from mdo.modelling.entries import array_of
from mdo.modelling.problem import Problem
from mdo.modelling.terms import at, parsed

KINDS = ("mean", "std")


class Moment(NamedTuple):
    shares: dict[str, float]  # the name in each scenario, with that scenario's weight
    entries: str  # a subscript such as `[-1]`, or nothing


def moments_of(problem: Problem, known: Collection[str]) -> dict[str, Moment]:
    """Find them in a problem whose scenarios are expanded."""
    found, first = {}, next(iter(problem.shares), None)
    bare = {*known, *(name.removesuffix(at("", first)) for name in known if first)}
    for term in (*problem.objective, *problem.constraints) if problem.distributions else ():
        kind, label = parsed(term)
        if kind in KINDS and term not in known:
            name = array_of(label, bare)
            in_each = {at(name, case): share for case, share in problem.shares.items()}
            shares = in_each if name in bare and name not in known else {name: 1.0}
            found[term] = Moment(shares, label[len(name) :])
    return found


def nominal(problem: Problem) -> Problem:
    """Return the problem without uncertainty. A moment's output stands in its place."""
    if not getattr(problem, "distributions", None):
        return problem
    plain = problem.with_values({})
    plain.distributions, plain.probabilities = {}, {}
    if plain.cases is None:
        labels = {
            n: parsed(n)[1] for n in (*plain.objective, *plain.constraints) if parsed(n)[0] in KINDS
        }
        plain.objective = tuple(dict.fromkeys(labels.get(name, name) for name in plain.objective))
        # A limit on the output itself goes before one on its mean. One on its `std` is left out.
        origins = {labels[name]: name for name in plain.constraints if parsed(name)[0] == "mean"}
        origins |= {name: name for name in plain.constraints if name not in labels}
        plain.constraints = {label: problem.constraints[name] for label, name in origins.items()}
        plain.limit_units = {
            (label, side): problem.limit_units[name, side]
            for label, name in origins.items()
            for side in ("lower", "upper")
            if (name, side) in problem.limit_units
        }
    return plain
