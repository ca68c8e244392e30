"""The batch that a run plans for, from the one that the user has asked for."""

from collections.abc import Mapping

from mdo.spec.spec import Spec
from mdo_subsystems import costs
from mdo_subsystems.calls.batch import Batch
from mdo_subsystems.settings import UNDECLARED_COST


def batch_of(spec: Spec, size: int | None, limits: Mapping[int, int], rounds: int) -> Batch:
    """Return the batch. `limits` is the budget of calls, by each discipline's place.

    Where some disciplines are costly, have a twin, or wait for a person or a queue, only those take
    places in a round. The size is cut so that the budget lasts for so many `rounds`.
    """
    own = spec.disciplines
    is_costly = costs.costly([each.cost or UNDECLARED_COST for each in own])
    slow = {i for i, each in enumerate(own) if is_costly[i] or each.is_deferred}
    slow = (slow | spec.twins.keys()) or {i for i, each in enumerate(own) if not each.is_derived}
    shares = (max(limits[index] // rounds, 1) for index in slow & limits.keys())
    return Batch(size and min([int(size), *shares]), frozenset(range(len(spec.called))) - slow)
