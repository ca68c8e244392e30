"""The scenarios against their limits, with those that size the design first."""

from collections import defaultdict
from typing import Any, NamedTuple

from mdo.modelling.entries import array_of
from mdo.results.findings import Findings, Limit


class ScenarioRow(NamedTuple):
    name: str
    limits: dict[str, Limit]  # by their names without the scenario; of an array, the tightest entry

    @property
    def sizing(self) -> list[str]:
        """The limits that it violates, or that hold the design back here."""
        return [name for name, row in self.limits.items() if _holds_back(row)]


def _holds_back(row: Limit) -> bool:
    return row.state == "violated" or (row.state in ("lower", "upper") and row.multiplier != 0)


def _margin(row: Limit) -> float:
    """Return the room to the nearer limit, as a share of it. An equality that holds has no say."""
    sides = (row.value - row.lower, row.lower), (row.upper - row.value, row.upper)
    room, limit = min(sides)
    return (
        room / (abs(limit) or 1) if row.state != "equal" and room < float("inf") else float("inf")
    )


def _order(row: Limit) -> tuple[bool, float]:
    return not _holds_back(row), _margin(row)


def scenario_table(result: Findings) -> list[ScenarioRow]:
    cases, described = result.description.scenarios, result.description.constraints
    found: defaultdict[str, dict[str, Limit]] = defaultdict(dict)
    for row in result.limits(described) if cases else ():
        label = array_of(row.label, described)
        own, dash, bound = label.rpartition(" - ")
        own, tail = (own, dash + bound) if bound in result.description.bounds else (label, "")
        name, _, rest = own.rpartition("@")
        if name and (case := array_of(rest, cases)) in cases:
            heading = name + rest[len(case) :] + tail
            found[case][heading] = min(row, found[case].get(heading, row), key=_order)
    rows = [ScenarioRow(case, found[case]) for case in cases if case in found]
    return sorted(rows, key=lambda row: min(map(_order, row.limits.values())))


def cells(rows: list[ScenarioRow]) -> list[list[Any]]:
    """Return the table with its headings."""
    names = list(dict.fromkeys(name for row in rows for name in row.limits))
    body = [
        [
            row.name,
            ", ".join(row.sizing),
            *(row.limits[n].value if n in row.limits else "" for n in names),
        ]
        for row in rows
    ]
    return [["scenario", "sizes the design by", *names], *body]
