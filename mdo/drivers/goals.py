"""The objective and the limits of an evaluated design as one vector, for drivers of many runs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mdo.spec.spec import Spec
from mdo_subsystems.arrays import Floats, Indices, Mask


class Sides(NamedTuple):
    """The finite sides of one constraint. Each is a row  sign * (value[entry] - limit) <= 0."""

    label: str
    entries: Indices
    signs: Floats
    limits: Floats

    def of(self, values: Any) -> Floats:
        """`values` may have a first axis for many designs, and is flat beyond that."""
        rows: Floats = self.signs * (values[..., self.entries] - self.limits)
        return rows


class Goals:
    """The vector begins with what is minimized. Each further entry must be at most 0."""

    def __init__(self, spec: Spec, example: Mapping[str, Any]) -> None:
        """The `example` holds the values at some design, which show their shapes."""
        self.spec, self.sides = spec, list[Sides]()
        equal = [np.zeros(1, bool)]
        for label, each in spec.constraints.items():
            both = np.array(each.limits.fitted(label, np.shape(example[label])))
            is_upper, entries = np.nonzero(np.isfinite(both))
            self.sides.append(Sides(label, entries, 2.0 * is_upper - 1, both[is_upper, entries]))
            equal.append((both[0] == both[1])[entries])
        self.is_equality: Mask = np.concatenate(equal)

    def of(self, values: Mapping[str, Any], objective: float) -> Floats:
        rows = (each.of(np.ravel(values[each.label])) for each in self.sides)
        return np.concatenate([[self.spec.sign * objective], *rows])

    def by_worst_cases(self) -> Floats:
        """Return the vector's derivatives by the variables that stand for a worst case."""
        spec, columns = self.spec, []
        for name in spec.auxiliaries:
            column = [[spec.sign * sum(g.weight for g in spec.objective if g.term.label == name)]]
            for each in self.sides:
                stated = spec.constraints[each.label]
                column.append(
                    list(each.signs * ((stated.term.label == name) - (stated.minus == name)))
                )
            columns.append(np.concatenate(column))
        return np.reshape(columns, (-1, len(self.is_equality))).T
