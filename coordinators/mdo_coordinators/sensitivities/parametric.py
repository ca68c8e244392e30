"""The derivatives of an optimum by parameters, from its optimality conditions (Fiacco, 1983).

The parameters are variables that are held. With the active normals A and their null space Z,

    A v = -dc/dp,    Z'HZ y = -Z'H v,    dx/dp = v + Z y,    df/dp = dL/dp

where H is the Lagrangian's Hessian over variables and parameters. Derivatives by parameters and of
the second order are central differences of values, so no supplied Jacobian need know of them.

Each line gets a step length of its own. Everything is computed twice, from that length and from
half of it, and a number on which the two do not agree is not given.
"""

from dataclasses import replace
from itertools import combinations, compress, product
from typing import NamedTuple

import numpy as np

from mdo_coordinators.candidate import Candidate
from mdo_coordinators.sensitivities import settings
from mdo_coordinators.sensitivities.tangents import Tangents
from mdo_coordinators.verification.settings import LONGEST_SECOND_DIFFERENCE
from mdo_subsystems.arrays import EPSILON, TINY, Floats, Mask, largest
from mdo_subsystems.calls.plans import Plan, attempt, together
from mdo_subsystems.derivatives.errors import value_errors
from mdo_subsystems.derivatives.lines import Along, LineSamples, best_samples, sampled
from mdo_subsystems.derivatives.settings import CLEAR
from mdo_subsystems.errors import listed
from mdo_subsystems.model.model import Model
from mdo_subsystems.sqp.settings import ON_BOUND


class OptimumDerivatives(NamedTuple):
    objective: Floats  # by parameter
    variables: Floats  # (variables, parameters)
    warnings: list[str]


class _Estimates(NamedTuple):
    """A table of derivatives, with a column for each parameter."""

    values: Floats
    errors: Floats


class _NoDesignError(Exception):
    """The design has no derivatives by any parameter. The message says why."""


