"""The N2 matrix: which discipline feeds which, in the order of the subsystems."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate

from mdo.names.parsing import array_of
from mdo.results.charts import settings
from mdo.results.description import Description


@dataclass(frozen=True)
class Mark:
    row: int
    column: int
    kind: str  # "forward", "feedback" or "design"
    linking: bool
    text: str


@dataclass(frozen=True)
class Matrix:
    """Rows of shared design variables have negative numbers, above the disciplines."""

    names: list[str]
    shared: list[str]
    blocks: list[tuple[int, int, str]]  # first row, size, subsystem
    cells: list[Mark]

    @classmethod
    def of(cls, problem: Description) -> "Matrix":
        names = [name for subsystem in problem.subsystems for name in subsystem["disciplines"]]
        sizes = [len(subsystem["disciplines"]) for subsystem in problem.subsystems]
        starts = accumulate(sizes, initial=0)
        subsystems = (each["name"] for each in problem.subsystems)
        blocks = list(zip(starts, sizes, subsystems, strict=False))
        home = [start for start, size, _ in blocks for _ in range(size)]
        shared = [n for n in problem.linking if n in problem.variables][: settings.MOST_SHARED]
        source = {name: index - len(shared) for index, name in enumerate(shared)}
        for index, name in enumerate(names):
            source |= dict.fromkeys(problem.disciplines[name]["outputs"], index)
        source |= {name: source[array_of(own, source)] for name, own in problem.states.items()}
        carried = defaultdict(list)
        for column, name in enumerate(names):
            for variable in problem.disciplines[name]["inputs"]:
                if variable in source:
                    carried[source[variable], column].append(variable)
        sources = names + ["design"] * len(shared)
        cells = [
            Mark(
                row,
                column,
                "design" if row < 0 else "forward" if row < column else "feedback",
                row < 0 or home[row] != home[column],
                f"{', '.join(variables)}: {sources[row]} to {names[column]}",
            )
            for (row, column), variables in carried.items()
        ]
        return cls(names, shared, blocks, cells)

    @property
    def labelled(self) -> bool:
        return len(self.names) <= settings.MOST_LABELLED

    @property
    def hovered(self) -> bool:
        return len(self.cells) <= settings.MOST_HOVERED
