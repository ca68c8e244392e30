"""A limit as margins g(u), which are negative where it fails, and the regions where they are."""

from dataclasses import dataclass, field

import numpy as np

from mdo.results.settings import ROUNDING_AT_ZERO
from mdo.uncertainty import settings
from mdo.uncertainty.responses import Responses
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.calls.plans import Plan


@dataclass(eq=False)
class Region:
    """A part of the failure domain, around a design point at `radius * direction`."""

    component: int  # of the margins
    direction: Floats
    target: float  # the index that the design is to give it
    radius: float = 0.0  # the target, or less if a code's range ends before that
    index: float = 0.0  # Hasofer and Lind's, to first order
    slope: float = 0.0  # |dg/du| at the design point; 0 where that is flat
    correction: float = 0.0  # the index, less that of the sampled probability
    is_near: bool = False  # it has had a share of the failures
    cuts: list[Floats] = field(default_factory=list)  # earlier directions that are still held

    @property
    def probability(self) -> float:
        return tail(self.index - self.correction)


def tail(index: float) -> float:
    """Return Phi(-index)."""
    from scipy.special import ndtr  # slow to import

    return float(ndtr(-index))


def index_of(probability: float) -> float:
    """Undo `tail`."""
    from scipy.special import ndtri  # slow to import

    return -float(ndtri(probability))


