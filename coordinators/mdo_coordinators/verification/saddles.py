"""The second-order check: a search for descent where the steps suggest it, or never went.

From a start at 0, or a symmetric one, every step keeps the symmetry. The first-order conditions
then also hold at maxima and saddle points, and only a probe across the symmetry can tell.
From a round start, one long step can also land exactly on such a point.
"""

from collections.abc import Iterator

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.settings import STRONG
from mdo_coordinators.verification import settings
from mdo_coordinators.verification.negative_curvature import negative_curvature
from mdo_subsystems.arrays import TINY, Floats, largest, sum_by, uneven
from mdo_subsystems.model.model import Point
from mdo_subsystems.sqp.line_search import Merit
from mdo_subsystems.sqp.settings import SHORTEST_LOCAL_MOVE


def find_downhill(candidate: Candidate) -> Point | None:
    """Return a point with a lower Lagrangian."""
    above_noise = np.sqrt(STRONG * candidate.noise / candidate.variation)
    length = float(np.clip(above_noise, settings.PROBE, settings.LONGEST_PROBE))
    suspect = negative_curvature(candidate, length)
    # A downward curvature shows on either side, so the first that answers decides.
    moves = _both_ways(candidate, [] if suspect is None else [suspect], length)
    point = next(filter(None, map(candidate.visit, moves)), None)
    if point is not None and _fall(candidate, point) > 0:
        return _further(candidate, point)
    return _among_the_untried(candidate, length)


def _among_the_untried(candidate: Candidate, length: float) -> Point | None:
    """Find the least curvature by Lanczos' method, with differences of the gradient as products."""
    rng = np.random.default_rng(0)
    untried = _Untried(candidate, length)
    moves, changes, quadratic = list[Floats](), list[Floats](), True
    wanted = untried.draw(rng)
    while len(moves) < settings.MOST_PROBES:
        if (move := _new_move(candidate, wanted, moves, length)) is None:
            break
        point = candidate.differentiated(move) or candidate.differentiated(candidate.allowed(-move))
        if point is None:
            break
        candidate.system.history.note(point, candidate.system.model.scales)
        if (fall := _fall(candidate, point)) > 0:
            return _further(candidate, point)
        moves.append(candidate.move_to(point))
        changes.append(candidate.gradient_at(point) - candidate.gradient)
        quadratic &= bool(-fall > settings.QUADRATIC * (moves[-1] @ changes[-1]) > 0)
        wanted = untried.part(changes[-1])
    if not moves or not np.isfinite(changes).all():
        return None

    from scipy import linalg  # slow to import

    basis = np.array(moves)
    products = basis @ np.array(changes).T
    values, vectors = linalg.eigh((products + products.T) / 2, basis @ basis.T)
    error = 2 * largest(candidate.error * untried.variables) / length  # of a curvature
    if quadratic and values[0] > settings.FLAT_CURVATURE * values[-1] + error:
        return None
    softest = vectors[:, 0] @ basis
    others = [] if quadratic else [untried.draw(rng) for _ in range(min(untried.count - 1, 2))]
    # These probes grow as noise demands. One that starts long may pass over a nearby valley.
    return first_downhill(candidate, [softest, *others], settings.PROBE)


def first_downhill(candidate: Candidate, directions: list[Floats], length: float) -> Point | None:
    """Try both senses of each direction, by values alone."""
    for move in _both_ways(candidate, directions, length):
        point = _beyond_the_noise(candidate, move)
        if point is not None and _fall(candidate, point) > 0:
            return _further(candidate, point)
    return None


def _beyond_the_noise(candidate: Candidate, move: Floats) -> Point | None:
    """Lengthen a probe for as long as noise leaves open whether it rises or falls."""
    point = candidate.visit(move)
    while point is not None and candidate.noise and largest(move) < settings.LONGEST_PROBE:
        if abs(_below_the_tangent(candidate, point)) > _margin(candidate, point):
            break
        move = settings.PROBE_GROWTH * move
        point = candidate.visit(candidate.allowed(move))
    return point


