"""From a user's problem to its `Spec`. Here its names are read, and checked for clashes."""

from collections import Counter
from dataclasses import fields, replace

from mdo.modelling.disciplines import Discipline, traits_of
from mdo.modelling.problem import Problem, Statement, statement_of
from mdo.names.parsing import applied_in, ref_in, split_case
from mdo.names.refs import Ref
from mdo.names.suggestions import suggestion
from mdo.spec.spec import Constraint, DisciplineSpec, Goal, Spec
from mdo.spec.terms import Moment, Squares, Term, Worst
from mdo.spec.twins import with_twin
from mdo_subsystems.errors import ProblemError


def spec_of(problem: Problem) -> Spec:
    """Freeze a problem. What is stated later does not change the result."""
    stated = statement_of(problem)
    disciplines = tuple(map(_frozen, stated.disciplines))
    twins = (each.coarse for each in disciplines if each.coarse)
    for name, count in Counter(each.name for each in (*disciplines, *twins)).items():
        if count > 1:
            raise ProblemError(f"{count} disciplines are named {name!r}; give each its own name")
    _require_one_meaning_each(stated)
    names = _Names(stated)
    constraints = {
        label: Constraint(
            names.term(label),
            limits,
            probability=stated.probabilities.get(label),
            units=dict(stated.limit_units.get(label, {})),
        )
        for label, limits in stated.constraints.items()
    }
    spec = Spec(
        disciplines=disciplines,
        variables=dict(stated.variables),
        parameters=dict(stated.parameters),
        guesses=dict(stated.guesses),
        states={name: ref_in(label, names.known) for name, label in stated.states.items()},
        objective=tuple(Goal(names.term(n), stated.weights.get(n, 1.0)) for n in stated.objective),
        sign=stated.sign,
        constraints=constraints,
        subsystems=tuple(stated.subsystems),
        eliminations=dict(stated.eliminations),
        choices=dict(stated.choices),
        scenarios=stated.scenarios,
        distributions=dict(stated.distributions),
        units=dict(stated.units),
    )
    for name in {ref.name for term in spec.terms for ref in term.refs} & stated.choices.keys():
        raise ProblemError(
            f"the choice {name!r} is an objective or is constrained; shorten its options, "
            "or let a discipline return it as an output"
        )
    return spec


def require_goal(problem: Problem) -> None:
    """Raise `ProblemError` unless there is something to optimize."""
    stated = statement_of(problem)
    if not stated.objective:
        raise ProblemError(
            "the problem has no objective; call problem.minimize or problem.maximize"
        )
    if not stated.variables and not stated.choices:
        raise ProblemError("the problem has no design variable; call problem.variable")


def _frozen(discipline: Discipline) -> DisciplineSpec:
    members = vars(discipline) | vars(traits_of(discipline))
    shared = (each.name for each in fields(DisciplineSpec) if each.name in members)
    own = DisciplineSpec(**{name: members[name] for name in shared if name != "coarse"})
    if (coarse := discipline.coarse) is None:
        return own
    return with_twin(own, _frozen(coarse) if isinstance(coarse, Discipline) else coarse)


class _Names:
    def __init__(self, stated: Statement) -> None:
        outputs = (name for each in stated.disciplines for name in each.outputs.values())
        self.known = {*outputs, *stated.variables, *stated.states}
        self.cases = stated.scenarios.cases if stated.scenarios else {}

    def term(self, label: str) -> Term:
        function, argument, deviations = applied_in(label)
        if label in self.known or function not in ("mean", "std", "worst"):
            return self._simple(label)
        if function == "worst":
            return Worst(label, self._simple(argument))
        factors = (0.0, 1.0) if function == "std" else (1.0, deviations)
        return Moment(label, factors, {self._simple(argument): 1.0})

    def _simple(self, label: str) -> Ref | Squares:
        function, argument, _ = applied_in(label)
        if label in self.known or function != "squares":
            return self._ref(label)
        return Squares(label, self._ref(argument), self._ref(argument))

    def _ref(self, label: str) -> Ref:
        """A name that does not exist is kept. Its mistake shows when the problem is wired."""
        if (ref := ref_in(label, self.known)).name in self.known or not self.cases:
            return ref
        bare, case = split_case(str(label), self.cases)
        if case is not None and case not in self.cases:
            raise ProblemError(f"{label!r} names no scenario{suggestion(case, self.cases)}")
        return replace(ref_in(bare, self.known), case=case)


def _require_one_meaning_each(stated: Statement) -> None:
    if not stated.disciplines:
        raise ProblemError("the problem has no disciplines; pass them to mdo.Problem([...])")
    kinds, owners = dict[str, str](), dict[str, str]()
    declared = [*stated.variables], [*stated.choices], [*stated.parameters], [*stated.states]
    for kind, names in zip(("variable", "choice", "parameter", "state"), declared, strict=True):
        for name in names:
            if kinds.setdefault(name, kind) != kind:
                raise ProblemError(
                    f"{name!r} is both a {kinds[name]} and a {kind}; keep one of the two"
                )
    for each in stated.disciplines:
        for name in each.outputs.values():
            if name in owners:
                raise ProblemError(
                    f"output {name!r} has two owners, {owners[name]!r} and {each.name!r}; "
                    f"rename one, as in outputs={{{name!r}: 'another_name'}}"
                )
            if name in kinds:
                raise ProblemError(
                    f"{name!r} is both a {kinds[name]} and an output of {each.name!r}; "
                    "to give a coupling variable a start, use problem.guess"
                )
            owners[name] = each.name
