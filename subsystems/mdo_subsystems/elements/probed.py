"""A discipline that is differenced by a pattern which was found, and not declared.

The equations of a circuit or a network have a few terms each, so a few moves give all derivatives.
A switch may bring in another term, so one more move tests each such Jacobian.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdo_subsystems.arrays import Floats, Sparse, uneven
from mdo_subsystems.calls.messages import Call, Kind
from mdo_subsystems.calls.plans import Plan, attempt, opening, together
from mdo_subsystems.derivatives.differences import colour, difference
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.derivatives.sparsity import detected_pattern, filled
from mdo_subsystems.elements import settings
from mdo_subsystems.elements.group.products import Multiplier
from mdo_subsystems.elements.plain import Plain
from mdo_subsystems.model.element import Derivatives, LocalFunction


@dataclass(frozen=True, kw_only=True)
class Probed(Plain):
    found: Sparse
    colours: int

    def linearize(self, local: LocalFunction) -> Plan[Derivatives]:
        movable = local.upper > local.lower
        if movable.sum() > self.colours + 1:
            direction = inward(
                local.scale * uneven(len(local.x)), local.x, local.lower, local.upper
            )
            along = Multiplier(local, Kind.JVP, reads_fields=True)(direction[None])
            plans: list[Plan[Any]] = [difference(self._by_pattern(local)), along]
            found, ([image], [error]) = yield from together(plans)
            jacobian, errors = (each.matrix(self.found.shape) for each in found[:2])
            allowed = error + (errors + settings.MISSED_SHARE * abs(jacobian)) @ np.abs(direction)
            if (np.abs(jacobian @ direction - image) <= allowed).all():
                return Derivatives(*found)
        return (yield from difference(local))

    def first_calls(self, local: LocalFunction) -> Iterable[Call]:
        return opening(self.linearize(local))

    def _by_pattern(self, local: LocalFunction) -> LocalFunction:
        return replace(local, element=replace(local.element, pattern=self.found))


def probed(plain: Plain, x: Floats, moves: Floats) -> Plan[Plain]:
    """Look for a pattern by these moves from x. Return the element itself if that saves nothing."""

    def pattern() -> Plan[Sparse]:
        first = (yield from plain.evaluate(x)).outputs

        def change(weights: Floats) -> Plan[Floats]:
            return (yield from plain.evaluate(x + weights * moves)).outputs - first

        return filled(*(yield from detected_pattern(change, len(x))))

    found = yield from attempt(pattern())
    if found is None or np.diff(found.indptr).max(initial=0) + 1 >= len(x):
        return plain
    return Probed(**vars(plain), found=found, colours=int(colour(found).max()) + 1)
