"""How an optimum depends on parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo.names.values import Values
from mdo.results import settings
from mdo.results.text import aligned
from mdo_subsystems.terminal import visible


@dataclass(frozen=True)
class Sensitivities:
    objective: Mapping[str, Any]
    """`[parameter]`: the derivative of the optimal objective."""
    design: Mapping[str, Mapping[str, Any]]
    """`[variable][parameter]`, shaped as the variable followed by the parameter."""
    warnings: Sequence[str]
    """Why each derivative that is NaN is so, and where one holds only very near."""
    calls: Mapping[str, int]
    jacobian_calls: Mapping[str, int]
    jvp_calls: Mapping[str, int]
    vjp_calls: Mapping[str, int]

    def __str__(self) -> str:
        headings, *body = table_of(self)
        rows = [dict(zip(headings, row, strict=True)) for row in body[: settings.MOST_ROWS]]
        more = [f"... and {len(body) - len(rows)} more"] * (len(body) > len(rows))
        warnings = (visible(f"warning: {each}") for each in self.warnings)
        return "\n".join([*aligned(rows), *more, *warnings])


def table_of(found: Sensitivities) -> list[list[Any]]:
    """Return the headings, and a row for the objective and for each entry of the design."""
    parameters = Values.of(found.objective)
    rows: list[list[Any]] = [["", *parameters.index.labels()], ["objective", *parameters.flat]]
    for name, blocks in found.design.items():
        own = np.hstack([np.reshape(blocks[p], (-1, np.size(v))) for p, v in parameters.items()])
        first, value = next(iter(parameters.items()))
        shape = np.shape(blocks[first])[: np.ndim(blocks[first]) - np.ndim(value)]
        labels = Values.of({name: np.zeros(shape)}).index.labels()
        rows += [[label, *row] for label, row in zip(labels, own, strict=True)]
    return rows
