"""A model's elements: one for each discipline, or for each group that fields and files join."""

from collections.abc import Collection, Mapping
from math import prod

import numpy as np

from mdo.engine.first_calls import FirstCalls
from mdo.modelling.values import Index
from mdo.modelling.wiring import Wiring
from mdo_subsystems.arrays import EPSILON, Floats, Mask, Shape, Sparse, concatenated
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.evaluation.answering import modelled
from mdo_subsystems.evaluation.calls import Kind, Layout
from mdo_subsystems.evaluation.contract import read_blocks, spans
from mdo_subsystems.evaluation.fields.members import Settled
from mdo_subsystems.evaluation.model import Accuracy, Element, Group, Hidden
from mdo_subsystems.evaluation.plans import Request

ANALYSIS_SHARE = 1e-2  # of the run's tolerance, to which a group's couplings converge at least
# Differences without a sparsity pattern: calls per iteration, and entries (4 GB of them).
MOST_DIFFERENCED_INPUTS, MOST_DIFFERENCED_ENTRIES = 500_000, 500_000_000


class Elements:
    def __init__(
        self,
        wiring: Wiring,
        start: FirstCalls,
        shapes: Mapping[str, Shape],
        variables: Index,
        exposed: Collection[str],
        eliminated: Collection[str],
    ) -> None:
        """`exposed` are the outputs that are in the model."""
        self.wiring, self.start, self.shapes = wiring, start, shapes
        self.variables, self.exposed, self.eliminated = variables, exposed, eliminated

    def build(self, members: list[int], tolerance: float) -> tuple[Element, Hidden | None]:
        """Return the element of these disciplines, with what their first calls left hidden."""
        first = self.wiring.problem.disciplines[members[0]]
        reads_itself = any(name in self.eliminated for name in self.wiring.reads[members[0]])
        only_products = (first.jvp or first.vjp) and not first.has_jacobian
        if len(members) > 1 or reads_itself or only_products:
            return self._group(members, tolerance)
        element = self.single(members[0], self.variables, self.exposed)
        inputs = len(element.columns)
        too_large = (
            inputs > MOST_DIFFERENCED_INPUTS or inputs * element.size > MOST_DIFFERENCED_ENTRIES
        )
        if too_large and not first.has_jacobian and first.sparsity is None:
            raise ProblemError(
                f"{first.name!r} has {inputs:,} inputs and {element.size:,} used outputs, too many "
                "for differences; give it a sparse jacobian=, a vjp=, or a sparsity= pattern"
            )
        outputs = self.start.outcomes[members[0]].outputs
        assert outputs is not None
        return element, None if element.kept is None else Hidden(outputs)

    def single(self, index: int, columns: Index, kept_names: Collection[str]) -> Element:
        discipline, reads = self.wiring.problem.disciplines[index], self.wiring.reads[index]
        outputs = self.wiring.outputs(index)
        layout = Layout(
            tuple(self.start.values[name].shape for name in reads),
            tuple(self.shapes[name] for name in outputs),
        )
        kept, read = self._mask(outputs, kept_names), concatenated(map(columns.positions, reads))
        products = {Kind.JVP: discipline.jvp, Kind.VJP: discipline.vjp}
        return Element(
            index,
            layout,
            read,
            int(kept.sum()),
            discipline.has_jacobian,
            None if discipline.sparsity is None else self._pattern(index, layout)[kept],
            discipline.precision,
            Accuracy(max(discipline.precision or 0.0, EPSILON)),
            None if kept.all() else kept,
            frozenset(kind for kind, function in products.items() if function is not None),
            cost=discipline.cost,
        )

    def _group(self, order: list[int], tolerance: float) -> tuple[Element, Settled]:
        wiring, values = self.wiring, self.start.values
        read = dict.fromkeys(name for index in order for name in wiring.reads[index])
        inputs = [name for name in read if name not in self.eliminated]
        written = [name for index in order for name in wiring.outputs(index)]
        needed = [name for name in written if name in self.eliminated or name in self.exposed]
        # A narrow coupling between two members is both an input and an output.
        sources = Index({name: values[name].shape for name in inputs})
        results = Index({name: self.shapes[name] for name in needed})
        inner = Index(
            sources.shapes
            | {_inner(name, self.eliminated): shape for name, shape in results.shapes.items()}
        )
        members = [self.single(index, inner, needed) for index in order]
        lower, upper = np.concatenate([np.empty((2, 0)), *map(self._range, needed)], axis=1)
        exposed = self._mask(needed, self.exposed)
        stages, looped = self._stages(order)
        group = Group(
            ", ".join(repr(wiring.codes[index].name) for index in order),
            tuple(members),
            stages,
            looped,
            np.repeat(
                np.arange(len(inner.shapes)), [prod(shape) for shape in inner.shapes.values()]
            ),
            lower,
            upper,
            sources.size + np.flatnonzero(exposed),
            ~exposed,
            np.append(np.zeros(sources.size, bool), self._mask(needed, wiring.files)),
            ANALYSIS_SHARE * tolerance,
        )
        whole = bool(group.is_file.any())
        element = Element(
            order[0],
            Layout(tuple(sources.shapes.values())),
            concatenated(map(self.variables.positions, inputs)),
            len(group.exposed),
            not whole
            and all(each.has_jacobian or each.products or not each.size for each in members),
            accuracy=Accuracy(whole=whole),
            group=group,
        )
        calls = []
        for member in members:
            given = np.concatenate(
                [np.empty(0), *(values[n] for n in wiring.reads[member.discipline])], axis=None
            )
            calls.append(
                (given, modelled(Request(member, given), self.start.outcomes[member.discipline]))
            )
        x = np.concatenate([np.empty(0), *(values[name] for name in inputs)], axis=None)
        first = np.concatenate([np.empty(0), *(outcome.outputs for _, outcome in calls)], axis=None)
        for name in needed:
            if name in self.eliminated:
                first[results.slices[name]] = values[name].ravel()
        outputs = np.concatenate([self.start.outcomes[index].outputs for index in order], axis=None)
        return element, Settled(
            outputs, np.append(x, first), tuple(calls), np.where(x == 0, 1, np.abs(x))
        )

    def _stages(self, order: list[int]) -> tuple[tuple[tuple[int, ...], ...], tuple[bool, ...]]:
        """Cut a group's order into loops, and runs of members that do not feed each other."""
        wiring, place = self.wiring, {index: position for position, index in enumerate(order)}
        writers = [
            [place[wiring.writer[name]] for name in wiring.reads[index] if name in self.eliminated]
            for index in order
        ]
        stages: list[tuple[int, ...]] = []
        looped: list[bool] = []
        first = 0
        while first < len(order):
            last, stop = max(writers[first], default=-1), first
            while stop < last:
                stop += 1
                last = max([last, *writers[stop]])
            if last < first and stages and not looped[-1] and last < stages[-1][0]:
                stages[-1] += (first,)
            else:
                stages.append(tuple(range(first, stop + 1)))
                looped.append(last >= first)
            first = stop + 1
        return tuple(stages), tuple(looped)

    def _mask(self, names: list[str], chosen: Collection[str]) -> Mask:
        sizes = [prod(self.shapes[name]) for name in names]
        return np.repeat(np.array([name in chosen for name in names], bool), sizes)

    def _range(self, name: str) -> Floats:
        guess, size = self.wiring.problem.guesses.get(name), prod(self.shapes[name])
        if guess is None or name not in self.eliminated:
            return np.outer([-np.inf, np.inf], np.ones(size))
        return np.array(guess.limits.fitted(name, self.shapes[name]))

    def _pattern(self, index: int, layout: Layout) -> Sparse:
        code, sparsity = self.wiring.codes[index], self.wiring.problem.disciplines[index].sparsity
        rows, columns = spans(code.outputs, layout.outputs), spans(code.inputs, layout.inputs)
        height, width = (max((b for _, b in each.values()), default=0) for each in (rows, columns))
        try:
            return read_blocks(sparsity, rows, columns, code.constants).matrix((height, width))
        except ProblemError as error:
            raise ProblemError(f"the sparsity of discipline {code.name!r}: {error}") from None


def sweep_order(wiring: Wiring, members: list[int], eliminated: Collection[str]) -> list[int]:
    """Put writers before their readers. In a loop, files go forward, and guessed fields back."""
    if len(members) == 1:
        return members
    import networkx as nx  # slow to import

    condensed = nx.condensation(wiring.graph(eliminated).subgraph(members))
    files, guessed = wiring.graph(wiring.files), wiring.problem.guesses.keys() & set(eliminated)
    order: list[int] = []
    for generation in nx.topological_generations(condensed):
        components = sorted(
            (sorted(condensed.nodes[each]["members"]) for each in generation),
            key=lambda each: (len(each), each),
        )
        for component in components:
            order += nx.lexicographical_topological_sort(
                files.subgraph(component), lambda i: (guessed.isdisjoint(wiring.reads[i]), i)
            )
    return order


def _inner(name: str, eliminated: Collection[str]) -> str:
    """Members read an eliminated output by its name. Any other must not hide an input's."""
    return name if name in eliminated else f"output {name}\0"
