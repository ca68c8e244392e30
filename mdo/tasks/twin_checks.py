"""Comparing each discipline with its coarse twin at the start."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mdo.engine.formulation import Formulation
from mdo.engine.twins import rows_by_name
from mdo_coordinators.system import System
from mdo_coordinators.twins import Twin
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.errors import EvaluationError
from mdo_subsystems.model.model import Point


@dataclass(frozen=True)
class TwinCheck:
    """How far one output of a twin is off. Each is the norm of a difference over the fine norm."""

    value: float
    slope: float
    """Of the derivatives by the scaled inputs."""

    def __str__(self) -> str:
        return f"differs by {self.value:.1%} in its value, and by {self.slope:.1%} in its slopes"


def compare_twin(
    formulation: Formulation, system: System, point: Point, element: int, twin: Twin
) -> Iterator[tuple[str, TwinCheck]]:
    """`point` is the differentiated start."""
    [local], own = system.model.near(point, [element]), system.model.rows(element)
    if (coarse := system.evaluator.run(twin.sample(local))) is None:
        raise EvaluationError(f"the twin of {system.name(element)!r} fails beside the start")
    jacobian = point.derivatives()[own][:, local.element.columns].toarray()
    slopes = coarse.jacobian * local.scale, jacobian * local.scale
    for name, rows in rows_by_name(formulation, element):
        value = _apart(coarse.outputs[rows], local.outputs[rows])
        yield name, TwinCheck(value, _apart(slopes[0][rows], slopes[1][rows]))


def _apart(coarse: Floats, fine: Floats) -> float:
    """Where the fine one is 0, the twin's own norm is the measure."""
    return float(
        np.linalg.norm(coarse - fine) / (np.linalg.norm(fine) or np.linalg.norm(coarse) + TINY)
    )
