"""Taking the uncertainty out of a problem: by its nominal values, or by a copy for each draw."""

from mdo.modelling.settings import MOST_UNCERTAIN
from mdo.spec.spec import Spec
from mdo_subsystems.arguments import require_count
from mdo_subsystems.errors import ProblemError


def require_drawable(spec: Spec) -> None:
    """Raise `ProblemError` if there is too much to draw, or nothing where something must be."""
    count = sum(each.mean.size for each in spec.distributions.values())
    require_count("the number of uncertain inputs", count, 0, MOST_UNCERTAIN)
    for label, each in spec.constraints.items():
        if each.probability and not count:
            raise ProblemError(
                f"{label!r} has a probability, but nothing is uncertain; "
                "call problem.uncertain, or give a variable scatter="
            )
