"""Discrete choices: how much room each limit has left, and the combinations that came next."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mdo.results import settings
from mdo.results.findings import Findings, limits_in
from mdo.results.limits import Limit
from mdo.results.text import section


def lines(result: Findings) -> list[str]:
    """The result's message says what was tried."""
    margins = [(row.label, _margin(row, result)) for row in _free_limits(result)]
    others = [each for each in result.candidates[1:] if each["objective"] is not None]
    rows = [
        (f"{each['objective']:.9g}", _changes(each["choices"], result))
        for each in others[: settings.MOST_RUNNERS_UP]
    ]
    return section("margins", margins) + section("next best of those tried", rows)


def shown(result: Findings) -> dict[str, Any] | None:
    if not result.candidates:
        return None
    margins = [(row, _margin(row, result)) for row in _free_limits(result)]
    names = list(result.description.choices)
    return {"names": names, "candidates": result.candidates, "margins": margins}


def _free_limits(result: Findings) -> list[Limit]:
    """A size from a catalogue seldom meets a limit exactly. The tightest come first."""
    rows = limits_in(result, result.description.constraints) if result.candidates else []
    free = [r for r in rows if not (r.state or r.probability) and np.isfinite(r.nearest_limit)]
    return sorted(free, key=lambda r: abs(r.nearest_limit - r.value) / (abs(r.nearest_limit) or 1))


def _margin(row: Limit, result: Findings) -> str:
    limit, amount = row.nearest_limit, result.description.amount
    gap, side = abs(limit - row.value), "below" if row.value < limit else "above"
    share = f" ({gap / abs(limit):.1%})" if limit else ""
    return f"{amount(row.label, f'{gap:.4g}')}{share} {side} {amount(row.label, f'{limit:g}')}"


def _changes(choices: Mapping[str, Any], result: Findings) -> str:
    """Name the entries in which a combination differs from the best."""
    found = []
    for name, options in choices.items():
        own = np.array(options, object)
        for place in map(tuple, np.argwhere(own != np.array(result[name], object)).tolist()):
            label = name + str(list(place)) * bool(place)
            found.append(f"{label} = {result.description.amount(name, str(own[place]))}")
    return ", ".join(found)
