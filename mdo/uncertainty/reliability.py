"""One limit with a probability: its regions of failure, their targets, and their check.

Design points and line sampling are tried first, because they take few calls. Every check also
makes draws that do not rest on their assumptions. Once those contradict them, the limit is measured
by `ShapeFree` and steered by a `Boundary`, for the rest of the run.
"""

from collections.abc import Iterator

import numpy as np

from mdo.uncertainty import settings
from mdo.uncertainty.boundary import Boundary
from mdo.uncertainty.design_points import search, unit
from mdo.uncertainty.estimates import Estimate
from mdo.uncertainty.exploring import (
    other_failures,
    region_of,
    remembered,
    scouting_draws,
    unexplained,
    wide_draws,
)
from mdo.uncertainty.limit_state import LimitState, Region, index_of, tail
from mdo.uncertainty.line_sampling import Lines, misses_roots, recovers, sampled
from mdo.uncertainty.shape_free import ShapeFree
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.calls.messages import Call
from mdo_subsystems.calls.plans import Plan, opening, together


class Reliability:
    def __init__(self, limit: LimitState, allowed: float, seed: int = 0) -> None:
        """`allowed` is the probability of failure."""
        self.limit, self.allowed, self.seed = limit, allowed, seed
        self.regions: list[Region] = []
        self.lines: list[Lines] = []  # through each region
        self.estimate: Estimate | None = None  # at the present design
        self.window = settings.WINDOW
        self.miss = np.inf  # of the aim, in the index
        self.objection = ""  # to the design points, once there is one
        self.likeliest: int | None = None  # the margin that fails in most draws, without them
        self.failures: Floats = np.empty((0, limit.size))  # some u, at this design or at others
        self.boundary, self.checks, self.on_sphere = Boundary(limit), 0, settings.ON_SPHERE
        self.is_rough = self.is_at_bound = False  # only surveyed; just short of a bounded output

    def reject_design_points(self, objection: str) -> None:
        self.objection = self.objection or objection
        self.on_sphere = settings.MOST_ON_SPHERE  # which add little to the calls from now on

    @property
    def method(self) -> str:
        return "subset simulation and importance sampling" if self.objection else "line sampling"

    @property
    def critical_entry(self) -> int:
        """The entry of the output that fails most often."""
        nearest = min(self.regions, key=lambda each: each.index).component
        return int(self.limit.entries[nearest if self.likeliest is None else self.likeliest])

    @property
    def aim(self) -> float:
        """The middle of the window below `allowed`, in which a check accepts an active limit."""
        return self.allowed * (1 - self.window / 2)

    @property
    def predicted(self) -> float:
        return min(sum(each.probability for each in self.regions), 1.0)

    @property
    def demand(self) -> float:
        """The sampled probability; more, if its error leaves doubt."""
        assert self.estimate is not None
        probability, error = self.estimate
        return max(probability, (probability + 2 * error) / settings.EXCESS)

    def is_predicted_to_agree(self, is_active: bool) -> bool:
        off = self.predicted / self.aim - 1
        return bool(self.objection) or (abs(off) if is_active else off) <= self.window / 3

    def agrees(self, is_active: bool) -> bool:
        assert self.estimate is not None
        least = (is_active and not self.is_at_bound) * (1 - self.window)
        has_evidence = self.estimate.is_known or self.estimate.bound <= self.allowed
        return has_evidence and not self.is_rough and least <= self.demand / self.allowed <= 1

    @property
    def is_called_unsafe_wrongly(self) -> bool:
        """Tell whether a design point fails at a design that sampling finds safe."""
        fails = any(each.index < each.target - settings.SETTLED_SHIFT for each in self.regions)
        return fails and self.agrees(is_active=False)

    def allocation(self) -> tuple[list[Region], float]:
        """Set the targets. Return the regions that share the failures, if several do, and those."""
        for region in self.regions:  # for good, or it would come and go
            region.is_near |= region.probability > settings.NEGLIGIBLE * self.aim
        near = [r for r in self.regions if r.is_near and r.slope]
        far = [r for r in self.regions if r not in near]
        left = self.aim - min(sum(r.probability for r in far if r.slope), self.aim / 2)
        for region in far:
            region.target = index_of(self.aim) + region.correction
        for region in near:
            least, most = (
                index_of(left * s) + region.correction for s in (1, settings.LEAST_SHARE)
            )
            region.target = float(np.clip(region.target, least, most)) if len(near) > 1 else least
        return near if len(near) > 1 else [], left

    def locate(self, is_held: bool) -> Plan[None]:
        """Find the design points at a new design. If the last ones have not helped, keep them."""
        self.estimate = None
        for region in self.regions * (not self.objection):
            self.limit.foresee_gradient(
                max(region.target, settings.LEAST_RADIUS) * region.direction
            )
        self._seed((yield from self.limit.linearize(is_held)))
        if self.objection:
            return
        before = [(region, region.direction) for region in self.regions]
        yield from together(search(self.limit, region) for region in self.regions)
        self.regions = self._distinct(self.regions)
        miss = index_of(self.aim) - index_of(self.predicted)
        for region, direction in (
            before if miss > max(self.miss / 2, settings.SETTLED_SHIFT) else ()
        ):
            if direction @ region.direction < settings.ALIGNED:
                region.cuts = [*region.cuts, direction][-settings.MOST_CUTS :]
        self.miss = miss if miss > settings.LEAST_GAIN else np.inf

    def check(self, is_active: bool, is_last: bool) -> Plan[None]:
        """Sample, and correct the next cycle's model of the limit by what that finds."""
        if not self.objection:
            yield from self._sample_lines(self.regions)
        if self.objection:
            yield from self._steer(is_active, is_last)

    def confirm(self, is_active: bool, is_last: bool) -> Plan[None]:
        """Test the last check's assumptions. If they do not hold, check again without them."""
        if not self.objection:
            yield from self._explore()
            if self.objection:
                yield from self._steer(is_active, is_last)

    def likely_tests(self) -> Iterator[Call]:
        """List the draws that `confirm` makes whatever the check before it has found."""
        if not self.objection:
            yield from opening(wide_draws(self.limit, self._radius, self.seed, self.on_sphere))
            yield from opening(scouting_draws(self.limit, self.allowed, self.seed))

    def assess(self) -> Plan[None]:
        """Estimate the probability of a given design, with spheres that follow its own index.

        No earlier design has shown where it may fail, and a design that seems very safe has a
        large sphere. So the draws on that are many.
        """
        self.on_sphere = settings.MOST_ON_SPHERE
        for _ in range(settings.MOST_SEARCH_STEPS):
            yield from self.locate(is_held=False)
            before = index_of(self.allowed)
            self._follow(self.predicted)
            if abs(index_of(self.allowed) - before) <= 2 * settings.SETTLED_SHIFT:
                break
        for _ in range(2):  # the second time, to an error that suits what the first has found
            if not self.objection:
                yield from self._sample_lines(self.regions)
                assert self.estimate is not None
                self._follow(self.estimate.probability)
        if not self.objection:
            yield from self._explore()
        if self.objection:
            sampling = ShapeFree(self.limit, (1.0, settings.LEAST_PROBABILITY), self.seed)
            yield from sampling.survey(self.regions, self.failures)
            self._follow(sampling.estimate.probability)
            yield from self._add_regions()
            level = max(sampling.draws.quantile(settings.LEAST_PROBABILITY), 0)
            yield from sampling.refine(
                level, self.regions, self.failures, settings.LEAST_PROBABILITY
            )
            yield from self._take(sampling)

    def _steer(self, is_active: bool, is_last: bool) -> Plan[None]:
        """Sample down to the allowed probability.

        Far from that, a survey shows the way. It is too rough for a figure that is reported.
        """
        self.checks += 1
        allowed, depth = self.allowed, self.allowed / 2
        sampling = ShapeFree(self.limit, (depth, depth), self.seed, self.checks)
        yield from sampling.survey(self.regions, self.failures)
        ratio = sampling.estimate.probability / allowed
        self.is_rough = ratio > settings.ROUGH or (is_active and ratio < 1 / settings.ROUGH)
        # A bounded output jumps from always safe to often failing, so no ratio says how far it is.
        self.is_rough &= abs(sampling.draws.quantile(allowed)) > 2 * self.boundary.resolution
        self.is_rough &= not is_last
        if not self.is_rough:
            yield from self._add_regions()
            level = max(sampling.draws.quantile(2 * allowed), 0)
            yield from sampling.refine(level, self.regions, self.failures, allowed)
        yield from self._take(sampling)
        assert self.estimate is not None
        draws = sampling.draws
        error = min(self.estimate.error / allowed, settings.SHAPE_FREE_ERROR)
        self.window = max(settings.WINDOW_ERRORS * error, settings.WINDOW)
        is_known = self.estimate.is_known and not self.is_rough
        doubt = self.demand / max(self.estimate.probability, TINY) if is_known else 1.0
        if self.limit.varies.any():
            yield from self.boundary.update(draws, self.regions, self.aim / max(doubt, 1))
        self.is_at_bound = draws.quantile(allowed) <= 2 * self.boundary.resolution

    def _take(self, sampling: ShapeFree) -> Plan[None]:
        self.estimate, draws = sampling.estimate, sampling.draws
        worst = draws.only(draws.margins <= max(draws.quantile(self.allowed), 0))
        self.failures = remembered(self.failures, worst.u)
        critical = self.limit.scaled((yield from self.limit.margins(worst.u))).argmin(axis=1)
        self.likeliest = int(np.bincount(critical, worst.weights).argmax())

    def _explore(self) -> Plan[None]:
        """Add the regions that wide draws find, until there are none. Then look for objections."""
        limit = self.limit
        for _ in range(settings.MOST_FOUND):
            if not (yield from self._add_regions()):
                break
            if np.bincount([each.component for each in self.regions]).max() > settings.MOST_FOUND:
                return self.reject_design_points("it fails in many directions")
            yield from self._sample_lines(self.regions)
            if self.objection:
                return None
        pairs = list(zip(self.regions, self.lines, strict=True))
        limit.responses.evaluator.foresee(
            lambda: (recovers(limit, *p, self.allowed) for p in pairs)
        )
        if any((yield from together(misses_roots(limit, *each) for each in pairs))):
            return self.reject_design_points("it bends sharply where it begins to fail")
        if any((yield from together(recovers(limit, *each, self.allowed) for each in pairs))):
            return self.reject_design_points("it holds again beyond where it fails")
        return (yield from self._look_elsewhere())

    def _look_elsewhere(self) -> Plan[None]:
        """Object to the design points if draws that know nothing of them fail in other places."""
        assert self.estimate is not None
        limit, (probability, error) = self.limit, self.estimate
        # Where failure is said to matter, the chains go on until they have seen some.
        matters = probability > settings.NEGLIGIBLE * self.allowed
        depth = self.allowed * (settings.NEGLIGIBLE if matters else 1)
        wide = wide_draws(limit, self._radius, self.seed, self.on_sphere)
        spread, scouted = yield from together([wide, scouting_draws(limit, depth, self.seed)])
        # So small a run may find far too little failure, or none, but it shows where that lies.
        is_short = matters and not scouted.below(0)
        nearest = float(np.nextafter(scouted.quantile(depth), np.inf)) if is_short else 0.0
        shortfall = max(probability / (scouted.below(nearest) or np.inf), 1)
        for draws, level, factor in ((spread, 0.0, 1), (scouted, nearest, shortfall)):
            if factor * unexplained(draws, self.regions, self.lines, level) > error:
                self.reject_design_points("draws fail far from every design point")
                self.failures = remembered(self.failures, draws.u[draws.margins < level])

    def _add_regions(self) -> Plan[bool]:
        seed = self.seed + self.checks
        draws = yield from wide_draws(self.limit, self._radius, seed, self.on_sphere)
        others = yield from other_failures(self.limit, self.regions, draws, seed)
        self.failures = remembered(self.failures, np.vstack([draws.u[draws.margins < 0], *others]))
        found = yield from together(region_of(self.limit, u, self._radius) for u in others)
        new = self._distinct(found, self.regions)
        self.regions = self.regions + new
        return bool(new)

    @property
    def _radius(self) -> float:
        return max(index_of(self.allowed), settings.LEAST_RADIUS)

    def _follow(self, probability: float) -> None:
        self.allowed = float(
            np.clip(probability, settings.LEAST_PROBABILITY, tail(settings.LEAST_RADIUS))
        )
        for region in self.regions:
            region.target = index_of(self.allowed)

    def _sample_lines(self, regions: list[Region]) -> Plan[None]:
        """Estimate the probability, and correct each region's index by its part of that."""
        self.lines = yield from together(
            sampled(self.limit, regions, each, self.allowed, self.seed) for each in regions
        )
        if not all(each.is_accurate for each in self.lines):
            self.reject_design_points("it is far from flat around them")
        self.estimate = Estimate.sum(parts := [each.estimate for each in self.lines])
        doubt = self.demand / max(self.estimate.probability, TINY)
        for region, part in zip(regions, parts, strict=True):
            probability = doubt * part.probability
            # The lines stop looking far beyond the target, so they say nothing of an index there.
            if max(probability, region.probability) > settings.NEGLIGIBLE * self.allowed:
                change = region.index - index_of(min(probability, 1)) - region.correction
                most = settings.LARGEST_CORRECTION
                region.correction += float(np.clip(change, -most, most)) if region.slope else 0.0

    def _seed(self, indices: Floats) -> None:
        """Begin a region for each side, and for each entry that is near failing in its own way."""
        limit, target = self.limit, index_of(self.aim)
        directions = limit.directions
        for own in map(int, np.argsort(indices, kind="stable")):
            others = [
                r.component for r in self.regions if limit.sides[r.component] == limit.sides[own]
            ]
            is_alike = directions[:, own] @ directions[:, others] > settings.ALIGNED
            is_near = indices[own] < target + settings.FAR
            if not others or (is_near and own not in others and not is_alike.any()):
                direction, index = unit(directions[:, own]), float(indices[own])
                self.regions.append(Region(own, direction, target, index=index))
            if len(self.regions) > settings.MOST_REGIONS:
                self.reject_design_points("too many of its entries fail in their own ways")

    def _distinct(self, found: list[Region], known: list[Region] | None = None) -> list[Region]:
        """Of regions in one direction keep the nearest, in their order. Each side keeps one."""
        kept, sides = list(known or ()), self.limit.sides
        for region in sorted(found, key=lambda each: each.index):
            is_first = all(sides[each.component] != sides[region.component] for each in kept)
            is_new = all(region.direction @ each.direction < settings.ALIGNED for each in kept)
            is_near = region.index < index_of(self.allowed) + settings.FAR
            if is_first or (is_new and is_near):
                kept.append(region)
        return [region for region in found if region in kept]
