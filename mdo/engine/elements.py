"""A model's elements: one for each discipline, or for each group that fields and files join."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from mdo.engine import settings
from mdo.engine.first_calls import FirstCalls
from mdo.names.values import Index
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import EPSILON, Floats, Mask, Shape, Sparse, concatenated, uneven
from mdo_subsystems.calls.contract import read_blocks, spans
from mdo_subsystems.calls.messages import Kind, Layout
from mdo_subsystems.calls.plans import attempt, carry_out
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.elements.assembled import Assembled
from mdo_subsystems.elements.group.element import Group, GroupInterior
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.elements.probed import probed
from mdo_subsystems.elements.stack import Stack
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.mda.network import Network, Scheme, StateName
from mdo_subsystems.mda.settings import NUDGE
from mdo_subsystems.mda.sweeper import NetworkSolution
from mdo_subsystems.model.element import Accuracy, Element, Interior


class Elements:
    def __init__(
        self,
        wiring: Wiring,
        start: FirstCalls,
        shapes: Mapping[str, Shape],
        variables: Index,
        bounds: tuple[Floats, Floats],
        exposed: Collection[str],
        eliminated: Collection[str],
        scheme: Scheme,
    ) -> None:
        """`exposed` are the outputs that are in the model."""
        self.wiring, self.start, self.shapes = wiring, start, shapes
        self.bounds, self.scheme = bounds, scheme
        self.variables, self.exposed, self.eliminated = variables, exposed, eliminated

    def build(self, members: list[int], tolerance: float) -> tuple[Element, Interior | None]:
        """Return the element of these disciplines, with its interior at their first calls."""
        first = self.wiring.spec.called[members[0]]
        if len(members) > 1 and first.shares_probes:
            stacked = tuple(self.single(index, self.variables, self.exposed) for index in members)
            shared: dict[str, Any] = vars(stacked[0]) | {"size": sum(e.size for e in stacked)}
            return Stack(**shared, members=stacked), None
        reads_itself = any(name in self.eliminated for name in self.wiring.reads[members[0]])
        only_products = (first.jvp or first.vjp) and not first.has_jacobian
        is_implicit = self.wiring.is_implicit(members[0])
        only_products = only_products and not (is_implicit or self._reads_state(members[0]))
        if len(members) > 1 or reads_itself or only_products:
            return self._group(members, tolerance)
        element = self.single(members[0], self.variables, self.exposed, alone=True)
        inputs = len(element.columns)
        too_large = inputs > settings.MOST_DIFFERENCED_INPUTS
        too_large |= inputs * element.size > settings.MOST_DIFFERENCED_ENTRIES
        if too_large and not element.has_jacobian and first.sparsity is None:
            raise ProblemError(
                f"{first.name!r} has {inputs:,} inputs and {element.size:,} used outputs, too many "
                "for differences; give it a sparse jacobian=, a vjp=, or a sparsity= pattern"
            )
        return element, element.answer(self.start.outcomes[members[0]].outputs).interior

    def single(
        self, index: int, columns: Index, kept_names: Collection[str], alone: bool = False
    ) -> Plain:
        discipline, reads = self.wiring.spec.called[index], self.wiring.reads[index]
        outputs = self.wiring.outputs(index)
        given = tuple(self.start.values[name].shape for name in reads)
        layout = Layout(given, self.start.outcomes[index].shapes)
        sizes = [prod(shape) for shape in self.start.outcomes[index].shapes]
        kept = np.repeat([name in kept_names for name in outputs], sizes)
        read = concatenated(map(columns.positions, reads))
        products = {Kind.JVP: discipline.jvp, Kind.VJP: discipline.vjp}
        plain = Plain(
            discipline=index,
            layout=layout,
            columns=read,
            size=int(kept.sum()),
            has_jacobian=discipline.has_jacobian,
            pattern=None if discipline.sparsity is None else self._pattern(index, layout)[kept],
            precision=discipline.precision,
            accuracy=Accuracy(max(discipline.precision or 0.0, EPSILON)),
            kept=None if kept.all() else kept,
            products=frozenset(kind for kind, function in products.items() if function is not None),
            cost=discipline.cost,
        )
        is_implicit = self.wiring.is_implicit(index)
        if not plain.size or not len(read) or plain.has_jacobian:
            return plain
        if plain.products and (is_implicit or (alone and self._reads_state(index))):
            return self._assembled(plain)
        is_unknown = plain.pattern is None and self.wiring.files.isdisjoint(reads)
        if is_implicit and is_unknown:
            return carry_out(probed(plain, *self._beside_start(reads)), self.start.caller)
        return plain

    def _reads_state(self, index: int) -> bool:
        return not self.wiring.spec.states.keys().isdisjoint(self.wiring.reads[index])

    def _assembled(self, plain: Plain) -> Assembled:
        """States need sparse matrices: in their loop, and in whatever reads them as variables."""
        members: dict[str, Any] = vars(plain) | {"has_jacobian": True}
        element = Assembled(**members, kinds=plain.products)
        x, _ = self._beside_start(self.wiring.reads[plain.discipline])
        return replace(element, known=carry_out(attempt(element.detected(x)), self.start.caller))

    def _beside_start(self, reads: list[str]) -> tuple[Floats, Floats]:
        """Return inputs at which a derivative is seldom 0 by chance, and moves from there."""
        x, bounds = (
            self._flat(reads),
            np.concatenate([self._stated_range(n) for n in reads], axis=1),
        )
        lengths = (
            NUDGE
            * np.where(x, np.abs(x), 1)
            * uneven(len(x))
            * ~self._mask(reads, self.wiring.files)
        )
        x = x + inward(lengths, x, *bounds)
        return x, inward(lengths, x, *bounds)

    def _group(self, order: list[int], tolerance: float) -> tuple[Group, GroupInterior]:
        wiring, values = self.wiring, self.start.values
        read = dict.fromkeys(name for index in order for name in wiring.reads[index])
        inputs = [name for name in read if name not in self.eliminated]
        written = [name for index in order for name in wiring.outputs(index)]
        states = [n for index in order for n in wiring.states(index) if n in self.eliminated]
        residuals = {name: wiring.spec.states[name] for name in states}
        needed = [n for n in [*written, *states] if n in self.eliminated or n in self.exposed]
        computed = {*needed, *(each.name for each in residuals.values())}
        kept = Index({name: self.shapes[name] for name in written if name in computed})
        # A narrow coupling between two members is both an input and an output.
        sources = Index({name: values[name].shape for name in inputs})
        results = Index({name: self.shapes[name] for name in needed})
        renamed = {_inner(name, self.eliminated): shape for name, shape in results.shapes.items()}
        inner = Index(sources.shapes | renamed)
        members = tuple(self.single(index, inner, computed) for index in order)
        columns = concatenated(map(self.variables.positions, inputs))
        limits = [np.array(self.bounds)[:, columns], *map(self._range, needed)]
        lower, upper = np.concatenate(limits, axis=1)
        exposed, before = self._mask(needed, self.exposed), (sources.size, 0)
        network = Network(
            members,
            [wiring.names[index] for index in order],
            np.pad(
                concatenated(kept.positions(residuals.get(n, n)) for n in needed),
                before,
                constant_values=-1,
            ),
            np.repeat(np.arange(len(inner.shapes)), [prod(each) for each in inner.shapes.values()]),
            lower,
            upper,
            guarded=np.pad(~exposed, before),
            is_file=np.pad(self._mask(needed, wiring.files), before),
            scheme=self.scheme,
            states=tuple(
                StateName(n, residuals[n].label, inner.slices[n].start, self.shapes[n])
                for n in states
            ),
        )
        whole = bool(network.is_file.any())
        is_exact = all(each.has_jacobian or each.products or not each.size for each in members)
        group = Group(
            discipline=order[0],
            columns=columns,
            size=int(exposed.sum()),
            has_jacobian=is_exact and not whole,
            accuracy=Accuracy(whole=whole),
            cost=sum(each.cost or 0.0 for each in members) or None,
            network=network,
            members=members,
            exposed=sources.size + np.flatnonzero(exposed),
            tolerance=settings.ANALYSIS_SHARE * tolerance,
        )
        outputs = [self.start.outcomes[index].outputs for index in order]
        pairs = zip(members, outputs, strict=True)
        calls = [
            (self._flat(wiring.reads[each.discipline]), each.answer(own)) for each, own in pairs
        ]
        x, answers = self._flat(inputs), np.concatenate([each.outputs for _, each in calls])
        first = answers[network.source[sources.size :]]
        for name in set(needed).intersection(self.eliminated):
            first[results.slices[name]] = values[name].ravel()
        solution, scale = (
            NetworkSolution(np.append(x, first), calls),
            np.where(x == 0, 1, np.abs(x)),
        )
        everything = np.concatenate([(e.interior or e).outputs for _, e in calls])
        return group, GroupInterior(np.append(everything, self._flat(states)), solution, scale)

    def _flat(self, names: Iterable[str]) -> Floats:
        values = (self.start.values[name] for name in names)
        return np.concatenate([np.empty(0), *values], axis=None)

    def _mask(self, names: list[str], chosen: Collection[str]) -> Mask:
        sizes = [prod(self.shapes[name]) for name in names]
        return np.repeat(np.array([name in chosen for name in names], bool), sizes)

    def _range(self, name: str) -> Floats:
        return self._stated_range(name, is_kept=name in self.eliminated)

    def _stated_range(self, name: str, is_kept: bool = True) -> Floats:
        declared = self.start.declared.get(name)
        if declared is None or not is_kept:
            return np.outer([-np.inf, np.inf], np.ones(prod(self.shapes[name])))
        return np.array(declared.limits.fitted(name, self.shapes[name]))

    def _pattern(self, index: int, layout: Layout) -> Sparse:
        code, sparsity = self.wiring.codes[index], self.wiring.spec.called[index].sparsity
        rows, columns = spans(code.outputs, layout.outputs), spans(code.inputs, layout.inputs)
        height, width = (max((b for _, b in each.values()), default=0) for each in (rows, columns))
        try:
            return read_blocks(sparsity, rows, columns, code.constants).matrix((height, width))
        except ProblemError as error:
            raise ProblemError(f"the sparsity of discipline {code.name!r}: {error}") from None


def computed_by(wiring: Wiring, members: list[int], eliminated: Collection[str]) -> list[str]:
    """Return all that an element computes: its disciplines' outputs, and then its states."""
    states = (name for index in members for name in wiring.states(index) if name in eliminated)
    return [*(name for index in members for name in wiring.outputs(index)), *states]


def sweep_order(wiring: Wiring, members: list[int], eliminated: Collection[str]) -> list[int]:
    """Put writers before their readers. In a loop, files go forward, and guessed fields back."""
    if len(members) == 1:
        return members
    import networkx as nx  # slow to import

    condensed = nx.condensation(wiring.graph(eliminated).subgraph(members))
    files, guessed = wiring.graph(wiring.files), wiring.spec.guesses.keys() & set(eliminated)
    order: list[int] = []
    for generation in nx.topological_generations(condensed):
        components = [sorted(condensed.nodes[each]["members"]) for each in generation]
        components.sort(key=lambda each: (len(each), each))
        for component in components:
            order += nx.lexicographical_topological_sort(
                files.subgraph(component), lambda i: (guessed.isdisjoint(wiring.reads[i]), i)
            )
    return order


def _inner(name: str, eliminated: Collection[str]) -> str:
    """Members read an eliminated output by its name. Any other must not hide an input's."""
    return name if name in eliminated else f"output {name}\0"
