"""A probability of failure that assumes nothing about the shape of the failure domain.

Subset simulation finds where failure lies, but its estimates scatter widely. Importance sampling
from a mixture that is fitted there is precise, but blind to what the mixture misses. So the two
share the space. Importance sampling measures the part where its weights are small, which makes its
error trustworthy, and fresh runs of subset simulation measure the rest. The sum is unbiased
however poor the mixture is; a poor one only takes more calls.
"""

from collections.abc import Sequence

import numpy as np

from mdo.uncertainty import settings
from mdo.uncertainty.estimates import Estimate
from mdo.uncertainty.limit_state import LimitState, Region, index_of
from mdo.uncertainty.mixtures import Mixture, Points, fitted
from mdo.uncertainty.subsets import Draws, subset_run
from mdo_subsystems.arrays import TINY, Floats
from mdo_subsystems.calls.plans import Plan, together


class ShapeFree:
    """One estimate at one design: first `survey`, and then, if it is worth the calls, `refine`."""

    def __init__(self, limit: LimitState, depths: tuple[float, float], *seed: int) -> None:
        """`depths` are those of `subset_run`."""
        self.limit, self.depths, self.rng = limit, depths, np.random.default_rng(seed)
        self.runs: list[Draws] = []
        self.batches: list[Draws] = []  # from the mixture
        self.mixture: Mixture | None = None
        self.level, self.largest = 0.0, 0.0  # the margin to sample up to; the largest weight

    def survey(self, regions: Sequence[Region], failures: Floats) -> Plan[None]:
        """The chains may pass by a narrow region, so draws are also made where some have failed."""
        self.runs = yield from self._runs(2, settings.SURVEY_CHAINS)
        if len(failures):
            seen = max(self.draws.below(0), self.depths[1])
            self.mixture = self._given(regions, failures, seen)
            self.batches = yield from self._batches(1)
            self.largest = settings.LARGEST_WEIGHT * max(seen, self._sampled.below(0))
            self._heed(spared=0)

    def refine(
        self, level: float, regions: Sequence[Region], failures: Floats, allowed: float
    ) -> Plan[None]:
        """Sample the margins below `level`, until the error is a small share of `allowed`.

        If failure is likelier than that, the error becomes that share of its probability.
        """
        self.level, seen = level, self.draws.below(level)
        halves = [[self._points(run, settings.CHAIN_DEPENDENCE)] for run in self.runs]
        given = self._given(regions, failures, max(seen, allowed))
        for fits in range(settings.MOST_FITS):
            for _ in range(1 + (not fits)):  # the survey alone gives a rough mixture
                mixture = fitted([Points.joined(each) for each in halves], given, self.rng)
                self.mixture = _with_missed(mixture, failures, max(seen, allowed))
                self.batches = yield from self._batches(1)
                for number, half in enumerate(halves):
                    half.append(self._points(self.batches[0].only(slice(number, None, 2))))
            self.largest = settings.LARGEST_WEIGHT * max(seen, self._sampled.below(level), allowed)
            self.runs = yield from self._runs(1, settings.CHAINS)
            if self._uncovered(self.runs[0]).below(level) <= settings.UNCOVERED * seen:
                break
            halves[fits % 2].append(self._points(self.runs[0], settings.CHAIN_DEPENDENCE))
        self._heed()
        while not self.estimate.suffices(allowed, settings.SHAPE_FREE_ERROR):
            of_batches, of_runs = (each.error for each in self._parts())
            has_batches = len(self.batches) < settings.MOST_BATCHES
            has_runs = len(self.runs) < settings.MOST_SUBSET_RUNS
            if has_runs and (of_runs > of_batches or not has_batches):
                self.runs += yield from self._runs(len(self.runs), settings.CHAINS)
            elif has_batches and of_batches > of_runs / 2:
                self.batches += yield from self._batches(len(self.batches))
                self._heed()
            else:
                break

    def _heed(self, spared: int = 1) -> None:
        """Let importance sampling measure all, if its draws fail where the chains have seen little.

        Its very largest weights are `spared`, since any one of them may be chance.
        """
        draws = self._sampled
        is_beyond = (draws.weights * len(draws.u) > self.largest) & (draws.margins < 0)
        weights = np.sort(draws.weights[is_beyond])[::-1]
        if weights[spared:].sum() > self._parts()[1].bound:
            self.largest = float(weights[0]) * len(draws.u)

    @property
    def draws(self) -> Draws:
        if not self.batches:
            return Draws.averaged(self.runs)
        rest = Draws.averaged([self._uncovered(each) for each in self.runs])
        return Draws.joined([self._covered, rest])

    @property
    def estimate(self) -> Estimate:
        return Estimate.sum(self._parts()) if self.batches else self._of_runs(self.runs)

    @property
    def _sampled(self) -> Draws:
        return Draws.averaged(self.batches)

    @property
    def _covered(self) -> Draws:
        draws = self._sampled
        return draws.only(draws.weights * len(draws.u) <= self.largest)

    def _uncovered(self, run: Draws) -> Draws:
        assert self.mixture is not None
        return run.only(self.mixture.weights(run.u) > self.largest)

    def _parts(self) -> tuple[Estimate, Estimate]:
        """Return what importance sampling finds, and what subset simulation adds to that."""
        covered, count = self._covered, len(self.batches) * settings.BATCH
        terms = covered.weights[covered.margins < 0]
        variance = max(terms @ terms - terms.sum() ** 2 / count, 0)
        # Where few draws fail, their scatter says little, and one more might have.
        one_more = covered.weights[covered.margins < self.level].max(initial=0)
        sampled = Estimate(float(terms.sum()), float(np.hypot(np.sqrt(variance), one_more)))
        rest = self._of_runs([self._uncovered(each) for each in self.runs])
        whole = sampled.probability + rest.probability
        return sampled, rest._replace(error=float(np.hypot(rest.error, self._unseen(rest, whole))))

    def _unseen(self, rest: Estimate, whole: float) -> float:
        """Return the error from ways of failing that no chain has followed.

        At each level some lines of descent die out, so a run ends with about chains / levels of
        them, as in Kingman's coalescent. Their count outside the mixture has Poisson's error.
        """
        levels = -np.log(max(whole, settings.LEAST_PROBABILITY)) / np.log(settings.CHAIN_LENGTH)
        count = len(self.runs) / max(levels / settings.CHAINS, settings.UNSEEN)
        return float(np.sqrt(whole * (rest.probability * count + whole)) / count)

    def _of_runs(self, parts: Sequence[Draws]) -> Estimate:
        """Average over runs. A few may agree by chance, so one more counts, which is far off."""
        found, count = np.array([each.below(0) for each in parts]), len(parts)
        variance = (((found - found.mean()) ** 2).sum() + found.mean() ** 2) / count
        # A run that has not come below the level says only that its last draws are safe.
        is_blind = all(each.margins.min() >= self.level for each in self.runs)
        blind = is_blind * np.mean([each.weights.min() for each in self.runs]) / count
        return Estimate(float(found.mean()), float(np.hypot(np.sqrt(variance / count), blind)))

    def _given(self, regions: Sequence[Region], failures: Floats, probability: float) -> Mixture:
        """Return components at the design points and the failures, and a wide one for the rest."""
        index, size = max(index_of(probability), 0), self.limit.size
        axes = np.array([each.direction for each in regions])
        radii = np.clip([each.index for each in regions], index, index + settings.FAR)
        wide = Mixture.round(size, np.sqrt(1 + max(index**2 / size, index * np.sqrt(2 / size))))
        at_points = Mixture.of(radii[:, None] * axes, axes)
        return Mixture.joined(
            [(2.0, at_points), (3.0, Mixture.of(failures, failures)), (1.0, wide)]
        )

    def _points(self, draws: Draws, dependence: float = 1.0) -> Points:
        """Return the draws below the level, which count as Kish's effective number of them."""
        own = draws.only(draws.margins < self.level)
        counts: Floats = own.weights * own.weights.sum() / (own.weights @ own.weights + TINY**2)
        return Points(own.u[counts > 0], counts[counts > 0] / dependence)

    def _runs(self, count: int, chains: int) -> Plan[list[Draws]]:
        shape = chains * settings.CHAIN_LENGTH, self.limit.size
        return together(
            subset_run(self.limit, rng.standard_normal(shape), chains, self.depths, rng)
            for rng in self.rng.spawn(count)
        )

    def _batches(self, count: int) -> Plan[list[Draws]]:
        mixture = self.mixture
        assert mixture is not None
        points = self.rng.standard_normal((count, settings.BATCH, self.limit.size + 1))
        return together(
            Draws.at(self.limit, u, mixture.weights(u) / len(u)) for u in map(mixture.draws, points)
        )


def _with_missed(mixture: Mixture, failures: Floats, probability: float) -> Mixture:
    """Add components at the known failures that the mixture would hardly draw.

    The chains have passed such a region by, so it may be narrow. Half of its draws stay close.
    """
    missed = failures[mixture.weights(failures) > settings.LARGEST_WEIGHT * probability]
    if not len(missed):
        return mixture
    around = [
        Mixture.of(missed, missed, 1.0, across) for across in (1.0, settings.NARROW_DEVIATION)
    ]
    return Mixture.joined([(1.0, mixture), *((settings.DEFENSIVE / 2, each) for each in around)])