class LimitState:
    """There is a component of the margins for each finite side of each entry."""

    def __init__(self, responses: Responses, name: str, tolerance: float) -> None:
        self.responses, self.name, self.tolerance = responses, name, tolerance
        self.shape, self.size = np.shape(responses.nominal[name]), responses.inputs.size
        both = np.array(responses.wiring.spec.constraints[name].limits.fitted(name, self.shape))
        is_upper, self.entries = np.nonzero(np.isfinite(both))
        self.sides: Floats = 2.0 * is_upper - 1
        self.limits: Floats = both[is_upper, self.entries]
        self.directions: Floats = np.zeros(
            (self.size, len(self.limits))
        )  # of failure, at the medians
        self.slopes: Floats = np.zeros(len(self.limits))
        self.allowance = self.flat = self.median = self.slopes
        self.varies = self.slopes > 0  # has been seen to, at this design
        self.unanswered: list[Floats] = []  # the u at which a code has failed

    def linearize(self, is_held: bool) -> Plan[Floats]:
        """Begin with a new design. Return the first-order index of each margin at the medians.

        A margin that no input moves is as good as its tolerance, or as an optimizer `is_held` to.
        """
        self.allowance, self.unanswered = np.zeros(len(self.limits)), []
        origin = np.zeros(self.size)
        self.foresee_gradient(origin, step=1.0)
        [margins] = yield from self.margins(origin[None])
        if np.isnan(margins).any():
            raise self.responses.out_of_range(
                self.responses.inputs.at(origin[None])[0], "the likeliest"
            )
        self.flat = self.responses.resolution * np.maximum(np.abs(self.limits), np.abs(margins))
        self.median, self.varies = margins, np.zeros(len(margins), bool)
        gradients = yield from self.gradients(origin, margins, step=1.0)
        self.slopes = self.norms(gradients)
        allowed = self.tolerance * np.abs(self.limits).clip(max=1) + ROUNDING_AT_ZERO + self.flat
        self.allowance = (allowed + is_held * np.maximum(-margins, 0)) * (self.slopes == 0)
        self.directions = -gradients / np.where(self.slopes, self.slopes, np.inf)
        return self.distances(margins + self.allowance)

    def margins(self, u: Floats) -> Plan[Floats]:
        if not len(u):
            return np.empty((0, len(self.limits)))
        values = yield from self.responses.at(u, [self.name])
        self.unanswered += list(u[np.isnan(values).all(axis=1)])
        margins: Floats = self.sides * (self.limits - values[:, self.entries])
        self.varies |= (np.abs(margins - self.median) > self.flat).any(axis=0)
        return margins + self.allowance

    def gradients(self, u: Floats, margins: Floats, step: float = settings.STEP) -> Plan[Floats]:
        """Return a column for each component, by forward differences.

        Backward ones serve where those fail, or show nothing, as on the ridge of a minimum.
        """
        steps = step * np.eye(self.size)
        rates = ((yield from self.margins(u + steps)) - margins) / step
        is_blind = np.isnan(rates) | (self.norms(np.nan_to_num(rates)) == 0)
        if (rows := is_blind.any(axis=1)).any():
            backward = (margins - (yield from self.margins(u - steps[rows]))) / step
            rates[rows] = np.where(is_blind[rows], backward, rates[rows])
        return np.nan_to_num(rates)

    def foresee_gradient(self, u: Floats, step: float = settings.STEP) -> None:
        """Let a batch hold the margins at u, and their differences, in the next round."""
        points = u + step * np.eye(1 + self.size, self.size, -1)
        self.responses.evaluator.foresee(lambda: [self.margins(points)])

    def norms(self, gradients: Floats) -> Floats:
        norms = np.linalg.norm(gradients, axis=0)
        return np.where(norms > self.flat, norms, 0.0)

    def distances(self, margins: Floats, slopes: Floats | None = None) -> Floats:
        """Return g / |dg/du|, by default with the slopes at the medians. No value is a failure."""
        slopes = self.slopes if slopes is None else slopes
        flat = np.where(margins >= 0, np.inf, -np.inf)
        return np.where(
            (slopes > 0) & ~np.isnan(margins), margins / np.where(slopes, slopes, 1), flat
        )

    @property
    def scales(self) -> Floats:
        """The size of each margin: its slope at the medians. One without a slope is far off."""
        far = np.abs(self.median + self.allowance) / index_of(settings.LEAST_PROBABILITY) + TINY
        return np.where(self.slopes > 0, self.slopes, far)

    def scaled(self, margins: Floats) -> Floats:
        """Return the margins over their sizes, so that they compare. No value is a failure."""
        return np.where(np.isnan(margins), -np.inf, margins / self.scales)

    def held_in(self, region: Region, regions: list[Region]) -> Floats:
        """Return the limit on a region's side, for the entries that fail most nearly in its way."""
        side = self.sides[region.component]
        rivals = [each for each in regions if self.sides[each.component] == side]
        nearness = np.array([each.direction for each in rivals]) @ self.directions
        is_held = nearness[rivals.index(region)] >= nearness.max(axis=0)
        is_held[[each.component for each in rivals]] = False
        is_held[region.component] = True
        is_held &= self.sides == side
        limits = np.full(self.shape, side * np.inf)
        limits.flat[self.entries[is_held]] = self.limits[is_held]
        return limits

    def edge(self, u: Floats) -> Plan[tuple[float, Floats]]:
        """Bisect toward a u without a value. Return the last share that has one, and margins."""
        inside, outside = 0.0, 1.0
        [margins] = yield from self.margins(0 * u[None])
        for _ in range(settings.RANGE_BISECTIONS):
            [found] = yield from self.margins((share := (inside + outside) / 2) * u[None])
            if np.isnan(found).any():
                outside = share
            else:
                inside, margins = share, found
        return inside, margins

    def out_of_range(self) -> Plan[tuple[str, float]]:
        """Say where a code fails while the limit still holds, and how likely that is."""
        if not self.unanswered:
            return "", 0.0
        u = min(self.unanswered, key=lambda each: float(each @ each))
        alone = np.diag(u)[np.argsort(np.abs(u))]
        failed = np.isnan((yield from self.margins(alone))).any(axis=1)
        u = alone[failed][0] if failed.any() else u
        share, margins = yield from self.edge(u)
        probability = tail(share * float(np.linalg.norm(u)))
        if margins.min() < 0:
            return "", 0.0
        how_likely = f"and {probability:.1g} of all draws lie beyond where {self.name!r} has one"
        error = self.responses.out_of_range(self.responses.inputs.at(u[None])[0], how_likely)
        return str(error), probability
