"""A part of a problem, as a user or the partitioner has cut it."""

from dataclasses import dataclass

from mdo_subsystems.subproblem import Optimizer


@dataclass(frozen=True)
class Subsystem:
    """Disciplines that are optimized together, over the design variables that they own."""

    name: str
    disciplines: list[str]
    variables: list[str]
    optimizer: Optimizer | None = None
