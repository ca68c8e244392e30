"""The coupled analysis: coupling variables that agree with the outputs that they stand for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from mdo_coordinators.coupled.sensitivities import CouplingMatrix, SingularError, total_derivatives
from mdo_coordinators.system import System
from mdo_subsystems.arrays import Floats, Indices, Mask, Sparse, largest, largest_by, rescaled
from mdo_subsystems.errors import AnalysisError, EvaluationError
from mdo_subsystems.evaluation.model import Point

Scheme: TypeAlias = Literal["gauss-seidel", "jacobi", "newton"]
SCHEMES = ("gauss-seidel", "jacobi", "newton")

TOLERANCE = 1e-12
# Where rounding stops the residual from falling, this much is accepted.
LOOSE_TOLERANCE = 1e-9
MOST_SWEEPS = 80
PATIENCE = 6
ANDERSON_MEMORY = 8
MOST_NEWTON_STEPS = 40
MOST_NUDGES = 2


@dataclass(frozen=True)
class _Stage:
    """Strongly connected components that need only earlier stages, and so run at once."""

    elements: Mask
    loops: tuple[tuple[int, ...], ...]
    copies: Indices  # of the outputs that these elements write


class Analysis:
    def __init__(self, system: System, scheme: Scheme = "gauss-seidel") -> None:
        import networkx as nx  # slow to import

        self.system, self.evaluator, self.scheme = system, system.evaluator, scheme
        model, self.first_copy = system.model, system.design_size
        self.writer = model.owner[system.coupled_rows]
        readers, columns = model.reads
        coupled = columns >= self.first_copy
        writers = self.writer[columns[coupled] - self.first_copy]
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(model.elements)))
        graph.add_edges_from(zip(writers.tolist(), readers[coupled].tolist(), strict=True))
        condensed = nx.condensation(graph)
        self.stages = []
        for generation in nx.topological_generations(condensed):
            components = sorted(tuple(sorted(condensed.nodes[c]["members"])) for c in generation)
            members = np.isin(np.arange(len(graph)), np.concatenate(components))
            loops = tuple(c for c in components if len(c) > 1 or graph.has_edge(c[0], c[0]))
            self.stages.append(_Stage(members, loops, np.flatnonzero(members[self.writer])))
        # Disciplines of one colour do not feed each other, so Gauss-Seidel runs them at once.
        colours = nx.greedy_color(graph.to_undirected(), lambda nodes, _: sorted(nodes))
        self.colour = np.array([colours[node] for node in range(len(graph))])

    def solve(self, x: Floats, near: Point) -> Point:
        """Return a consistent point with the design of `x`, starting from its copies."""
        model = self.system.model
        self._x = np.clip(x, model.lower, model.upper)
        self._point = near
        self._stale = model.readers_of(self._x != near.x)
        for stage in self.stages:
            if not stage.loops:
                self._evaluate(stage.elements)
                self._assign(stage.copies, self._outputs(stage.copies))
                if self._error(stage.copies) > 1:
                    raise self._failure(stage, "gives a value outside the range of its guess")
            elif self.scheme == "newton" or not self._iterate(stage):
                self._newton(stage)
        return self._here()

    def differentiate(self, point: Point, near: Point | None = None) -> Point:
        """Add the partial derivatives, and make sure that they determine every loop."""
        point = self.evaluator.differentiate(point, near)
        for stage in self.stages:
            for loop in stage.loops:
                try:
                    self._matrix(point, np.flatnonzero(np.isin(self.writer, loop))).check_regular()
                except SingularError:
                    raise self._singular(loop) from None
        return point

    def totals(self, point: Point, partials: Sparse) -> Floats:
        """Turn partial derivatives over all variables into total ones over the design."""
        coupled = point.derivatives()[self.system.coupled_rows]
        return total_derivatives(
            partials, coupled, self.evaluator.scale(point.x)[self.first_copy :]
        )

    def predict(self, design: Floats, near: Point) -> Floats:
        """Return a design with the copies that the derivatives at `near` expect."""
        x = np.append(design, near.x[self.first_copy :])
        if near.jacobian is not None and len(self.writer):
            push = near.jacobian[self.system.coupled_rows] @ (x - near.x)
            x[self.first_copy :] += self._matrix(near, np.arange(len(self.writer))).solve(push)
        return x

    def _iterate(self, stage: _Stage) -> bool:
        """Sweep with Anderson's acceleration; on failure, go back to the best values seen."""
        copies, scale = stage.copies, self._scale(stage.copies)
        groups = [stage.elements]
        if self.scheme == "gauss-seidel":
            groups = [
                stage.elements & (self.colour == c) for c in np.unique(self.colour[stage.elements])
            ]
        starts, ends = list[Floats](), list[Floats]()
        best, least, waited = self._copies(copies), np.inf, 0
        for _ in range(MOST_SWEEPS):
            try:
                start = self._sweep(copies, groups)
            except EvaluationError:
                if not ends:
                    raise
                break
            starts.append(start / scale)
            ends.append(self._copies(copies) / scale)
            error = self._error(copies, (ends[-1] - starts[-1]) * scale)
            if error <= 1 and self._error(copies) <= 1:
                return True
            waited = 0 if error < 0.9 * least else waited + 1
            if error < least:
                best, least = start, error
            if waited >= PATIENCE or error > 1e6 * least:
                break
            self._assign(copies, _anderson(starts, ends) * scale)
        self._assign(copies, best)
        return False

    def _sweep(self, copies: Indices, groups: Sequence[Mask]) -> Floats:
        """Call each group in turn, and return the copies that the sweep began with."""
        start = self._copies(copies)
        for group in groups:
            self._insist(group, copies)
            written = copies[group[self.writer[copies]]]
            self._assign(written, self._outputs(written))
        return start

    def _insist(self, elements: Mask, copies: Indices) -> None:
        """A flaky code may answer to couplings that differ by less than the loop's tolerance."""
        for _ in range(MOST_NUDGES):
            with suppress(EvaluationError):
                return self._evaluate(elements)
            self._assign(copies, self._copies(copies) + TOLERANCE / 10 * self._scale(copies))
        return self._evaluate(elements)

    def _newton(self, stage: _Stage) -> None:
        copies = stage.copies
        self._evaluate(stage.elements)
        for _ in range(MOST_NEWTON_STEPS):
            if self._error(copies) <= 1:
                return
            here = self._here()
            point = self.evaluator.differentiate(here, only=stage.elements)
            start, scale = self._copies(copies), self._scale(copies)
            residual = self._outputs(copies) - start
            try:
                step = self._matrix(point, copies).solve(residual)
            except SingularError:
                raise self._singular(self._worst_loop(stage)) from None
            if not self._backtrack(stage, start, step, scale):
                break
        if self._error(copies) > LOOSE_TOLERANCE / TOLERANCE and not self._is_noise(copies):
            raise self._failure(stage, "does not converge")

    def _backtrack(self, stage: _Stage, start: Floats, step: Floats, scale: Floats) -> bool:
        copies, before = stage.copies, self._point
        size = np.linalg.norm((self._outputs(copies) - start) / scale)
        for length in 0.3 ** np.arange(6):
            self._assign(copies, start + length * step)
            try:
                self._evaluate(stage.elements)
            except EvaluationError:
                continue
            if np.linalg.norm((self._outputs(copies) - self._copies(copies)) / scale) < size:
                return True
        self._assign(copies, start)
        self._point, self._stale = before, self._stale & ~stage.elements
        return False

    def _is_noise(self, copies: Indices) -> bool:
        """Measure the outputs' noise, and tell whether it explains the residual."""
        if self._error(copies) * TOLERANCE > 1e-2:
            return False
        here = self._here()
        self._point = self.evaluator.with_measured_noise(here, self.writer[copies].tolist())
        return self._error(copies) <= 1

    def _here(self) -> Point:
        return replace(self._point, x=self._x.copy(), jacobian=None, jacobian_error=None)

    def _evaluate(self, elements: Mask) -> None:
        self._point = self.evaluator.evaluate(self._x, self._point, elements & self._stale)
        self._stale = self._stale & ~elements

    def _assign(self, copies: Indices, values: Floats) -> None:
        model, x = self.system.model, self._x.copy()
        x[self.first_copy + copies] = values
        x = np.clip(x, model.lower, model.upper)
        self._x, self._stale = x, self._stale | model.readers_of(x != self._x)

    def _copies(self, copies: Indices) -> Floats:
        return self._x[self.first_copy + copies]

    def _outputs(self, copies: Indices) -> Floats:
        return self._point.outputs[self.system.coupled_rows[copies]]

    def _scale(self, copies: Indices) -> Floats:
        return self.evaluator.scale(self._x)[self.first_copy + copies]

    def _errors(self, copies: Indices, residual: Floats | None = None) -> Floats:
        """Return the residuals in units of what is allowed."""
        if residual is None:
            residual = self._outputs(copies) - self._copies(copies)
        noise = self._point.noise[self.system.coupled_rows[copies]]
        errors: Floats = np.abs(residual) / (TOLERANCE * self._scale(copies) + 2 * noise)
        return errors

    def _error(self, copies: Indices, residual: Floats | None = None) -> float:
        return largest(self._errors(copies, residual))

    def _matrix(self, point: Point, copies: Indices) -> CouplingMatrix:
        rows, columns = self.system.coupled_rows[copies], self.first_copy + copies
        scale, jacobian_error = self.evaluator.scale(point.x)[columns], 0.0
        if point.jacobian_error is not None:
            jacobian_error = largest(
                rescaled(point.jacobian_error[rows][:, columns], 1 / scale, scale).data
            )
        return CouplingMatrix(point.derivatives()[rows][:, columns], scale, jacobian_error)

    def _worst_loop(self, stage: _Stage) -> Sequence[int]:
        errors = largest_by(self.writer[stage.copies], self._errors(stage.copies), len(self.colour))
        worst = int(errors.argmax())
        return next((loop for loop in stage.loops if worst in loop), (worst,))

    def _named(self, loop: Sequence[int]) -> str:
        names = [repr(self.system.name(index)) for index in loop]
        return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")

    def _failure(self, stage: _Stage, what: str) -> AnalysisError:
        return AnalysisError(
            f"the coupled analysis of {self._named(self._worst_loop(stage))} {what}; "
            "check that the couplings have a solution, "
            "and give problem.guess a better start or range"
        )

    def _singular(self, loop: Sequence[int]) -> AnalysisError:
        return AnalysisError(
            f"the loop of {self._named(loop)} is singular: its equations do not determine "
            "its coupling variables; look for one that repeats or contradicts the others"
        )


def _anderson(starts: Sequence[Floats], ends: Sequence[Floats]) -> Floats:
    """Mix the last sweeps so that their residuals cancel as far as possible (Walker and Ni)."""
    images = np.array(ends[-ANDERSON_MEMORY:])
    residuals = images - np.array(starts[-ANDERSON_MEMORY:])
    if len(images) == 1:
        return ends[-1]
    weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-10)[0]
    mixed: Floats = images[-1] - weights @ np.diff(images, axis=0)
    return mixed
