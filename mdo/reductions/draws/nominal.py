"""A problem with each uncertain input held at its nominal value."""

from dataclasses import replace

from mdo.reductions.inverse import Inverse
from mdo.spec.spec import Goal, Spec
from mdo.spec.terms import Moment, Term


def at_nominal_values(spec: Spec) -> tuple[Spec, Inverse]:
    """Where only the uncertainty made a mean or a deviation of an output, the output stands."""
    if not spec.distributions:
        return spec, Inverse()
    constraints = {label: replace(c, probability=None) for label, c in spec.constraints.items()}
    spec = replace(spec, distributions={}, constraints=constraints)
    if spec.scenarios is not None:
        return spec, Inverse()
    # A limit on the output itself goes before one on its mean. One on its `std` is left out.
    kept = {
        _within(each.term).label: replace(each, term=_within(each.term))
        for each in constraints.values()
        if isinstance(each.term, Moment) and each.term.factors[0]
    }
    kept |= {label: c for label, c in constraints.items() if not isinstance(c.term, Moment)}
    goals = {
        _within(each.term).label: Goal(_within(each.term), each.weight) for each in spec.objective
    }
    return replace(spec, objective=tuple(goals.values()), constraints=kept), Inverse()


def _within(term: Term) -> Term:
    return next(iter(term.parts)) if isinstance(term, Moment) else term
