"""The `Equations` of one loop: of couplings alone, or with states."""

import numpy as np

from mdo_subsystems.arrays import (
    TINY,
    Entries,
    Floats,
    Mask,
    Sparse,
    diagonal,
    largest,
    row_norms,
    uneven,
)
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives.probes import inward
from mdo_subsystems.derivatives.settings import ROUNDING
from mdo_subsystems.errors import AnalysisError, listed
from mdo_subsystems.mda import settings
from mdo_subsystems.mda.factors import Factors, SingularError
from mdo_subsystems.mda.network import Component, Sweep
from mdo_subsystems.mda.structure import unmatched
from mdo_subsystems.mda.sweeper import Sweeper
from mdo_subsystems.model.element import Element
from mdo_subsystems.settings import LARGEST_ERROR


class CouplingLoop:
    """r(y) = sweep(y) - y, over the entries that a sweep reads before it writes them."""

    def __init__(self, sweeper: Sweeper, loop: Component, sweep: Sweep) -> None:
        self.sweeper, self.network, self.loop = sweeper, sweeper.network, loop
        self.batches, self.torn = sweep
        self.tolerance = sweeper.tolerance
        self.matrix: Sparse = None  # the last partial derivatives
        self.errors: Sparse = None
        self.factors: Factors | None = None
        self.was_regular = False  # the Jacobian, at any point

    @property
    def has_matrix(self) -> bool:
        """Whether the loop's Jacobian is affordable as a matrix.

        That needs a sweep of one batch, whose Jacobian consists of the members' own, and none of
        those may take too many differences.
        """
        return len(self.batches) == 1 and all(
            each.has_jacobian
            or each.pattern is not None
            or self._reads_loop(each).sum() <= settings.MOST_DIFFERENCED
            for each in map(self.sweeper.members.__getitem__, self.loop.members)
        )

    def residual(self, y: Floats) -> Plan[Floats]:
        self.sweeper.values[self.torn] = y
        yield from self.sweeper.sweep(self.batches)
        return self.sweeper.values[self.torn] - y

    def factorized(self) -> Plan[Factors | None]:
        if not self.has_matrix:
            return None
        network, members, self.factors = self.network, self.loop.members, None
        functions = (self.sweeper.local(index) for index in members)
        functions = (each.only(self._reads_loop(each.element)) for each in functions)
        found = yield from together(each.element.linearize(each) for each in functions)
        blocks = [f.jacobian for f in found], [f.error or Entries.join([]) for f in found]
        self.matrix, self.errors = (
            network.partials(members, each)[network.source[self.torn]][:, self.torn]
            for each in blocks
        )
        self.factors = Factors(self.matrix, self.scale(), network.is_state[self.torn])
        self.was_regular = self.was_regular or not self.is_singular
        return self.factors

    @property
    def is_singular(self) -> bool:
        """Tell whether the last Jacobian is so within its errors."""
        try:
            if self.factors is not None:
                self.factors.check_regular(self.errors)
        except SingularError:
            return True
        return False

    def projected(self, y: Floats) -> Floats:
        network, torn = self.network, self.torn
        clipped = np.clip(y, network.lower[torn], network.upper[torn])
        return np.where(network.guarded[torn], clipped, y)

    def nudged(self, y: Floats, length: Floats | float) -> Floats:
        """Return a point up to so many scales away, in no special direction."""
        self.sweeper.values[self.torn] = y
        lengths, network = length * self.scale() * uneven(len(y)), self.network
        return y + inward(lengths, y, network.lower[self.torn], network.upper[self.torn])

    def scale(self) -> Floats:
        scale = self.sweeper.scale(self.torn)
        return np.where(scale > 0, scale, largest(scale) or 1.0)

    def relative_noise(self) -> float:
        return max(self.sweeper.members[i].accuracy.relative_noise for i in self.loop.members)

    def is_converged(self, residual: Floats) -> bool:
        """Tell whether each residual is within the tolerance, plus twice its noise.

        A scalar has its own noise. A field is judged as a whole, and by the noisiest field of the
        loop: a printed digit that flips upstream moves every entry.
        """
        network, entries, torn = self.network, self.loop.entries, self.torn
        errors, scale = self.sweeper.errors(self.loop.members), self.sweeper.scale(torn)
        shares = network.sizes(errors[entries], entries) / (self.sweeper.scale(entries) + TINY)
        is_field = np.bincount(network.block[torn])[network.block[torn]] > 1
        noise = np.where(is_field, largest(shares) * scale, errors[torn])
        return bool((network.sizes(residual, torn) <= self.tolerance * scale + 2 * noise).all())

    def allow_for_noise(self, residual: Floats) -> Plan[None]:
        self.tolerance = max(self.tolerance, settings.STALLED_TOLERANCE)
        is_small = largest(residual / self.scale()) < LARGEST_ERROR
        if is_small and not self.is_converged(residual):
            yield from self.sweeper.measure_noise(self.loop.members)

    def _reads_loop(self, member: Element) -> Mask:
        places = np.searchsorted(self.torn, member.columns).clip(max=len(self.torn) - 1)
        reads: Mask = self.torn[places] == member.columns
        return reads


