"""The scenarios against their limits, with those that size the design first."""

from collections import defaultdict
from typing import Any, NamedTuple

from mdo.names.parsing import array_of, split_case
from mdo.results import settings
from mdo.results.findings import Findings, limits_in
from mdo.results.limits import Limit
from mdo.results.text import cell, section


class ScenarioRow(NamedTuple):
    name: str
    limits: dict[str, Limit]  # by their names without the scenario; of an array, the tightest entry

    @property
    def sizing(self) -> list[str]:
        """The limits that it violates, or that hold the design back here."""
        return [name for name, row in self.limits.items() if _holds_back(row)]


def lines(result: Findings) -> list[str]:
    headings, *body = cells(scenario_table(result))
    more = len(headings) - settings.MOST_COLUMNS
    title = ", ".join(headings[2 : settings.MOST_COLUMNS])
    title += f"; {more} more in scenarios_to_csv" * (more > 0)
    rows = [
        (
            name,
            "  ".join(f"{cell(v):>12}" for v in values[: settings.MOST_COLUMNS - 2])
            + f"  sized by {sizing}" * bool(sizing),
        )
        for name, sizing, *values in body
    ]
    return section(f"scenarios, the tightest first ({title})", rows)


def shown(result: Findings) -> dict[str, Any] | None:
    return {"scenarios": rows} if (rows := scenario_table(result)) else None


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
    for row in limits_in(result, described) if cases else ():
        label = array_of(row.label, described)
        own, dash, bound = label.rpartition(" - ")
        own, tail = (own, dash + bound) if bound in result.description.bounds else (label, "")
        name, case = split_case(own, cases)
        if case in cases:
            heading = name + tail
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
