"""The statement of scenarios: their names, their parameters' values, and their weights."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo.modelling import settings
from mdo.modelling.tables.sheets import Sheet
from mdo.names.suggestions import suggestion
from mdo_subsystems.arguments import require_count
from mdo_subsystems.errors import ProblemError


@dataclass(frozen=True)
class Scenarios:
    cases: dict[str, dict[str, Any]]
    local: tuple[str, ...]
    weights: dict[str, float]  # they add up to 1

    @classmethod
    def of(
        cls,
        cases: Any,
        local: Iterable[str],
        weights: Any,
        inputs: Mapping[str, Any],
        units: Mapping[str, str],
    ) -> "Scenarios":
        """`inputs` holds whatever a scenario may set, with its usual value if that is known."""
        if isinstance(cases, str | os.PathLike):
            cases, listed = _read(cases, inputs, units)
            weights = listed if weights is None else weights
        if not isinstance(cases, Mapping) or not cases:
            raise ProblemError(
                f"the scenarios are {cases!r:.80}; give a CSV file, "
                'or a dict such as {"gust": {"load": 2.5}}'
            )
        require_count("the number of scenarios", len(cases), 1, settings.MOST_SCENARIOS)
        _require_distinct(map(str, cases))
        for name, values in cases.items():
            if not isinstance(values, Mapping) or not str(name):
                raise ProblemError(
                    f"scenario {name!r} is {values!r:.80}; give it a name, and a dict of parameters"
                )
        own = (local,) if isinstance(local, str) else tuple(local)
        shares = _shares(list(cases), weights)
        return cls({str(name): dict(values) for name, values in cases.items()}, own, shares)


def _require_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ProblemError(f"{count} scenarios are named {name!r}; give each its own name")


def _shares(names: Sequence[Any], given: Any) -> dict[str, float]:
    if isinstance(given, Mapping):
        for name in given.keys() - set(names):
            hint = suggestion(name, map(str, names))
            raise ProblemError(f"the weights name {name!r}, which is no scenario{hint}")
        given = [given.get(name) for name in names]
    try:
        weights = np.ones(len(names)) if given is None else np.array(given, float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (len(names),) or not (0 < weights.sum() < np.inf and weights.min() >= 0):
        raise ProblemError(
            f"the weights are {given!r:.80}; give one for each of the {len(names)} scenarios, "
            "none negative and not all 0"
        )
    return dict(zip(map(str, names), (weights / weights.sum()).tolist(), strict=True))


def _read(
    path: Any, inputs: Mapping[str, Any], units: Mapping[str, str]
) -> tuple[dict[str, Any], list[float] | None]:
    """A column `weight` holds the weights, unless that is an input."""
    sheet = Sheet(path, {"weight": 1.0, **inputs}, {}, units)
    rows = list(sheet.rows().values())
    if not rows:
        raise ProblemError(f"{path} has no row below its headings")
    _require_distinct(names := sheet.names() or [str(n + 1) for n in range(len(rows))])
    has_weights = "weight" not in inputs and "weight" in rows[0]
    weights = [row.pop("weight") for row in rows] if has_weights else None
    return dict(zip(names, rows, strict=True)), weights
