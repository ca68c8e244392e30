"""Where each of a problem's names lies in the vectors that the methods see."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from math import prod

import numpy as np

from mdo.engine.elements import computed_by, sweep_order
from mdo.engine.first_calls import FirstCalls
from mdo.modelling.limits import Limits
from mdo.names.refs import Ref
from mdo.names.values import Index, Values
from mdo.spec.spec import Constraint
from mdo.spec.terms import Squares
from mdo.wiring import elimination
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats, Indices, concatenated
from mdo_subsystems.elements.group.settings import MOST_ADJOINTS
from mdo_subsystems.model.model import Point


class Indexing:
    """The variables are the design, the states, and a copy of each coupling that is not eliminated.

    The rows are the constraints, followed by one equation for each state and each copy. That is
    `residual = 0` for a state, and `output - copy = 0` for a copy.

    Attributes:
        members: The disciplines of each element, in the order of a sweep.
        computed: All that the elements compute. `outputs` are those of them that the model holds.
        coupled_rows: The output behind each entry of a state or a copy.
    """

    def __init__(self, wiring: Wiring, first: FirstCalls, whole: bool) -> None:
        """Outputs that nothing uses stay out of the model, unless it is to be `whole`."""
        self.wiring, spec, known = wiring, wiring.spec, first.outputs() | first.states()
        widths = {name: each.size for name, each in known.items()}
        self.eliminated = elimination.eliminated(wiring, widths, whole)
        eliminated = set(self.eliminated)
        groups = elimination.groups(wiring, self.eliminated)
        self.members = [sweep_order(wiring, each, eliminated) for each in groups]
        names = (name for each in self.members for name in computed_by(wiring, each, eliminated))
        self.computed = Index({name: known[name].shape for name in names})
        self.design = Index({name: first.values[name].shape for name in spec.variables})
        self.states = {name: known[name].shape for name in spec.states if name not in eliminated}
        self.shapes = self.computed.shapes | self.design.shapes | self.states

        copied = [name for name in wiring.couplings if name not in eliminated]
        self.variables = Index({n: first.values[n].shape for n in [*spec.variables, *copied]})
        self.limited = self._with_ranges()
        sources = [spec.states.get(name, Ref(name)) for name in copied]
        self.used = {*wiring.goals, *self.limited, *(each.name for each in sources)}
        if whole:
            self.used |= {n for n in self.computed.shapes if self._is_differentiable(n, known[n])}
        self.outputs = Index({n: s for n, s in self.computed.shapes.items() if n in self.used})
        self.kept = np.zeros(self.computed.size, bool)
        self.kept[concatenated(map(self.computed.positions, self.outputs.shapes))] = True
        self.constraints = Index(
            {label: self.everything.shape(c.term.refs[0]) for label, c in self.limited.items()}
        )
        self.coupled_rows = concatenated(map(self.outputs.positions, sources))
        self.is_state = np.arange(len(self.coupled_rows)) < sum(map(prod, self.states.values()))

    @cached_property
    def everything(self) -> Index:
        """What is computed, followed by the design and the states."""
        return Index(self.shapes)

    def places(self, refs: Iterable[Ref]) -> tuple[Indices, Indices]:
        """Return each entry's place among the outputs and the variables; -1 where it has none."""
        places = concatenated(map(self.everything.positions, refs))
        nowhere = np.full(self.variables.size, -1)
        rows = np.append(np.cumsum(self.kept) - 1, nowhere)[places]
        return rows, np.maximum(places - self.computed.size, -1)

    def values(self, point: Point) -> Values:
        """Name all that a point holds, and add the values that follow from those."""
        spec, computed = self.wiring.spec, np.empty(self.computed.size)
        for index, interior in point.interiors.items():
            first = self.computed.slices[self.wiring.outputs(index)[0]].start
            computed[first : first + len(interior.outputs)] = interior.outputs
        computed[self.kept] = point.outputs
        unknowns = point.x[: self.design.size + self.is_state.sum()]
        values = Values(self.everything, np.append(computed, unknowns))
        more = {
            n: values[c.term.refs[0]] - values[c.minus] for n, c in self.limited.items() if c.minus
        }
        more |= {t.label: t.value(values) for t in spec.terms if isinstance(t, Squares)}
        more |= {n: d.value(values) for n, d in spec.derived.items() if n not in spec.variables}
        if not more and not self.wiring.files:
            return values
        return Values.of({n: values[n] for n in values if n not in self.wiring.files} | more)

    def labels(self) -> tuple[list[str], list[str]]:
        """Return a label for each variable and for each row."""
        variables = self.variables.labels()
        copies = [
            f"the {'residual of' if is_state else 'coupling'} {label}"
            for label, is_state in zip(variables[self.design.size :], self.is_state, strict=True)
        ]
        return variables, self.constraints.labels() + copies

    def blame(self, rows: Iterable[int]) -> list[str]:
        """Label these rows, each with the discipline that computes it."""
        labels, wiring = self.labels()[1], self.wiring
        names = [self.limited[label].term.refs[0].name for label in self.constraints.names()]
        names += self.variables.names()[self.design.size :]
        owners = {name: f" (of {wiring.names[i]!r})" for name, i in wiring.writer.items()}
        return [labels[row] + owners.get(names[row], "") for row in rows]

    def _with_ranges(self) -> dict[str, Constraint]:
        """The range of an eliminated coupling can be no bound, so it becomes a constraint."""
        limited = dict(self.wiring.spec.constraints)
        for name in self.eliminated:
            guess = self.wiring.spec.guesses.get(name)
            if guess is None or self._needs_adjoints(name):
                continue
            if np.isinf([guess.limits.lower, guess.limits.upper]).all():
                continue
            shape, stated = self.shapes[name], limited.get(name, Constraint(Ref(name)))
            sides = (each.limits.fitted(name, shape) for each in (guess, stated))
            lower, upper = zip(*sides, strict=True)
            tightest = np.maximum(*lower).reshape(shape), np.minimum(*upper).reshape(shape)
            limited[name] = replace(stated, limits=Limits(*tightest))
        return limited

    def _needs_adjoints(self, name: str) -> bool:
        """Tell whether an output has too many entries for one adjoint each."""
        writer = self.wiring.spec.disciplines[self.wiring.writer[name]]
        is_wide = prod(self.shapes[name]) > MOST_ADJOINTS
        return is_wide and writer.vjp is not None and writer.jvp is None

    def _is_differentiable(self, name: str, value: Floats) -> bool:
        is_file = name in self.wiring.files
        return not is_file and bool(np.isfinite(value).all()) and not self._needs_adjoints(name)