class StateLoop(CouplingLoop):
    """A state's equation is its residual, which is judged by the Newton step that it asks for.

    That step is set against the state's size at the present iterate, |A^-1| (|A| |y| + |r|) for the
    Jacobian A (Skeel, 1979). This is how far it would move if all terms of the equations doubled:
    about its own value, or more if it is a small difference of large terms.
    """

    def __init__(self, sweeper: Sweeper, loop: Component) -> None:
        assert loop.jacobi is not None
        super().__init__(sweeper, loop, loop.jacobi)
        self.is_state, self.y = self.network.is_state[self.torn], sweeper.values[self.torn]
        self.last, self.has_stalled = 0 * self.y, False  # the residual at y
        self.least_sizes = settings.DEEPEST_STATE_FALL * self.scale()
        self.was_below = np.zeros(len(self.y), bool)  # at the last factorization

    @property
    def has_matrix(self) -> bool:
        """Always true: only the Jacobian relates a residual's unit to those of the states."""
        return True

    def residual(self, y: Floats) -> Plan[Floats]:
        self.y, change = y, (yield from super().residual(y))
        self.last = np.where(self.is_state, self.sweeper.written[self.torn], change)
        return self.last

    def factorized(self) -> Plan[Factors | None]:
        """Adapt the scales to the states' sizes, and factorize the Jacobian.

        The floor under a state's size is lowered once a step has succeeded below it, since so small
        a value is then no mere rounding.
        """
        self.least_sizes *= np.where(self.was_below, settings.DEEPEST_STATE_FALL, 1)
        self._follow_sizes()
        if self.factors is not None:
            self.was_below = ((sizes := self._sizes()) > 0) & (sizes < self.least_sizes)
        return (yield from super().factorized())

    def unmatched(self) -> Mask:
        """Return the unknowns on which too few equations depend, by the last Jacobian."""
        unknowns = unmatched(diagonal(1.0 - self.is_state) - self.matrix)[0]
        return np.isin(np.arange(len(self.y)), unknowns)

    def is_resolved(self) -> bool:
        """Tell whether the states that are smaller than this solve could follow have converged."""
        assert self.factors is not None
        sizes, step = self._sizes(), np.abs(self.factors.solve(self.last))
        is_small = self.is_state & (sizes < self.least_sizes) & (sizes > 0)
        return not (is_small & (step > self.tolerance * sizes + 2 * self.noise())).any()

    def _sizes(self) -> Floats:
        assert self.factors is not None
        terms = abs(self.factors.matrix) @ np.abs(self.y) + np.abs(self.last)
        sizes: Floats = np.maximum(self.factors.spread(terms), np.abs(self.y))
        return sizes

    def _follow_sizes(self) -> None:
        """Shorten the scales that are far above their states' sizes, and only those."""
        if self.factors is not None:
            sizes, known = np.maximum(self._sizes(), self.least_sizes), self.sweeper.sizes
            is_small = (sizes < self.scale() / settings.FAR_SMALLER) | np.isfinite(known[self.torn])
            known[self.torn] = np.where(self.is_state & is_small, sizes, np.inf)

    def _measures(self, values: Floats) -> Floats:
        """Return the size of each entry: its field's root mean square, or its own if measured."""
        is_own = np.isfinite(self.sweeper.sizes[self.torn])
        return np.where(is_own, np.abs(values), self.network.sizes(values, self.torn))

    def finished(self) -> Plan[Floats]:
        """Return the solution, after one more Newton step if only noise made it count as converged.

        Without that step, y would not follow small moves of the inputs, and their differences would
        be 0.
        """
        assert self.factors is not None
        y, step = self.y, self.factors.solve(self.last)
        is_excused = largest(self._measures(step) / self.scale()) > self.tolerance
        if is_excused and (yield from attempt(self.residual(self.projected(y + step)))) is None:
            yield from self.residual(y)
        return self.y

    def projected(self, y: Floats) -> Floats:
        clipped = np.clip(y, self.network.lower[self.torn], self.network.upper[self.torn])
        return np.where(self.is_state, clipped, super().projected(y))

    def scale(self) -> Floats:
        scale = self.sweeper.scale(self.torn)
        return np.where(scale > 0, scale, 1.0)

    def is_converged(self, residual: Floats) -> bool:
        if self.factors is None:
            return False
        self._follow_sizes()
        step, scale = self._measures(self.factors.solve(residual)), self.scale()
        return bool((step <= self.tolerance * scale + 2 * self.noise()).all())

    def noise(self) -> Floats:
        """Return what the outputs' errors do to y. After a stall, they are taken to add up."""
        assert self.factors is not None
        errors = self.sweeper.written_errors(self.loop.members)[self.torn]
        errors = errors + ROUNDING * (abs(self.matrix) @ np.abs(self.y))
        moves = np.maximum(
            self.factors.spread(errors), self.has_stalled * np.abs(self.factors.solve(errors))
        )
        noise: Floats = np.minimum(self._measures(moves), LARGEST_ERROR * self.scale())
        return noise

    def allow_for_noise(self, residual: Floats) -> Plan[None]:
        self.has_stalled = True
        if self.factors is not None:
            self.tolerance = max(self.tolerance, settings.STALLED_TOLERANCE)
            is_small = largest(self.factors.solve(residual) / self.scale()) < LARGEST_ERROR
            if is_small and not self.is_converged(residual):
                yield from self.sweeper.measure_noise(self.loop.members)

    def singular(self) -> AnalysisError:
        unknowns, equations = unmatched(diagonal(1.0 - self.is_state) - self.matrix)
        if self.is_state[unknowns].any() and self.is_state[equations].any():
            return self.network.unmatched(self.torn[unknowns], self.torn[equations])
        return self.network.singular(self.loop.members)

    def failure(self) -> AnalysisError:
        """Name the residuals that are largest for their own derivatives."""
        values = self.sweeper.written[self.torn]
        sizes = np.abs(values) / (row_norms(self.matrix, self.scale()) + TINY) * self.is_state
        order = np.argsort(-sizes, kind="stable")
        order = order[self.is_state[order] & (sizes[order] >= settings.NAMED_SHARE * sizes.max())]
        labels = self.network.state_labels(self.torn[order])
        named = [
            f"{residual} = {values[i]:.3g}" for i, (_, residual) in zip(order, labels, strict=True)
        ]
        bounds = self.network.lower[self.torn], self.network.upper[self.torn]
        held = self.network.state_labels(self.torn[(self.y <= bounds[0]) | (self.y >= bounds[1])])
        on_bounds = f", with {listed([name for name, _ in held])} on a bound" * bool(held)
        where = on_bounds + ", where their Jacobian is singular" * self.is_singular
        return AnalysisError(
            f"the states do not converge; the largest residuals are {listed(named)}{where}; "
            "check that they have a solution, and give problem.state a better start, scale or range"
        )
