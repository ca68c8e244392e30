"""The best choices: of all combinations, or by mixed-integer steps until no neighbour wins."""

from collections.abc import Sequence
from itertools import product
from math import prod

from mdo.drivers.choices import neighbourhoods, settings
from mdo.drivers.choices.combinations import Combinations, Inner, IsHopeless
from mdo.drivers.choices.descent import descend
from mdo.drivers.choices.model import Separable
from mdo.drivers.choices.probes import Probes
from mdo.drivers.choices.verdicts import concluded
from mdo.drivers.space import Design, Places, Space
from mdo.drivers.wording import counted, large
from mdo.engine.found import Solved
from mdo.reductions.instance import Instance
from mdo.results.findings import rank
from mdo.runtime.runtime import Runtime


def search_choices(
    instance: Instance, runtime: Runtime, inner: Inner, is_hopeless: IsHopeless, is_brief: bool
) -> Solved:
    """Have `inner` solve the instance with its choices held, for the combinations that need it.

    A search that `is_brief` tries no more than the nearest neighbours, however few the others are.
    """
    runtime.expect(-1)
    search = _Search(instance, runtime, inner, is_hopeless)
    is_few = prod(search.space.sizes) <= settings.MOST_ENUMERATED and not is_brief
    shown, runs = search.enumerated() if is_few else search.local(is_brief), search.runs
    tried = [runs.attempts(each) for each in dict.fromkeys([runs.best, *runs.tried])]
    return concluded(tried, [*search.probes.results.values()], shown, instance.wiring, runtime.stop)


class _Search:
    """`enumerated` and `local` each return what they have shown, in words."""

    def __init__(
        self, instance: Instance, runtime: Runtime, inner: Inner, is_hopeless: IsHopeless
    ) -> None:
        self.instance, self.runtime = instance, runtime
        self.space = space = Space(instance.spec, instance.start)
        self.probes = Probes(instance, runtime, space)
        self.runs = Combinations(self.probes, inner, is_hopeless)
        self.is_modelled = False  # some neighbours were ruled out by the model alone

    def enumerated(self) -> str:
        runs, count = self.runs, prod(self.space.sizes)
        runs.run([runs.best])
        runs.run(product(*map(range, self.space.sizes)))
        others = " or ruled out" * (len(runs.tried) < count)
        return f"all {counted(count, 'combination')} of the choices were tried{others}"

    def local(self, is_brief: bool) -> str:
        runs, space, slots = self.runs, self.space, self.space.slots
        self._descend(space.design({**space.start, **space.options(runs.best)}))
        if not runs.tried or not runs.found(runs.best).result.feasible:
            self._stride()
        while self._try_other_names():
            pass
        # Each neighbour takes an optimization or many samples, unless there are choices alone.
        is_dear = bool(space.start or self.instance.spec.distributions)
        has_sizes = any(each.is_ordered for each in slots)
        rings = neighbourhoods.rings(slots)[: 1 if is_brief or (is_dear and has_sizes) else None]
        while self._try_promising() or any(self._try_ring(ring) for ring in rings):
            if not space.start:
                self._descend(self._best())
        seen = {each.places for each in self.probes.results} | runs.tried.keys()
        basis = ", as far as its values and the slopes at the best design show" * self.is_modelled
        return (
            f"no neighbour is better, {neighbourhoods.described(slots, rings[-1])}{basis}; "
            f"{len(seen)} of {large(prod(space.sizes))} combinations were tried"
        ) + ", and mdo.search looks further" * (not is_brief)

    def _best(self) -> Design:
        return self.space.design(self.runs.found(self.runs.best).result)

    def _descend(self, start: Design) -> bool:
        """Take mixed-integer steps, and settle the combination at which they end."""
        runs, before = self.runs, self.runs.best if self.runs.tried else None
        for _ in range(settings.MOST_CORRECTIONS):
            if (end := descend(self.probes, start)) is None:
                break
            runs.run([end.design.places], self.instance.wiring.starts_in(end.result.values))
            if (places := end.design.places) not in runs.tried:
                break
            if not self.probes.correct(result := runs.found(places).result):
                break
            start = self.space.design(result)
        return runs.best != before

    def _stride(self) -> None:
        """Where the steps have found nothing feasible, try ever shorter moves of single sizes."""
        runs, share = self.runs, 4
        runs.run([runs.best])
        while share < max(self.space.sizes):
            if not runs.run(neighbourhoods.strides(self.space.slots, runs.best, share)):
                share *= 2
        if runs.found(runs.best).result.history:
            self._descend(self._best())

    def _try_other_names(self) -> bool:
        """Another name may need very different sizes, so each gets steps of its own."""
        slots, best = self.space.slots, self._best()
        others = [
            neighbourhoods.changed(best.places, {index: place})
            for index, choice in enumerate(slots)
            if not choice.is_ordered
            for place in range(len(choice.options))
            if place != best.places[index]
        ]
        if len(others) > settings.MOST_DESCENTS or not any(each.is_ordered for each in slots):
            return False
        return any([self._descend(Design(best.x, places)) for places in others])  # noqa: C419

    def _model(self) -> Separable | None:
        """Return the model at the best design, if that is an optimum over continuous variables."""
        result = self.runs.found(self.runs.best).result
        if not (self.space.start and result.success):
            return None
        [here] = self.probes.at([self._best()])
        return here and Separable(self.probes, here, settings.CLOSING_RADII[0], both_sides=True)

    def _promises(self, model: Separable, places: Places | None = None) -> Places | None:
        """Return these places, or else the best new ones, if the model prefers them to the best."""
        penalty, barred = settings.LARGEST_PENALTY, [] if places else self.runs.tried
        # The continuous variables may have to move far, to make up for another size.
        for radius in settings.CLOSING_RADII[: None if places else 1]:
            own = model.step(radius, penalty, only=self.runs.best)
            other = model.step(radius, penalty, barred, places)
            if own and other and other.merit < own.merit - settings.LEAST_PROMISE:
                return other.design.places
        return None

    def _try_promising(self) -> bool:
        model = self._model()
        for _ in range(settings.MOST_VAIN_RUNS):
            if model is None or (places := self._promises(model)) is None:
                break
            if self.runs.run([places]):
                return True
        return False

    def _try_ring(self, ring: neighbourhoods.Ring) -> bool:
        around = neighbourhoods.neighbours(self.space.slots, self.runs.best, ring)
        return self.runs.run(self._not_ruled_out([e for e in around if e not in self.runs.tried]))

    def _not_ruled_out(self, listed: Sequence[Places]) -> Sequence[Places]:
        best = self.runs.found(self.runs.best).result
        if self.instance.spec.distributions and not self.space.start and best.feasible:
            # A design whose objective is worse needs no sampling of its limits.
            found = self.probes.at([Design((), places) for places in listed])
            pairs = zip(listed, found, strict=True)
            return [places for places, each in pairs if not each or each.vector[0] < rank(best)[1]]
        if (model := self._model()) is None:
            return listed
        kept = [e for e in listed if not model.has_probed(e) or self._promises(model.linear(), e)]
        self.is_modelled |= len(kept) < len(listed)
        return kept
