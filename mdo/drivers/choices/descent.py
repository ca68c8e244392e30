"""Mixed-integer steps in a trust region, which move the sizes and the continuous variables at once.

Each step probes every variable once, and then tries the optimum of the separable model. A trial
that does not lower the merit function costs one call, and the next is shorter. Without continuous
variables, no design is tried twice, so trials go on among the nearest while any is promising.
"""

from mdo.drivers.choices import settings
from mdo.drivers.choices.model import Separable
from mdo.drivers.choices.probes import Probed, Probes
from mdo.drivers.space import Design
from mdo_subsystems.sqp.settings import GOOD_RATIO


def descend(probes: Probes, start: Design) -> Probed | None:
    """Return the design at which the steps end, or None if the start has no values."""
    [here] = probes.at([start])
    return here and _Descent(probes, here).run()


class _Descent:
    def __init__(self, probes: Probes, start: Probed) -> None:
        self.probes, self.here, self.is_mixed = probes, start, bool(start.design.x)
        self.radius, self.penalty = settings.FIRST_CATALOGUE_RADIUS, settings.FIRST_PENALTY
        self.tried = [start]

    def run(self) -> Probed:
        both_sides, still = False, 0
        for _ in range(self.probes.runtime.options.iterations):
            before = self.here
            has_moved = self._step(Separable(self.probes, before, self.radius, both_sides))
            # What is left to the continuous variables alone is for the local method to find.
            still = (still + 1) * (self.here.design.places == before.design.places)
            if has_moved and (still < settings.MOST_STILL_STEPS or not self.is_mixed):
                both_sides = False
            elif self.is_mixed or self.probes.runtime.stop is not None:
                break
            elif not both_sides:
                both_sides = True
            elif self.here.is_feasible or self.penalty >= settings.LARGEST_PENALTY:
                break
            else:
                self.penalty *= settings.PENALTY_GROWTH
        feasible = [each for each in self.tried if each.is_feasible and not self.is_mixed]
        return min(feasible, key=lambda each: each.vector[0], default=self.here)

    def _step(self, model: Separable) -> bool:
        """Try steps on one model until one lowers the merit function. Tell whether any did."""
        level = model.merit(self.here, self.penalty)
        barred = [each.design.places for each in self.tried if not self.is_mixed]
        for _ in range(settings.MOST_TRIALS):
            step = model.step(self.radius, settings.FIRMNESS * self.penalty, barred)
            if step is None or self.probes.runtime.stop is not None:
                break
            if step.merit > settings.FIRMNESS * level - settings.LEAST_PROMISE:
                break
            [found] = self.probes.at([step.design], self.here)
            barred += [step.design.places] * (not self.is_mixed)
            self.tried += filter(None, [found])
            if found is not None and (gain := level - model.merit(found, self.penalty)) > 0:
                if gain > GOOD_RATIO * (level - min(step.merit, model.merit(found, 0))):
                    self.radius = min(
                        max(self.radius, 2 * step.length), settings.WIDEST_CATALOGUE_RADIUS
                    )
                self.here = found
                return True
            self.radius = max(min(self.radius, step.length) / 2, settings.LEAST_CATALOGUE_RADIUS)
        return False
