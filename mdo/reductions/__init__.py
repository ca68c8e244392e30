"""Rewrites of a `Spec` into a simpler one. Each returns an `Inverse`, which maps results back.

`expanded` and `plain` apply, in their order, the reductions that every problem goes through.
Holding the choices and drawing the uncertain inputs are left to the drivers that need them.
"""

from mdo.modelling.problem import Problem
from mdo.reductions.draws import require_drawable
from mdo.reductions.draws.nominal import at_nominal_values
from mdo.reductions.instance import Instance
from mdo.reductions.jacobians import with_usable_jacobians
from mdo.reductions.scenarios import without_scenarios
from mdo.reductions.squares import with_disciplines_for_squares
from mdo.reductions.units import in_own_units
from mdo.spec.stating import spec_of
from mdo.wiring.wiring import Wiring


def expanded(problem: Problem, is_nominal: bool = False) -> Instance:
    """Return a problem in which every name exists that a result will have."""
    instance = Instance(Wiring(spec_of(problem)))
    if is_nominal:
        instance = instance.reduced(at_nominal_values)
    return instance.reduced(with_disciplines_for_squares, without_scenarios)


def plain(instance: Instance) -> Instance:
    """Finish reducing an `expanded` problem. No name may be added to it afterwards."""
    require_drawable(instance.spec)
    return instance.reduced(with_usable_jacobians, in_own_units)
