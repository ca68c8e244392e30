"""`search`: sampling under models of the disciplines, and then the local method from the best."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mdo.drivers.choices.probes import Probes
from mdo.drivers.nesting import optimum
from mdo.drivers.probing import at_design
from mdo.drivers.searching import settings
from mdo.drivers.searching.cube import Cube
from mdo.drivers.searching.models import BlackBox, Network, SystemModel, suits_a_network
from mdo.drivers.searching.proposals import Proposals
from mdo.drivers.searching.verdict import concluded
from mdo.drivers.space import Space
from mdo.drivers.summing_up import with_efforts, with_trace
from mdo.modelling.problem import Problem
from mdo.reductions.held import with_choices_held
from mdo.reductions.instance import Instance
from mdo.results.findings import rank
from mdo.results.result import Result
from mdo.runtime.conducting import Harvest, Outline, conduct, unbegun
from mdo.runtime.given_start import posed
from mdo.runtime.options import Options
from mdo.runtime.runtime import Runtime
from mdo.runtime.settings import FEWEST_ROUNDS
from mdo.spec.spec import Spec
from mdo.spec.stating import require_goal
from mdo_subsystems.arguments import require_count
from mdo_subsystems.arrays import Floats
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.settings import UNDECLARED_COST


def search(
    problem: Problem, max_calls: int | Mapping[str, int], seed: int = 0, **arguments: Any
) -> Result:
    """Spend a budget of calls on the global optimum, and refine the best design that is found.

    Args:
        max_calls: The calls of each discipline that is not cheap, or of those named.
        seed: Of the points that are drawn.
        arguments: Those of `mdo.solve`.
    """
    instance = posed(problem, Options.of(arguments).start)
    require_goal(problem)
    require_count("seed", seed, least=0)
    spec, space = instance.spec, Space(instance.spec, instance.start)
    for name in space.unbounded:
        raise ProblemError(f"{name!r} needs both bounds, for a search between them")
    cheap = _cheap(spec, max_calls if isinstance(max_calls, Mapping) else {})
    if not isinstance(max_calls, Mapping):
        require_count("max_calls", max_calls, least=1)
        max_calls = {d.name: max_calls for i, d in enumerate(spec.disciplines) if i not in cheap}
    if not max_calls:
        raise ProblemError("max_calls names no discipline; a search needs a budget")
    options = Options.of({**arguments, "max_calls": max_calls})

    def plan(runtime: Runtime) -> Harvest:
        result = with_trace(_Search(instance, runtime, space, cheap, seed).run(), runtime)
        return Harvest([result], result.message)

    rounds = settings.FEWEST_SEARCH_ROUNDS
    outline = Outline("solve", 1, {"search": seed}, fewest_rounds=rounds, excuses_checks=True)
    study = conduct(outline, instance, options, plan)
    [result] = study.results or [unbegun(study, instance.reduced(with_choices_held), options)]
    return with_efforts(result, study, options)


def _cheap(spec: Spec, limited: Mapping[str, int]) -> set[int]:
    """Return the disciplines that are declared so cheap that they need no model."""
    dearest = max(each.cost or 0 for each in spec.disciplines)
    found = {
        index
        for index, each in enumerate(spec.disciplines)
        if each.is_derived
        or (each.cost or np.inf) <= UNDECLARED_COST
        or (each.cost or UNDECLARED_COST) * settings.CHEAP_CALLS <= dearest
        if not (each.is_deferred or each.resources or limited.keys() & {each.name, each.copy_of})
    }
    return found if len(found) < len(spec.disciplines) else set()


class _Search:
    def __init__(
        self, instance: Instance, runtime: Runtime, space: Space, cheap: set[int], seed: int
    ) -> None:
        self.instance, self.runtime, self.space, self.cheap = instance, runtime, space, cheap
        self.cube, self.seed, self.rng = Cube(space), seed, np.random.default_rng(seed)
        limits, names = runtime.executor.ledger.budget.limits, instance.wiring.names
        self.limits = {names[index]: count for index, count in limits.items()}
        self.samples: list[tuple[Floats, Result]] = []
        self.refined: list[Result] = []

    def run(self) -> Result:
        leaders: Floats = np.empty((0, self.cube.size))
        is_consistent = True
        if (model := self._first_model()) is not None:
            leaders, is_consistent = self._explore(model), model.is_consistent
            self._refine(model, leaders)
        by_point = {point.tobytes(): result for point, result in self.samples}
        seen = [by_point[each.tobytes()] for each in leaders] if is_consistent else []
        results = [result for _, result in self.samples]
        return concluded(self.refined, seen, results, self.space, self.runtime)

    def _first_model(self) -> SystemModel | None:
        """Analyze the start, or else spread points until one has values, which show the shapes."""
        space, probes = self.space, Probes(self.instance, self.runtime, self.space)
        own = self.runtime.reused.end() if self.runtime.options.start is None else None
        start = {**self.instance.spec.held, **space.start, **(own.start if own else {})}
        spread = self.cube.rounded(space.spread(settings.MOST_FAILED_POINTS, self.seed + 1))
        for design in [space.design(start), *map(self.cube.design, spread)]:
            [found] = probes.at([design])
            self.samples.append((self.cube.of(design), probes.results[design]))
            if found is not None and suits_a_network(self.instance.wiring, found.result):
                return Network(self.instance, self.runtime, self.cube, found.result, self.cheap)
            if found is not None or self.runtime.stop is not None:
                break
        return found and BlackBox(probes, self.cube)

    def _explore(self, model: SystemModel) -> Floats:
        """Sample until only the local method's calls are left. Return the best of each basin."""
        proposals, runtime = Proposals(model, self.cube, self.rng), self.runtime
        for point, result in self.samples:
            proposals.enter(point, not result.history)
        widest = max(len(each.places[0]) for each in model.kriged)
        first = settings.FIRST_POINTS + settings.FIRST_PER_INPUT * widest
        first -= min(len(each.places) for each in model.kriged)  # earlier runs may have served
        spread = self.cube.rounded(self.space.spread(max(first, 0), self.seed))
        ledger = runtime.executor.ledger
        at_once = max((ledger.batch.size or 1) // max(len(model.kriged), 1), 1)
        while runtime.stop is None and (left := self._samples_left(widest)) > 0:
            # The couplings of a loop's first samples get better with every one.
            count = min(left, len(spread) if model.is_consistent and len(spread) else at_once)
            points, spread = spread[:count], spread[count:]
            points = points if len(points) else proposals.next_points(count, count == left)
            for point, result in zip(points, model.sample(points), strict=True):
                self.samples.append((point, result))
                if runtime.stop is None or result.history:
                    proposals.enter(point, not result.history)
        return proposals.leaders()

    def _samples_left(self, widest: int) -> int:
        """Go by what the samples have taken, not by the budget's account, so a resume repeats."""
        spent, latest = Counter[str](), [result for _, result in self.samples[1:] or self.samples]
        for _, result in self.samples:
            spent.update(result.calls)
        left = [settings.MOST_SEARCH_SAMPLES - len(self.samples)]
        names = (len(each.options) - 1 for each in self.space.slots if not each.is_ordered)
        runs = 1 + sum(names)  # each other name gets an optimization of its own
        for name, limit in self.limits.items():
            each = max(float(np.mean([result.calls[name] for result in latest])), 1)
            kept = runs * settings.REFINING_GRADIENTS * (widest + 1) * each
            room = limit - min(kept, settings.REFINING_SHARE * limit) - spent[name]
            left.append(int(np.ceil(room / each)))
        return min(left)

    def _refine(self, model: SystemModel, leaders: Floats) -> None:
        runtime, batch = self.runtime, self.runtime.scheduler.batch
        if (size := batch.get()) is not None:
            share = settings.REFINING_SHARE * min(self.limits.values()) // FEWEST_ROUNDS
            batch.set(max(min(size, int(share)), 1))
        for number, point in enumerate(self._starts(leaders)):
            if runtime.stop is not None:
                break
            start = self.space.values(self.cube.design(point)) | model.couplings(point)
            there = at_design(replace(self.instance, name=f"refinement {number}"), start, {})
            runtime.expect(1)
            self.refined.append(optimum(there, runtime, is_brief=True).result)

    def _starts(self, leaders: Floats) -> Iterator[Floats]:
        """Yield the best of each basin, and then the best design with some variables anew."""
        yield from leaders
        for _ in range(min(self.limits.values()) // (self.cube.size + 1)):
            best, draws = min(self.refined, key=rank), self.rng.random((2, self.cube.size))
            is_anew = draws[0] <= max(settings.KICK_SHARE, draws[0].min())
            yield np.where(is_anew, draws[1], self.cube.of(self.space.design(best)))
