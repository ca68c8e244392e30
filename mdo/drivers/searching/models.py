"""A model of the whole system for the search: discipline by discipline, or as one black box.

A discipline reads only some of the design, so its own model needs far fewer samples than one of the
system (Astudillo and Frazier, 2021). Nor need a loop be converged to sample it: each discipline is
called once, at the couplings on which the models agree (Dubreuil and others, 2020).
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import prod

import numpy as np

from mdo.drivers.choices.probes import Probed, Probes
from mdo.drivers.goals import Goals
from mdo.drivers.probing import at_design, sweep
from mdo.drivers.searching import settings
from mdo.drivers.searching.cube import Cube
from mdo.drivers.searching.nodes import Called, Kriged, Named
from mdo.drivers.searching.twins import TwinSampler
from mdo.reductions.instance import Instance
from mdo.results.result import Result
from mdo.runtime.runtime import Runtime
from mdo.spec.terms import Squares, Term
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats, largest


class SystemModel(ABC):
    """What a search asks of its model.

    Attributes:
        kriged: The models of what is costly.
        is_consistent: A sample is a true evaluation of the system, with its loops converged.
    """

    kriged: Sequence[Kriged]
    is_consistent: bool

    @abstractmethod
    def sample(self, points: Floats) -> list[Result]:
        """Call the disciplines at these points of the cube, all at once, and learn from that."""

    @abstractmethod
    def predict(self, points: Floats, deviations: Mapping[str, Floats]) -> Floats:
        """Return a row of `Goals` for each point. `Kriged.predict` explains the `deviations`."""

    def couplings(self, point: Floats) -> dict[str, Floats]:
        """Return the couplings that the models expect at a point, to start its analysis from."""
        return {}


class BlackBox(SystemModel):
    """Each sample is a whole analysis. Of many limits, only the worst of each name is modelled."""

    def __init__(self, probes: Probes, cube: Cube) -> None:
        self.probes, self.cube, self.is_consistent = probes, cube, True
        assert probes.goals is not None
        sides = [each for each in probes.goals.sides if len(each.signs)]
        self.ends = np.cumsum([1, *(len(each.signs) for each in sides)])[:-1]
        self.names = ["", *(each.label for each in sides)]
        self.kriged = [
            Kriged(cube, [*cube.space.index.shapes, *cube.space.spec.choices], self.names)
        ]
        self._learn(map(probes.known, probes.results))

    def sample(self, points: Floats) -> list[Result]:
        designs = [self.cube.design(each) for each in points]
        self._learn(self.probes.at(designs))
        return [self.probes.results[each] for each in designs]

    def _learn(self, found: Iterable[Probed | None]) -> None:
        for design, _, vector in filter(None, found):
            parts = {
                name: own if len(own) <= settings.MOST_MODEL_ENTRIES else own.max(keepdims=True)
                for name, own in zip(self.names, np.split(vector, self.ends), strict=True)
            }
            self.kriged[0].add(self.cube.named(self.cube.of(design)[None]), parts)

    def predict(self, points: Floats, deviations: Mapping[str, Floats]) -> Floats:
        return np.hstack(list(self.kriged[0].predict(self.cube.named(points), deviations).values()))


def suits_a_network(wiring: Wiring, first: Result) -> bool:
    """Tell whether each discipline can have a model of its own, by a `first` analysis."""
    spec = wiring.spec
    if spec.states or wiring.files or spec.distributions or spec.auxiliaries:
        return False
    inputs = (
        sum(
            np.size(first[name])
            for name in each.inputs.values()
            if name in {*wiring.varied, *spec.choices}
        )
        for each in spec.disciplines
    )
    is_narrow = not wiring.couplings or max(inputs) <= settings.MOST_MODEL_INPUTS
    used = wiring.used & wiring.writer.keys()
    return is_narrow and all(np.size(first[name]) <= settings.MOST_MODEL_ENTRIES for name in used)


class Network(SystemModel):
    def __init__(
        self,
        instance: Instance,
        runtime: Runtime,
        cube: Cube,
        first: Result,
        cheap: Collection[int],
    ) -> None:
        """The `first` result is a converged analysis."""
        import networkx as nx  # slow to import

        self.instance, self.runtime, self.cube = instance, runtime, cube
        wiring, spec = instance.wiring, instance.spec
        self.shapes = {name: np.shape(first[name]) for name in wiring.varied}
        self.goals, self.is_consistent = Goals(spec, first.values), not wiring.looped
        self.guessed = [n for n in wiring.couplings if n in wiring.looped or n in spec.guesses]
        self.first = {name: np.ravel(first[name])[None] for name in wiring.couplings}
        self.nodes: list[Kriged | Called] = []
        for index, each in enumerate(spec.disciplines):
            inputs = [*wiring.reads[index], *(n for n in each.inputs.values() if n in spec.choices)]
            outputs = [name for name in wiring.outputs(index) if name in wiring.used]
            account = runtime.executor.ledger.account
            is_cheap = index in cheap
            self.nodes.append(
                Called(wiring, index, self.shapes, account)
                if is_cheap
                else Kriged(cube, inputs, outputs)
            )
        self.kriged = [each for each in self.nodes if isinstance(each, Kriged)]
        twins = {
            node: Called(wiring, twin, self.shapes, runtime.executor.ledger.account)
            for index, twin in spec.twins.items()
            if isinstance(node := self.nodes[index], Kriged)
            and not (spec.called[twin].is_deferred or spec.called[twin].resources)
        }
        self.twins = TwinSampler(twins, cube, runtime.executor.ledger.budget) if twins else None
        condensed = nx.condensation(wiring.graph(wiring.couplings))
        self.stages = [
            sorted(condensed.nodes[c]["members"]) for c in nx.topological_sort(condensed)
        ]
        self._learn(first)
        self._learn_from_earlier_runs()

    def _learn_from_earlier_runs(self) -> None:
        wiring, choices = self.instance.wiring, self.instance.spec.choices
        for index, inputs, outputs in self.runtime.reused.all_samples(wiring):
            if isinstance(node := self.nodes[index], Kriged):
                places = {n: choices[n].places(v) for n, v in inputs.items() if n in choices}
                rows = {name: 1.0 * np.ravel(v)[None] for name, v in (inputs | places).items()}
                node.add(rows, outputs)

    def sample(self, points: Floats) -> list[Result]:
        def swept(point: Floats) -> Result:
            design = self.cube.space.values(self.cube.design(point))
            start = design | (self.couplings(point) if self.guessed else {})
            return sweep(at_design(self.instance, start, {}), self.runtime)

        self.runtime.expect(len(points))
        results = self.runtime.scheduler.map(swept, points)
        if self.twins:
            self.twins.sample(points, lambda each: self._values(each, {}))
        for each in results:
            self._learn(each)
        return results

    def predict(self, points: Floats, deviations: Mapping[str, Floats]) -> Floats:
        values, spec = self._values(points, deviations), self.instance.spec

        def entries(term: Term) -> Floats:
            [ref] = term.refs
            return values[ref.name][:, ref.places(self.shapes[ref.name]).ravel()]

        objective = sum(
            goal.weight * (entries(goal.term) ** (1 + isinstance(goal.term, Squares))).sum(axis=1)
            for goal in spec.objective
        )
        rows = (each.of(entries(spec.constraints[each.label].term)) for each in self.goals.sides)
        return np.column_stack([spec.sign * objective, *rows])

    def couplings(self, point: Floats) -> dict[str, Floats]:
        values = self._values(point[None], {})
        found = {name: values[name].reshape(self.shapes[name]) for name in self.guessed}
        return {name: each for name, each in found.items() if np.isfinite(each).all()}

    def _learn(self, result: Result) -> None:
        if result.history:
            design = self.cube.named(self.cube.of(self.cube.space.design(result))[None])
            design |= {n: np.ravel(result[n])[None] for n in self.cube.space.index.shapes}
            given = {**result.values, **result.history[0].details.get("couplings", {})}
            inputs = design | {name: np.ravel(given[name])[None] for name in self.first}
            for each in self.kriged:
                each.add(inputs, result.values)

    def _values(self, points: Floats, deviations: Mapping[str, Floats]) -> Named:
        """Evaluate the models in their order, and converge each loop of them by sweeps.

        A loop of rough models may diverge, and codes are called at its couplings. So those stay
        within what their writers have given.
        """
        values = self.cube.named(points)
        values |= {name: np.repeat(each, len(points), axis=0) for name, each in self.first.items()}
        declared, looped = self.instance.spec.guesses, self.instance.wiring.looped
        for members in self.stages:
            own = [n for i in members for n in self.nodes[i].outputs if n in looped]
            for _ in range(settings.MOST_MODEL_SWEEPS):
                before = [values[name] for name in own]
                for index in members:
                    values |= (node := self.nodes[index]).predict(values, deviations)
                    if isinstance(node, Kriged):
                        values |= {n: node.within_seen(n, values[n]) for n in own if n in node.seen}
                    for name in declared.keys() & set(node.outputs):
                        limits = declared[name].limits.fitted(name, (prod(self.shapes[name]),))
                        values[name] = np.clip(values[name], *limits)
                changes = (
                    np.nan_to_num(values[n] - old) for n, old in zip(own, before, strict=True)
                )
                sizes = (settings.MODEL_TOLERANCE * largest(np.nan_to_num(each)) for each in before)
                if all(largest(each) <= size for each, size in zip(changes, sizes, strict=True)):
                    break
        return values