class _Untried:
    """The directions in which the run's steps have shown nothing of the curvature.

    They belong to variables that have not moved, that came by one long step, that rest on a bound
    or at 0, or that have only ever moved in proportion to others.
    """

    def __init__(self, candidate: Candidate, length: float) -> None:
        x, free = candidate.point.x, ~candidate.held
        free[candidate.program.dependent] = False
        paths = (np.array(candidate.system.history.places) - x) / candidate.scale
        extent = np.linalg.norm(paths, axis=0)
        nearby = (np.abs(paths) > SHORTEST_LOCAL_MOVE) & (np.abs(paths) < settings.LONGEST_PROBE)
        unmoved = extent <= settings.UNMOVED * length
        loose = free & (unmoved | ~nearby.any(axis=0) | candidate.on_bound | (x == 0))
        moved = np.flatnonzero(free & ~loose)
        self.extent = np.zeros(len(x))  # signed, and only of variables that moved as one
        farthest = paths[np.abs(paths[:, moved]).argmax(axis=0), moved]
        self.extent[moved] = extent[moved] * np.sign(farthest)
        shapes = paths[:, moved] / self.extent[moved]
        order = np.argsort(np.random.default_rng(0).normal(size=len(paths)) @ shapes)
        differs = np.abs(np.diff(shapes[:, order], prepend=np.inf)).max(axis=0) > settings.TIED
        self.group = np.zeros(len(x), np.intp)
        self.group[moved[order]] = np.cumsum(differs)
        tied = (self.group > 0) & (np.bincount(self.group)[self.group] > 1)
        self.variables = loose | tied
        self.count = int(self.variables.sum())

    def part(self, move: Floats) -> Floats:
        """Remove from a move whatever the run has tried."""
        groups, extent = self.group.max() + 1, self.extent
        along = sum_by(self.group, move * extent, groups)
        along /= np.maximum(sum_by(self.group, extent**2, groups), TINY)
        values: Floats = (move - along[self.group] * extent) * self.variables
        return values

    def draw(self, rng: np.random.Generator) -> Floats:
        count = len(self.variables)
        return self.part(uneven(count)[rng.permutation(count)] * rng.choice([-1, 1], count))


def _both_ways(candidate: Candidate, directions: list[Floats], length: float) -> Iterator[Floats]:
    """Yield moves in both senses of each direction, as far as the active limits allow them.

    A variable on a bound goes inward whatever its sign.
    """
    program, x = candidate.program, candidate.point.x
    inward = np.where(x - program.lower < program.upper - x, 1, -1)
    for direction in (each for each in directions if each.any()):
        known: list[Floats] = []
        for wanted in (sign * length * direction / largest(direction) for sign in (1, -1)):
            turned = np.where(candidate.on_bound, inward * np.abs(wanted), wanted)
            for move in map(candidate.allowed, (turned, wanted)):
                if all(
                    largest(move - each) > settings.NEW_SHARE * length
                    for each in [0 * move, *known]
                ):
                    known.append(move)
                    yield move


def _new_move(
    candidate: Candidate, wanted: Floats, moves: list[Floats], length: float
) -> Floats | None:
    """Return an allowed move toward what is wanted that the earlier ones do not span."""

    def outside(vector: Floats) -> Floats:
        design = np.array(moves).reshape(-1, len(vector))[:, : candidate.system.design_size]
        weights = np.linalg.lstsq(design.T, vector[: design.shape[1]], rcond=None)[0]
        rest: Floats = vector - weights @ np.array(moves).reshape(-1, len(vector))
        rest[candidate.program.dependent] = 0
        return rest

    if largest(rest := outside(wanted)) <= settings.NEW_SHARE * largest(wanted):
        return None
    allowed = _both_ways(candidate, [rest], length)
    return next(
        (move for move in allowed if largest(outside(move)) > settings.NEW_SHARE * length), None
    )


def _fall(candidate: Candidate, point: Point) -> float:
    """Return how far the Lagrangian lies below its tangent, beyond what errors explain."""
    return _below_the_tangent(candidate, point) - _margin(candidate, point)


def _below_the_tangent(candidate: Candidate, point: Point) -> float:
    return min(float(candidate.gradient @ candidate.move_to(point)), 0.0) - candidate.rise(point)


def _margin(candidate: Candidate, point: Point) -> float:
    return 2 * candidate.objective_error + float(candidate.error @ np.abs(candidate.move_to(point)))


def _further(candidate: Candidate, point: Point) -> Point:
    """Go on along the same move while it pays: next to a saddle, the gradient is still tiny."""
    merit = Merit(candidate.program, 2 * np.abs(candidate.multipliers))
    for _ in range(settings.MOST_GROWTHS):
        beyond = candidate.visit(
            candidate.allowed(settings.PROBE_GROWTH * candidate.move_to(point))
        )
        if beyond is None or merit.at(beyond) >= merit.at(point):
            break
        point = beyond
    return point
