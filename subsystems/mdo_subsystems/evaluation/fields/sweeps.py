"""A group's analysis: accelerated Gauss-Seidel sweeps.

It also converges loops whose plain sweeps diverge, and needs no derivative.
"""

from dataclasses import replace

import numpy as np

from mdo_subsystems.arrays import TINY, Floats, Indices, concatenated, largest
from mdo_subsystems.evaluation.calls import Fault, Outcome
from mdo_subsystems.evaluation.fields import members
from mdo_subsystems.evaluation.fields.members import Settled, group_of, inner_noise
from mdo_subsystems.evaluation.fields.mixing import Mixer
from mdo_subsystems.evaluation.local_function import LocalFunction
from mdo_subsystems.evaluation.plans import Plan, Request, together

TIGHTEST = 1e-12  # of a field's size; rounding allows no less
# A step changes the objective by about its square, which the analysis must resolve.
STEP_SHARE = 1e-4
MOST_SWEEPS = 300
PATIENCE = 5  # sweeps without progress, after which noise is suspected, and then the mixing
OVERSHOOT = 1e3  # a residual this many times the least has left the region where pairs help
LEAST_MIXING = 1e-3
NOISY = 1e-2  # a larger residual is no noise
MOST_NUDGES = 3


class _FailedError(Exception):
    """A member failed; or, with a message, the analysis itself did."""


def analyze(request: Request) -> Plan[Outcome]:
    try:
        settled = yield from _Analysis(request).run()
    except _FailedError as error:
        return Outcome(faults=tuple(map(Fault, error.args)))
    return Outcome(settled.inner[group_of(request.element).exposed], hidden=settled)


