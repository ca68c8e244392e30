"""A problem with each uncertain input held at its nominal value."""

from dataclasses import replace

from mdo.reductions.inverse import Inverse
from mdo.spec.spec import Goal, Spec
from mdo.spec.terms import Moment, Term


def at_nominal_values(spec: Spec) -> tuple[Spec, Inverse]:
    """Where only the uncertainty made a mean or a deviation of an output, the output stands."""
    if not spec.distributions:
        return spec, Inverse()
    constraints = {}
    for label, each in spec.constraints.items():
        if (term := _within(each.term)) is each.term:
            constraints[label] = replace(each, probability=None)
        elif isinstance(each.term, Moment) and each.term.factors[0]:  # one on a `std` is left out
            # A limit on the output itself goes before one on its mean.
            constraints.setdefault(term.label, replace(each, term=term))
    goals = {_within(g.term).label: Goal(_within(g.term), g.weight) for g in spec.objective}
    reduced = replace(spec, distributions={}, objective=(*goals.values(),), constraints=constraints)
    return reduced, Inverse()


def _within(term: Term) -> Term:
    """Return the one value that a moment is of, or else the term as it is."""
    return next(iter(term.parts)) if isinstance(term, Moment) and len(term.parts) == 1 else term
