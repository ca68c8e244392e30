"""From a problem to its hypergraph, and from labelled vertices to named subsystems."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from mdo.modelling.subsystems import Subsystem
from mdo.names.suggestions import suggestion
from mdo.partitioning.costs import by_cost
from mdo.partitioning.hypergraph import Hypergraph
from mdo.spec.spec import Spec
from mdo.wiring import elimination
from mdo.wiring.wiring import Wiring
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.terminal import visible


@dataclass(frozen=True)
class Partition:
    subsystems: list[Subsystem]
    linking: list[str]
    """The design and coupling variables that more than one subsystem touches."""
    graph: Any = field(repr=False, compare=False)
    """The hypergraph: a bipartite `networkx.Graph` of ("discipline", name), ("variable", name)."""
    eliminated: list[str] = field(default_factory=list)
    """The couplings that are solved for at every point. Their disciplines share a subsystem."""
    unsized: list[str] = field(default_factory=list)
    """Those without a guess: they are variables, unless the first calls show them to be wide."""

    def to_dict(self) -> dict[str, Any]:
        subsystems = [
            {"name": each.name, "disciplines": each.disciplines, "variables": each.variables}
            for each in self.subsystems
        ]
        return {
            "subsystems": subsystems,
            "linking": self.linking,
            "eliminated": self.eliminated,
            "unsized": self.unsized,
        }

    def __str__(self) -> str:
        lines = [f"{len(self.subsystems)} subsystems, {len(self.linking)} linking variables"]
        for each in self.subsystems:
            lines += [each.name, f"  disciplines: {', '.join(each.disciplines)}"]
            lines += [f"  variables: {', '.join(each.variables) or '(none)'}"]
        lines.append(f"linking: {', '.join(self.linking) or '(none)'}")
        if self.eliminated:
            lines.append(f"eliminated: {', '.join(self.eliminated)}")
        if self.unsized:
            lines.append(f"eliminated if they turn out wide: {', '.join(self.unsized)}")
        return "\n".join(map(visible, lines))


def partition_wired(wiring: Wiring, parts: int | None = None) -> Partition:
    """Return the stated subsystems, or else one for each block, or else a balanced cut."""
    sizes = elimination.declared_sizes(wiring)
    found = joined(_cut(wiring, parts), wiring, elimination.eliminated(wiring, sizes))
    decided = {*sizes, *found.eliminated, *wiring.spec.eliminations}
    return replace(found, unsized=[name for name in wiring.couplings if name not in decided])


def joined(found: Partition, wiring: Wiring, eliminated: list[str]) -> Partition:
    """Join the subsystems that an eliminated coupling runs between."""
    if eliminated == found.eliminated:
        return found
    import networkx as nx  # slow to import

    home = {name: i for i, each in enumerate(found.subsystems) for name in each.disciplines}
    ties = nx.empty_graph(len(found.subsystems))
    for group in elimination.groups(wiring, eliminated):
        nx.add_path(ties, [home[wiring.names[index]] for index in group])
    subsystems: list[Subsystem] = []
    for component in sorted(map(sorted, nx.connected_components(ties))):
        parts = [found.subsystems[index] for index in component]
        subsystems.append(
            Subsystem(
                " + ".join(each.name for each in parts)
                if wiring.spec.subsystems
                else f"subsystem {len(subsystems) + 1}",
                [name for each in parts for name in each.disciplines],
                [name for each in parts for name in each.variables],
                parts[0].optimizer if len(parts) == 1 else None,
            )
        )
    return replace(_completed(wiring.spec, found.graph, subsystems), eliminated=eliminated)


def _cut(wiring: Wiring, parts: int | None) -> Partition:
    spec, graph = wiring.spec, _graph(wiring)
    count = len(spec.disciplines)
    if parts is not None and (not isinstance(parts, int) or not 1 <= parts <= count):
        raise ProblemError(f"parts is {parts!r}; give a number from 1 to the {count} disciplines")
    if spec.subsystems:
        if parts not in (None, len(spec.subsystems)):
            raise ProblemError("the problem is partitioned by hand; leave out parts")
        return _completed(spec, graph, _checked(spec))
    if parts is None and any(each.block for each in spec.disciplines):
        groups: dict[str, list[str]] = {}
        for each in spec.disciplines:
            groups.setdefault(each.block or "shared", []).append(each.name)
        return _completed(spec, graph, [Subsystem(name, own, []) for name, own in groups.items()])
    hypergraph = Hypergraph.from_networkx(graph)
    labels = by_cost(hypergraph, [each.cost for each in spec.disciplines], parts)
    members: dict[int, list[str]] = {}
    for each, label in zip(spec.disciplines, labels, strict=True):
        members.setdefault(label, []).append(each.name)
    subsystems = [
        Subsystem(f"subsystem {number}", names, [])
        for number, names in enumerate(members.values(), 1)
    ]
    return _completed(spec, graph, subsystems)


def _graph(wiring: Wiring) -> Any:
    """Functions are vertices and variables hyperedges (Nelson and Papalambros, 1.2)."""
    import networkx as nx  # slow to import

    spec, graph = wiring.spec, nx.Graph()
    graph.add_nodes_from(
        (("discipline", each.name) for each in wiring.spec.disciplines), bipartite=0
    )
    declared = spec.declared
    for name in [*spec.variables, *wiring.couplings]:
        start = declared[name].start if name in declared else None
        graph.add_node(("variable", name), bipartite=1, size=1 if start is None else start.size)
    pins = [(index, name) for index, names in enumerate(wiring.network) for name in names]
    pins = [(index, name) for index, name in pins if name not in spec.parameters]
    pins += [(wiring.writer[name], name) for name in wiring.couplings]
    graph.add_edges_from((("discipline", wiring.names[i]), ("variable", n)) for i, n in pins)
    return graph


def _completed(spec: Spec, graph: Any, subsystems: list[Subsystem]) -> Partition:
    """Find the linking variables, and give each subsystem the design that only it reads."""
    home = {name: index for index, each in enumerate(subsystems) for name in each.disciplines}
    owner = {name: index for index, each in enumerate(subsystems) for name in each.variables}
    owned, linking = [list(each.variables) for each in subsystems], []
    for kind, name in graph:
        if kind != "variable":
            continue
        users = {home[discipline] for _, discipline in graph[kind, name]}
        if name in owner and users and owner[name] not in users:
            raise ProblemError(
                f"subsystem {subsystems[owner[name]].name!r} owns {name!r}, but none of its "
                f"disciplines reads it; give it to {subsystems[min(users)].name!r}"
            )
        if len(users) > 1:
            linking.append(name)
        elif users and name in spec.variables and name not in owner:
            owned[users.pop()].append(name)
    complete = [
        replace(each, variables=names) for each, names in zip(subsystems, owned, strict=True)
    ]
    return Partition(complete, linking, graph)


def _checked(spec: Spec) -> list[Subsystem]:
    subsystems = list(spec.subsystems)
    for name, count in Counter(each.name for each in subsystems).items():
        if count > 1:
            raise ProblemError(f"{count} subsystems are named {name!r}; give each its own name")
    known = {
        "discipline": {each.name for each in spec.disciplines},
        "design variable": set(spec.variables),
    }
    homes: dict[tuple[str, str], str] = {}
    for each in subsystems:
        if not each.disciplines:
            raise ProblemError(f"subsystem {each.name!r} has no disciplines; give it at least one")
        for kind, names in zip(known, (each.disciplines, each.variables), strict=True):
            for name in names:
                if name not in known[kind]:
                    raise ProblemError(
                        f"subsystem {each.name!r} names {name!r}, which is not a {kind}"
                        f"{suggestion(name, known[kind])}"
                    )
                if (kind, name) in homes:
                    raise ProblemError(
                        f"{kind} {name!r} is in both {homes[kind, name]!r} and {each.name!r}; "
                        "keep it in one subsystem"
                    )
                homes[kind, name] = each.name
    for discipline in spec.disciplines:
        if ("discipline", discipline.name) not in homes:
            raise ProblemError(
                f"discipline {discipline.name!r} is in no subsystem; add it to one, "
                "or leave the whole partition to mdo"
            )
    return subsystems