class _Analysis:
    def __init__(self, request: Request) -> None:
        self.element, self.group = request.element, group_of(request.element)
        self.near: Settled = request.near
        near, group, x = self.near, self.group, request.inputs
        move = x - near.inner[: group.inputs]
        self.inner, self.calls = near.inner.copy(), list(near.calls)
        if near.trend is not None and near.trend.slopes is not None:
            self.inner += move @ near.trend.slopes
        self.inner[: group.inputs] = x
        self.lower = np.append(x, group.lower)
        self.upper = np.append(x, group.upper)
        wanted = STEP_SHARE * largest(move / near.scale) ** 2
        self.tolerance = float(np.clip(wanted, TIGHTEST, max(group.tolerance, TIGHTEST)))
        self.noise, self.lessons = near.noise, dict(near.lessons)

    def run(self) -> Plan[Settled]:
        group = self.group
        for stage, looped in zip(group.stages, group.looped, strict=True):
            yield from self._converge(stage) if looped else self._call(stage)
        outputs = self.inner[group.inputs :]
        outside = np.abs(outputs - np.clip(outputs, group.lower, group.upper)) * group.guarded
        if (outside > group.tolerance * group.magnitudes(self.inner)[group.inputs :]).any():
            raise _FailedError(f"{group.name} gives a value outside the range of its guess")
        return self._settled()

    def _settled(self) -> Settled:
        whole = [each.hidden.outputs if each.hidden else each.outputs for _, each in self.calls]
        outputs, calls = np.concatenate(whole), tuple(self.calls)
        return replace(
            self.near,
            outputs=outputs,
            inner=self.inner,
            calls=calls,
            noise=self.noise,
            lessons=self.lessons,
        )

    def _call(self, chosen: tuple[int, ...]) -> Plan[None]:
        yield from together(map(self._member, chosen))

    def _member(self, index: int) -> Plan[None]:
        """Call a member unless its inputs are as they were. A flaky one gets them nudged."""
        group, member = self.group, self.group.members[index]
        columns = member.columns
        inputs = np.clip(self.inner[columns], self.lower[columns], self.upper[columns])
        is_field = (columns >= group.inputs) & ~group.is_file[columns]
        for _ in range(1 + MOST_NUDGES * bool(is_field.any())):
            if not np.array_equal(inputs, self.calls[index][0]):
                [outcome] = yield [Request(member, inputs)]
                if outcome.failed:
                    nudged = inputs + TIGHTEST / 10 * is_field * (np.abs(inputs) + TINY)
                    inputs = np.clip(nudged, self.lower[columns], self.upper[columns])
                    continue
                self.calls[index] = inputs, outcome
            self.inner[group.rows(index)] = self.calls[index][1].outputs
            return
        raise _FailedError

    def _torn(self, stage: tuple[int, ...]) -> Indices:
        """Return the entries that a sweep reads before it writes them."""
        group, unwritten, torn = self.group, np.zeros(len(self.inner), bool), []
        for index in reversed(stage):
            unwritten[group.rows(index)] = True
            torn.append(group.members[index].columns[unwritten[group.members[index].columns]])
        return np.unique(concatenated(torn))

    def _converge(self, stage: tuple[int, ...]) -> Plan[None]:
        torn, mixer, waited = self._torn(stage), None, 0
        best: tuple[float, Floats, Floats] | None = None  # a residual's size, its start, itself
        for _ in range(MOST_SWEEPS):
            start = self.inner[torn]
            try:
                for index in stage:
                    yield from self._member(index)
            except _FailedError:
                if best is None:
                    raise
                size = np.inf
            else:
                residual, sizes = self.inner[torn] - start, self.group.magnitudes(self.inner)[torn]
                if mixer is None:
                    scale = np.maximum(sizes, largest(residual) * (sizes == 0)) + TINY
                    mixer = Mixer(scale, self.lessons.get(stage, ()))
                size = float(np.linalg.norm(residual / scale))
                waited = 0 if best is None or size < 0.99 * best[0] else waited + 1
                if best is None or size < best[0]:
                    best = size, start, residual
                if waited == PATIENCE and self.noise is None and largest(residual / scale) < NOISY:
                    yield from self._measure_noise()
                if self._is_settled(torn, residual, sizes):
                    self.lessons[stage] = mixer.lessons((TIGHTEST + self._noise_share()) * sizes)
                    return
            assert mixer is not None
            if size > OVERSHOOT * best[0] or waited > PATIENCE + len(mixer.pairs) // 2:
                # Earlier lessons are blamed first, and only then the length of the moves.
                mixing = mixer.mixing if mixer.earlier else mixer.mixing / 4
                mixer, waited, (_, start, residual) = Mixer(scale, (), mixing), 0, best
                if mixer.mixing < LEAST_MIXING:
                    break
            self.inner[torn] = mixer.next(start, residual)
        raise _FailedError(
            f"the coupled analysis of {self.group.name} does not converge; check that the "
            "couplings have a solution, and give problem.guess a better start or range"
        )

    def _is_settled(self, torn: Indices, residual: Floats, sizes: Floats) -> bool:
        """Compare fields as wholes: a printed digit that flips upstream moves every entry."""
        whole = np.zeros(len(self.inner))
        whole[torn] = residual
        allowed = (self.tolerance + 2 * self._noise_share()) * sizes
        return bool((self.group.magnitudes(whole)[torn] <= allowed).all())

    def _noise_share(self) -> float:
        """Return the largest noise of a field that is read, as a share of that field."""
        group, errors = self.group, inner_noise(self.element, self.inner)
        errors = errors if self.noise is None else np.maximum(errors, self.noise)
        shares = group.magnitudes(errors) / (group.magnitudes(self.inner) + TINY)
        return largest(shares[concatenated(member.columns for member in group.members)])

    def _measure_noise(self) -> Plan[None]:
        x, scale = self.inner[: self.group.inputs], self.near.scale
        local = LocalFunction(self.element, x, x[:0], x[:0], x, x, scale, scale, self._settled())
        found = yield from together(map(members.measured, members.member_functions(local)))
        element = replace(
            self.element, accuracy=replace(self.element.accuracy, members=tuple(found))
        )
        self.noise = inner_noise(element, self.inner)
