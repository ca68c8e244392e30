"""The first calls: they reveal the outputs' shapes, and start the couplings without a guess."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mdo.engine import settings
from mdo.engine.first_round import calls_after
from mdo.modelling.limits import finite
from mdo.names.values import Values
from mdo.wiring.wiring import Wiring
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.batch import Ahead
from mdo_subsystems.calls.messages import Call, Caller, Layout, Outcome, unflatten
from mdo_subsystems.errors import EvaluationError, ProblemError, listed
from mdo_subsystems.settings import MOST_NAMED
from mdo_subsystems.terminal import first_line


class FirstCalls:
    """Input values, and every discipline's outcome at exactly those values."""

    def __init__(
        self,
        wiring: Wiring,
        caller: Caller,
        start: Mapping[str, ArrayLike],
        ahead: Ahead | None = None,
        insists: bool = True,
    ) -> None:
        """With `ahead`, their rounds also begin the calibration that an optimization needs.

        If it `insists`, a call that has failed in spite of its retries gets another round.
        """
        self.wiring, self.caller, self.ahead, self.insists = wiring, caller, ahead, insists
        self.declared = wiring.spec.declared
        self.values: dict[str, Floats] = {}
        self.outcomes: dict[int, Outcome] = {}
        self.readers: defaultdict[str, list[int]] = defaultdict(list)
        for index, names in enumerate(wiring.network):
            for name in names:
                self.readers[name].append(index)
        for name, variable in self.declared.items():
            if variable.start is not None:
                self._set(name, variable.start)
        self._apply(start)
        self._reshapes: defaultdict[str, int] = defaultdict(int)

        candidates: Iterable[int] = range(len(wiring.network))
        while len(self.outcomes) < len(wiring.network):
            ready = [i for i in candidates if i not in self.outcomes and not self._missing(i)]
            changed = self._evaluate(ready) if ready else self._enter_loops()
            candidates = sorted({index for name in changed for index in self.readers[name]})

    def outputs(self) -> dict[str, Floats]:
        return {
            name: value
            for index in range(len(self.wiring.network))
            for name, value in self._named(index, self.outcomes[index])
        }

    def call_twins(self) -> dict[int, str]:
        """Call the twins at the same values. Return those that fail, each with the reason."""
        wiring, fine, failed = self.wiring, self.outputs(), {}
        twins = wiring.spec.twins
        outcomes = self.caller([self._call(twin) for twin in twins.values()])
        for (index, twin), outcome in zip(twins.items(), outcomes, strict=True):
            if outcome.failed:
                failed[twin] = (
                    first_line(outcome.faults[-1].message)
                    if outcome.faults
                    else "its budget is spent"
                )
                continue
            self.outcomes[twin] = outcome
            if unlike := [
                f"{name!r} in shape {value.shape} and not {fine[name].shape}"
                for name, value in self._named(twin, outcome)
                if name in wiring.used and not _fits(fine[name], value)
            ]:
                raise ProblemError(
                    f"{wiring.names[twin]!r}, the twin of {wiring.names[index]!r}, returns "
                    f"{listed(unlike)}; let it interpolate to the same points"
                )
        return failed

    def states(self) -> dict[str, Floats]:
        """Return their starts, each of which must have the size of its residual."""
        outputs, states = Values.of(self.outputs() if self.wiring.spec.states else {}), {}
        for name, residual in self.wiring.spec.states.items():
            states[name] = self.values[name]
            if states[name].size != (size := np.size(outputs[residual])):
                raise ProblemError(
                    f"the state {name!r} has {states[name].size} entries, but its residual "
                    f"{residual.label!r} has {size}; each entry needs one equation"
                )
        return states

    def _named(self, index: int, outcome: Outcome) -> Iterable[tuple[str, Floats]]:
        assert outcome.outputs is not None
        values = map(np.asarray, unflatten(outcome.outputs, outcome.shapes))
        return zip(self.wiring.outputs(index), values, strict=True)

    def _apply(self, start: Mapping[str, ArrayLike]) -> None:
        for name, given in start.items():
            value, stated = finite(given, f"the start of {name!r}"), self.values.get(name)
            if stated is not None and not _fits(stated, value):
                raise ProblemError(
                    f"the start of {name!r} has shape {value.shape}, "
                    f"but the problem's has {stated.shape}"
                )
            self._set(name, value if stated is None else value.reshape(stated.shape))

    def _missing(self, index: int) -> list[str]:
        return [name for name in self.wiring.reads[index] if name not in self.values]

    def _within_range(self, name: str, value: Floats) -> Floats:
        if name not in self.declared:
            return value
        limits = self.declared[name].limits
        shape = value.shape or (limits.lower.shape if limits.lower.size > 1 else ())
        return np.clip(value.ravel(), *limits.fitted(name, shape)).reshape(shape)

    def _set(self, name: str, value: Floats) -> None:
        self.values[name] = self._within_range(name, value)

    def _call(self, index: int) -> Call:
        defaults = self.wiring.spec.called[index].defaults
        inputs = [
            self.values[name]
            if name in self.values
            else self._within_range(name, np.array(defaults.get(name, settings.PLACEHOLDER), float))
            for name in self.wiring.reads[index]
        ]
        layout = Layout(tuple(value.shape for value in inputs))
        return Call(index, layout, np.concatenate([np.empty(0), *inputs], axis=None))

    def _evaluate(self, indices: Sequence[int]) -> list[str]:
        calls = [self._call(index) for index in indices]
        if (ahead := self.ahead) is not None and ahead.batch.has_room:
            ahead.prefetcher(partial(calls_after, self.wiring, self.values, calls, ahead))
        outcomes = dict(zip(indices, self.caller(calls), strict=True))
        # No shorter step can be tried here, so a code that is merely flaky gets another round.
        again = [call for call in calls if self._deserves_retry(call, outcomes[call.discipline])]
        outcomes |= zip((call.discipline for call in again), self.caller(again), strict=True)
        if any(outcome.failed for outcome in outcomes.values()):
            raise EvaluationError("a discipline failed at the start")
        self.outcomes |= outcomes
        return self._absorb(outcomes)

    def _deserves_retry(self, call: Call, outcome: Outcome) -> bool:
        retries = self.wiring.spec.disciplines[call.discipline].retries
        return self.insists and outcome.failed and retries > 0 and not outcome.faults[-1].timed_out

    def _enter_loops(self) -> list[str]:
        """Call the disciplines of the first loops with placeholders for what they wait on."""
        import networkx as nx  # slow to import

        waiting = nx.DiGraph(
            (self.wiring.writer[name], index)
            for index in range(len(self.wiring.network))
            for name in self._missing(index)
        )
        loops = nx.condensation(waiting)
        first = sorted(
            i for c in loops if not loops.in_degree(c) for i in loops.nodes[c]["members"]
        )
        first = [i for i in first if self.wiring.files.isdisjoint(self._missing(i))]
        outcomes = zip(first, self.caller([self._call(index) for index in first]), strict=True)
        changed = self._absorb({index: each for index, each in outcomes if not each.failed})
        if not changed:
            names = sorted({name for index in first for name in self._missing(index)})
            raise EvaluationError(
                f"the loop through {', '.join(map(repr, names[:MOST_NAMED]))} fails when they "
                f"start at {settings.PLACEHOLDER:g}; "
                "give one of them a start and shape with problem.guess"
            )
        return changed

    def _absorb(self, outcomes: Mapping[int, Outcome]) -> list[str]:
        """Start couplings at these outputs, where they have no start of the right shape."""
        changed = []
        for index, outcome in outcomes.items():
            for name, value in self._named(index, outcome):
                present = self.values.get(name)
                if not self.readers[name] or (present is not None and _fits(present, value)):
                    continue
                self._reshapes[name] += 1
                guessed = name in self.declared and self.declared[name].start is not None
                is_settled = guessed or self._reshapes[name] > settings.MOST_RESHAPES
                if present is not None and is_settled:
                    raise ProblemError(
                        f"discipline {self.wiring.names[index]!r} returns {name!r} in shape "
                        f"{value.shape}, but it is read in shape {present.shape}; "
                        "give problem.guess the shape that is returned"
                    )
                self._set(name, value)
                changed.append(name)
                for reader in self.readers[name]:
                    self.outcomes.pop(reader, None)
        return changed


def _fits(guess: Floats, output: Floats) -> bool:
    return guess.shape == output.shape or guess.size == output.size == 1
