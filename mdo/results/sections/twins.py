"""How well the coarse twins have predicted each output, and whether they were still used."""

from typing import Any

from mdo.results.findings import Findings
from mdo.results.text import section


def lines(result: Findings) -> list[str]:
    rows = [(name, f"{error}, {use}") for name, error, use in _rows(result)]
    return section("coarse twins (error of the predicted changes)", rows)


def shown(result: Findings) -> dict[str, Any] | None:
    return {"outputs": _rows(result)} if result.twins else None


def _rows(result: Findings) -> list[tuple[str, str, str]]:
    return [
        (
            name,
            "not compared" if each["error"] is None else f"{each['error']:.1%}",
            "used" if each["used"] else "not used at the end",
        )
        for name, each in result.twins.items()
    ]
