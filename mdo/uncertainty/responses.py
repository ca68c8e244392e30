"""The true disciplines at draws of the uncertain inputs: one coupled analysis for each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.engine.first_calls import FirstCalls
from mdo.engine.formulation import Formulation
from mdo.modelling.limits import UNLIMITED, Variable
from mdo.names.parsing import array_of
from mdo.names.values import Values
from mdo.spec.spec import Constraint, Spec
from mdo.spec.terms import Moment
from mdo.uncertainty import settings
from mdo.uncertainty.inputs import Inputs
from mdo.wiring.wiring import Wiring
from mdo_coordinators.coupled.analysis import CoupledSystem
from mdo_subsystems.arrays import Floats, concatenated, uneven
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.errors import EvaluationError, listed
from mdo_subsystems.execution.executor import Oracle
from mdo_subsystems.model.model import Point


class Responses:
    """`nominal` holds all values at the present design."""

    def __init__(self, wiring: Wiring, oracle: Oracle, start: Mapping[str, Any]) -> None:
        self.wiring, self.inputs = wiring, Inputs(wiring.spec)
        first = FirstCalls(_freed(wiring.spec), oracle.call, {**within_bounds(wiring, {}), **start})
        self.formulation = Formulation(first, settings.DRAW_TOLERANCE)
        self.solver = CoupledSystem(self.formulation.system(oracle, None))
        self.evaluator, self.run = self.solver.evaluator, self.solver.evaluator.run
        # A smaller change, as a share of an output, says nothing of its inputs.
        self.resolution = settings.FLAT if wiring.couplings else settings.UNCOUPLED_FLAT
        self.columns = concatenated(
            map(self.formulation.index.variables.positions, self.inputs.distributions)
        )
        self.point = self.formulation.start
        self.base = self.point.x  # the design, the nominal inputs, and the couplings there
        [self.other_draw] = self.inputs.at(uneven(self.inputs.size)[None])
        self.move_to({})

    def move_to(self, values: Mapping[str, Any]) -> None:
        """Take the design from these values, and a start for the couplings."""
        x, formulation = self.base.copy(), self.formulation
        for name, places in formulation.index.variables.slices.items():
            if name in values:
                x[places] = np.ravel(values[name])
        self.base = x
        self.point = formulation.tightened(
            self.run(self._analysis(self.inputs.nominal, None, settings.FLAT))
        )
        self.base = self.point.x.copy()
        self.base[self.columns] = x[self.columns]
        found, parameters = (
            formulation.index.values(replace(self.point, x=self.base)),
            self.wiring.spec.parameters,
        )
        self.nominal = Values.of({name: found[name] for name in found if name not in parameters})

    def at(self, u: Floats, names: Sequence[str]) -> Plan[Floats]:
        """Return a row of these outputs for each row of u, or of NaN where there is none."""
        return self.at_draws(self.inputs.at(u), names)

    def at_draws(self, draws: Floats, names: Sequence[str]) -> Plan[Floats]:
        needed = self.wiring.upstream(array_of(name, self.wiring.writer) for name in names)
        index = self.formulation.index
        wanted = [i for i, each in enumerate(index.members) if not needed.isdisjoint(each)]
        width = sum(np.size(self.nominal[name]) for name in names)

        def outputs(draw: Floats) -> Plan[Floats]:
            if (
                point := (yield from attempt(self._analysis(draw, wanted, settings.RETRY_NUDGE)))
            ) is None:
                return np.full(width, np.nan)
            values = index.values(point)
            return np.concatenate([values[name] for name in names], axis=None)

        return np.reshape((yield from together(map(outputs, draws))), (-1, width))

    def _analysis(self, draw: Floats, wanted: list[int] | None, nudge: float) -> Plan[Point]:
        """A code that fails at scattered points is tried again, on the way to some other draw."""

        def solving(share: float) -> Plan[Point]:
            x, moved = self.base.copy(), draw + share * (self.other_draw - draw)
            x[self.columns] = x[self.columns] - self.inputs.nominal + moved
            return self.solver.solving(x, self.point, wanted, settings.DRAW_TOLERANCE)

        for attempts in range(settings.RETRIES):
            if (point := (yield from attempt(solving(attempts * nudge)))) is not None:
                return point
        return (yield from solving(settings.RETRIES * nudge))

    def out_of_range(self, draw: Floats, how_likely: str) -> EvaluationError:
        inputs, variables = self.inputs, self.wiring.spec.variables
        pairs = zip(inputs.index.names(), inputs.index.labels(), strict=True)
        labels = [
            f"the scatter of {label}" if name in variables else label for name, label in pairs
        ]
        spread = np.ptp(inputs.at(np.outer([-1, 1], np.ones(inputs.size))), axis=0)
        distance = np.abs(draw - inputs.at(np.zeros((1, inputs.size)))[0]) / np.where(
            spread, spread, 1
        )
        moved = [f"{labels[i]} = {draw[i]:.6g}" for i in np.argsort(-distance) if distance[i]]
        return EvaluationError(
            f"the disciplines give no value at a draw with {listed(moved) or 'the medians'}, "
            f"{how_likely}; if that is outside a code's range, choose a distribution that stays "
            "within it, such as lognorm or truncnorm"
        )


def within_bounds(wiring: Wiring, start: Mapping[str, Any]) -> dict[str, Any]:
    """Return the start of a run: these values or the problem's, moved inside the bounds."""
    values = dict(start)
    for name, each in wiring.spec.variables.items():
        shape = np.shape(each.start)  # type: ignore[arg-type]
        if (flat := np.ravel(start.get(name, each.start))).size == np.prod(shape):
            values[name] = np.clip(flat, *each.limits.fitted(name, shape)).reshape(shape)
    return values


def _freed(spec: Spec) -> Wiring:
    """Make each uncertain input a variable. What is built may lie outside a variable's bounds."""
    drawn = {name: Variable(each.mean, UNLIMITED) for name, each in spec.distributions.items()}
    freed = {name: replace(each, limits=UNLIMITED) for name, each in spec.variables.items()}
    # One analysis has no moments. A constraint without limits keeps their outputs in the model.
    moments = {term.label: term for term in spec.terms if isinstance(term, Moment)}
    kept = {ref.label: Constraint(ref) for term in moments.values() for ref in term.refs}
    plain = replace(
        spec,
        variables=freed | drawn | freed,
        parameters={n: each for n, each in spec.parameters.items() if n not in drawn},
        distributions={},
        objective=tuple(goal for goal in spec.objective if goal.term.label not in moments),
        constraints=kept | {n: each for n, each in spec.constraints.items() if n not in moments},
    )
    return Wiring(plain)
