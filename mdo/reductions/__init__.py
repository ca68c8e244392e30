"""Rewrites of a `Spec` into a simpler one. Each returns an `Inverse`, which maps results back.

`expanded` and `plain` apply, in their order, the reductions that every problem goes through.
Holding the choices and drawing the uncertain inputs are left to the drivers that need them.
"""

from mdo.modelling.problem import Problem
from mdo.reductions.instance import Instance
from mdo.reductions.jacobians import with_usable_jacobians
from mdo.reductions.moments import with_moments_computed
from mdo.reductions.ranges import within_ranges
from mdo.reductions.scenarios import without_scenarios
from mdo.reductions.squares import with_disciplines_for_squares
from mdo.reductions.units import in_own_units
from mdo.spec.stating import spec_of
from mdo.wiring.wiring import Wiring


def expanded(problem: Problem) -> Instance:
    """Return a problem that has all the names which a user may refer to, such as `load@gust`."""
    return Instance(Wiring(spec_of(problem))).reduced(
        with_disciplines_for_squares, without_scenarios
    )


def plain(instance: Instance) -> Instance:
    """Finish reducing an `expanded` problem. No parameter may be added to it afterwards."""
    return instance.reduced(
        with_usable_jacobians, in_own_units, within_ranges, with_moments_computed
    )