class Parametric:
    """The derivatives of one optimum. Moves are in scaled variables.

    Until the final division, each derivative is the change over one difference step of its
    parameter.
    """

    def __init__(self, optimum: Candidate, free: Model, shifts: Floats, names: list[str]) -> None:
        """`free` is the optimum's model without the bounds that hold the parameters.

        `shifts` has a column for each parameter: what one unit of it adds to each variable.
        """
        self.here, self.system, self.names = optimum, optimum.system, names
        self.shifts, self.warnings = shifts / optimum.scale[:, None], list[str]()
        self.system.evaluator.model = replace(self.system.model, lower=free.lower, upper=free.upper)
        self.tangents = Tangents(optimum)
        # The functions that are sampled are the Lagrangian, and then the active limits.
        errors = optimum.program.select @ value_errors(optimum.point)
        self.function_scales = np.append(
            optimum.variation, optimum.linearized.row_scale[optimum.binding]
        )
        self.noise = (
            np.append(optimum.objective_error, 2 * errors[optimum.binding]) / self.function_scales
        )
        # For second differences, this step balances noise against truncation.
        self.first = min(
            2 * max(largest(self.noise), EPSILON) ** (1 / 4), LONGEST_SECOND_DIFFERENCE
        )

    def derivatives(self) -> OptimumDerivatives:
        here, sizes = self.here, np.abs(self.shifts).max(axis=0)
        found = self._sampled(self.shifts / sizes, self.first, np.inf)
        is_open = np.array([self._is_rough(*each) for each in zip(self.names, found, strict=True)])
        zeros = np.zeros((2, len(self.noise)))
        blank = LineSamples(1.0, zeros, zeros, zeros[0])
        lines = [blank if rough or not e else e for e, rough in zip(found, is_open, strict=True)]
        steps = np.array([each.length for each in lines]) / sizes
        slopes = np.array([each.slopes[0] for each in lines]).T
        errors = np.array([each.slope_errors for each in lines]).T
        particular, is_unmet = self.tangents.keeping(slopes[1:], CLEAR * errors[1:])
        is_open |= self._told(
            is_unmet,
            "nothing has a derivative by {}: more limits are active than the design can keep so, "
            "and each side of its value frees another",
        )
        moves = (particular + self.shifts * steps) * np.array([bool(e.signal) for e in lines])
        try:
            free, bias = self._free_moves(moves)
        except _NoDesignError as error:
            self.warnings.append(f"{error}, so the design has no derivatives")
            free, bias = _Estimates(np.nan * moves, 0 * moves), 0 * steps
        spread = np.abs(self.tangents.keeping(errors[1:], np.inf)[0])
        design = _Estimates(particular + free.values, free.errors + spread)
        moves = design.values + self.shifts * steps
        is_one_sided = self._note_limits(moves, np.minimum(1 / (sizes * steps), 1 / self.first))
        # An error is harmless in a derivative that is next to nothing beside the others.
        curvatures = np.array([abs(each.curvatures[0, 0]) for each in lines])
        objective = _Estimates(slopes[:1], errors[:1] + bias)
        rates = self._established("the objective's", objective, curvatures, is_open)
        longest = np.abs(np.nan_to_num(design.values)).max(axis=0) + self.first**2
        variables = self._established("the design's", design, longest, is_open | is_one_sided)
        return OptimumDerivatives(
            rates[0] * here.variation / steps,
            variables * here.scale[:, None] / steps,
            self.warnings,
        )

    def _changes(self, move: Floats) -> Along:
        """Return the changes of the Lagrangian and the active limits along a move."""
        here, program = self.here, self.here.program

        def changes(length: float) -> Plan[Floats]:
            point = yield from here.after(length * move)
            rows = (program.constraints(point) - here.here.constraints)[here.binding]
            values: Floats = np.append(here.rise(point), rows) / self.function_scales
            return values

        return changes

    def _sampled(self, moves: Floats, first: float, longest: float) -> list[LineSamples | None]:
        """Sample along each column of `moves`, at the step length that suits it.

        A step takes at most half of the room to the bounds, since mixed derivatives add two of them
        up.
        """
        model, here = self.system.model, self.here
        room = np.minimum(here.point.x - model.lower, model.upper - here.point.x) / here.scale
        room[here.on_bound & (room <= ON_BOUND)] = np.inf
        most = np.minimum((room[:, None] / (np.abs(moves) + TINY)).min(axis=0) / 2, longest)
        pairs = zip(moves.T, most, strict=True)
        plans = (best_samples(self._changes(move), first, own, self.noise) for move, own in pairs)
        return self.system.evaluator.run(together(plans))

    def _is_rough(self, name: str, found: LineSamples | None) -> bool:
        if found is None:
            reason = "a discipline fails on one side of its value, or on both"
        elif found.signal and found.doubt > settings.LARGEST_DOUBT:
            reason = "the two sides of its value disagree, as at a kink, or noise hides its effect"
        else:
            return False
        self.warnings.append(f"nothing has a derivative by {name}: {reason}")
        return True

    def _free_moves(self, moves: Floats) -> tuple[_Estimates, Floats]:
        """Return Z y, and the error of dL/dp that comes of the optimum's own error.

        That is g'y, for the reduced gradient g, which is not quite 0.
        """
        if not (count := (basis := self.tangents.basis()).shape[1]):
            return _Estimates(0 * moves, 0 * moves), np.zeros(moves.shape[1])
        if count > settings.MOST_FREEDOMS:
            raise _NoDesignError(f"there are over {settings.MOST_FREEDOMS} degrees of freedom")
        is_felt, basis = moves.any(axis=0), basis / np.abs(basis).max(axis=0)
        own = self._sampled(basis, self.first, LONGEST_SECOND_DIFFERENCE)
        own += self._sampled(moves[:, is_felt], 1.0, 1.0)
        lengths = np.array([each.length for each in _answered(own)])
        lines = np.hstack([basis, moves[:, is_felt]]) * lengths
        hessians = self._hessians(lines, _answered(own), count)
        reduced, mixed = hessians[:, :count, :count], hessians[:, :count, count:]
        noise, sizes = 2 * self.noise[0], np.sqrt(np.abs(reduced[0].diagonal())) + TINY
        least = np.linalg.eigvalsh(reduced[0] / np.outer(sizes, sizes))[0]
        if not least > 2 * largest((np.ptp(reduced, axis=0) + noise) / np.outer(sizes, sizes)):
            raise _NoDesignError(
                "the optimum is flat or kinked in some direction, or noise hides it"
            )
        weights = -np.linalg.solve(reduced, mixed) / lengths[count:]
        estimates, inverse = lines[:, :count] @ weights, np.linalg.inv(reduced[0])
        spread = np.linalg.norm(lines[:, :count] @ inverse, axis=1)[:, None] * noise
        spread = spread * (1 / lengths[count:] + np.linalg.norm(weights[0], axis=0))
        gradient = np.array([each.slopes[0, 0] for each in _answered(own)[:count]])
        found, bias = _Estimates(0 * moves, 0 * moves), np.zeros(moves.shape[1])
        found.values[:, is_felt], bias[is_felt] = estimates[0], np.abs(gradient @ weights[0])
        found.errors[:, is_felt] = np.maximum(np.ptp(estimates, axis=0) / 3, spread)
        return found, bias

    def _hessians(self, lines: Floats, own: list[LineSamples], count: int) -> Floats:
        """Return both estimates of a'H b, for each of the first lines a and any line b.

        It is half of what the curvature along a + b exceeds those along a and b by.
        """
        pairs = [*combinations(range(count), 2), *product(range(count), range(count, len(own)))]
        plans = (sampled(self._changes(lines[:, i] + lines[:, j]), 1, self.noise) for i, j in pairs)
        sums = _answered(self.system.evaluator.run(together(plans)))
        alone = np.array([each.curvatures[:, 0] for each in own]).T
        hessians: Floats = alone[:, :, None] * np.eye(len(own))
        for (i, j), both in zip(pairs, sums, strict=True):
            mixed = (both.curvatures[:, 0] - alone[:, i] - alone[:, j]) / 2
            hessians[:, i, j] = hessians[:, j, i] = mixed
        return hessians

    def _established(self, whose: str, found: _Estimates, others: Floats, is_open: Mask) -> Floats:
        """Return the derivatives, with NaN for those whose error is too large."""
        sizes = np.maximum(np.abs(found.values), settings.NOTABLE_ERROR * others)
        shares = np.nan_to_num(found.errors / (sizes + TINY)) * ~is_open
        shares[self.system.design_size if len(shares) > 1 else 1 :] = 0  # couplings are not shown
        is_lost = shares > settings.LARGEST_DOUBT
        self._told(
            is_lost.any(axis=0),
            f"some of {whose} derivatives by {{}} are NaN: two step lengths disagree, "
            "or noise hides them",
        )
        if (worst := largest(shares[~is_lost])) > settings.NOTABLE_ERROR:
            self.warnings.append(f"noise may change {whose} derivatives by {worst:.0%}")
        return np.where(is_lost | is_open, np.nan, found.values)

    def _told(self, parameters: Mask, text: str) -> Mask:
        if parameters.any():
            self.warnings.append(text.format(listed(list(compress(self.names, parameters)))))
        return parameters

    def _note_limits(self, moves: Floats, sizes: Floats) -> Mask:
        """Name the limits that a change of 1% reaches, and those that hardly hold.

        `moves` are those of one step, and `sizes` the parameters' own values in steps. Return the
        parameters that press on a limit which has no multiplier: their two sides differ.
        """
        here, program, (variables, rows) = self.here, self.here.program, self.system.labels()
        labels = np.array([*rows, *(f"the bound of {each}" for each in variables)], object)
        values, active = (
            np.append(here.here.constraints, here.point.x),
            np.append(here.binding, here.held),
        )
        lower = np.append(program.row_lower, program.lower)
        upper = np.append(program.row_upper, program.upper)
        room = np.minimum(values - lower, upper - values)
        is_touched = room <= ON_BOUND * np.append(here.here.variations, here.scale)
        is_one_sided = np.zeros(len(self.names), bool)
        for index, (name, move) in enumerate(zip(self.names, np.nan_to_num(moves).T, strict=True)):
            end = (
                self.system.evaluator.run(attempt(here.after(move)))
                if (~active[: len(rows)]).any()
                else None
            )
            rates = (
                0 * here.here.constraints
                if end is None
                else program.constraints(end) - here.here.constraints
            )
            change = np.abs(np.append(rates, move * here.scale))
            near = ~active & (np.maximum(room, 0) < settings.NEARLY_ACTIVE * sizes[index] * change)
            if near.any():
                self.warnings.append(
                    f"the active set is about to change: under 1% of {name} "
                    f"brings {listed(list(labels[near]))} to its limit"
                )
            is_one_sided[index] = (near & is_touched).any()
        forces = np.abs(np.append(here.multipliers * here.here.variations, here.gradient))
        weak = active & (lower < upper) & (forces < settings.NEARLY_ACTIVE**2 * here.variation)
        if weak.any():
            self.warnings.append(
                f"the active set is about to change: {listed(list(labels[weak]))} hardly holds"
            )
        return self._told(is_one_sided, "the design's derivatives by {} differ on its two sides")


def _answered(found: list[LineSamples | None]) -> list[LineSamples]:
    if not all(found):
        raise _NoDesignError("a discipline fails beside the optimum")
    return list(filter(None, found))
