"""One limit with a probability: its regions of failure, their targets, and their check."""

import numpy as np

from mdo.uncertainty import settings
from mdo.uncertainty.design_points import search, unit
from mdo.uncertainty.inputs import normal_points
from mdo.uncertainty.limit_state import LimitState, Region, index_of, tail
from mdo.uncertainty.line_sampling import Estimate, around, sampled
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.calls.plans import Plan, together


class Reliability:
    def __init__(self, limit: LimitState, allowed: float, seed: int = 0) -> None:
        """`allowed` is the probability of failure."""
        self.limit, self.allowed, self.seed = limit, allowed, seed
        self.regions: list[Region] = []
        self.estimate: Estimate | None = None  # at the present design
        self.window = settings.WINDOW
        self.miss = np.inf  # of the aim, in the index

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
        return (abs(off) if is_active else off) <= self.window / 3

    def agrees(self, is_active: bool) -> bool:
        return is_active * (1 - self.window) <= self.demand / self.allowed <= 1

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
        self._seed((yield from self.limit.linearize(is_held)))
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

    def check(self) -> Plan[None]:
        """Sample, and correct each region's index by what that finds."""
        self._take(self.regions, (yield from self._sampled(self.regions)))

    def explore(self) -> Plan[bool]:
        """Search from wide draws that fail outside all regions. Tell if that adds failures."""
        limit, target = self.limit, max(index_of(self.allowed), settings.LEAST_RADIUS)
        draws = normal_points(limit.size, settings.WIDE_DRAWS, self.seed, 1)
        draws = np.clip(draws * max(target / settings.WIDE_INDEX, 1), -target - 1, target + 1)
        margins = yield from limit.margins(draws)
        beyond = np.max([draws @ each.direction - each.index for each in self.regions], axis=0)
        seeds: list[Region] = []
        for row in np.argsort(beyond, kind="stable"):
            direction = unit(draws[row])
            is_new = all(direction @ each.direction < settings.ALIGNED for each in seeds)
            if margins[row].min() < 0 and beyond[row] < 0 and is_new:
                seeds.append(Region(int(limit.distances(margins[row]).argmin()), direction, target))
        yield from together(search(limit, each) for each in seeds[: settings.MOST_SEEDS])
        new = self._distinct(seeds[: settings.MOST_SEEDS], self.regions)
        if not new:
            return False
        assert self.estimate is not None
        parts = yield from self._sampled(regions := self.regions + new)
        added = Estimate.sum(parts).probability - self.estimate.probability
        if is_news := added > self.estimate.error + settings.NEGLIGIBLE * self.allowed:
            self._take(regions, parts)
        return is_news

    def assess(self) -> Plan[None]:
        """Estimate the probability of a given design, with spheres that follow its own index."""
        for _ in range(settings.MOST_SEARCH_STEPS):
            yield from self.locate(is_held=False)
            before = index_of(self.allowed)
            self._follow(self.predicted)
            if abs(index_of(self.allowed) - before) <= 2 * settings.SETTLED_SHIFT:
                break
        yield from self.check()
        for _ in range(settings.MOST_SEEDS):
            self._follow(self.demand)
            if not (yield from self.explore()):
                break

    def _follow(self, probability: float) -> None:
        self.allowed = float(
            np.clip(probability, settings.LEAST_PROBABILITY, tail(settings.LEAST_RADIUS))
        )
        for region in self.regions:
            region.target = index_of(self.allowed)

    def _sampled(self, regions: list[Region]) -> Plan[list[Estimate]]:
        """Lines underestimate a limit that curves around the medians, so rays then have a say."""
        limit, nearest = self.limit, min(regions, key=lambda each: each.index)
        whole, shares = Estimate(0.0, np.inf), np.array([tail(r.index) + TINY for r in regions])
        if sum(each.component == nearest.component for each in regions) >= settings.SURROUNDED:
            whole = yield from around(limit, nearest, self.allowed, self.seed)
        if whole.error > settings.RELATIVE_ERROR * whole.probability:
            parts = yield from together(
                sampled(limit, regions, each, self.allowed, self.seed) for each in regions
            )
            if Estimate.sum(parts).probability >= whole.probability - whole.error:
                return parts
        return [
            Estimate(whole.probability * s, whole.error * np.sqrt(s)) for s in shares / shares.sum()
        ]

    def _take(self, regions: list[Region], parts: list[Estimate]) -> None:
        self.regions, self.estimate = regions, Estimate.sum(parts)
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
            has_room = len(self.regions) < settings.MOST_REGIONS
            if not others or (is_near and has_room and own not in others and not is_alike.any()):
                self.regions.append(Region(own, unit(directions[:, own]), target))

    def _distinct(self, found: list[Region], known: list[Region] | None = None) -> list[Region]:
        """Of regions in one direction keep the nearest, in their order. Each side keeps one."""
        kept, sides = list(known or ()), self.limit.sides
        for region in sorted(found, key=lambda each: each.index):
            is_first = all(sides[each.component] != sides[region.component] for each in kept)
            is_new = all(region.direction @ each.direction < settings.ALIGNED for each in kept)
            is_near = region.index < index_of(self.allowed) + settings.FAR
            if is_first or (is_new and is_near and len(kept) < settings.MOST_REGIONS):
                kept.append(region)
        return [region for region in found if region in kept]
