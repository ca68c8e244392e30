"""What measured times say about declaring costs, and about a batch."""

from collections.abc import Collection, Mapping, Sequence

from mdo.results import settings
from mdo_subsystems import costs
from mdo_subsystems.settings import OVERHEAD, UNDECLARED_COST


def cost_advice(
    calls: Mapping[str, float],
    seconds: Mapping[str, float],
    reads: Mapping[str, Sequence[str]],
    sizes: Mapping[str, int],
    declared: Collection[str],
) -> list[str]:
    """Return a line for each discipline whose calls a declared cost would save.

    `calls` are those of an iteration, `seconds` those of a call, and `sizes` those of the design
    variables. Surrogates save calls by what the cheap disciplines find out meanwhile, so most of
    the design must be theirs alone.
    """
    times = [count * max(seconds[name], UNDECLARED_COST) for name, count in calls.items()]
    costly = [name for name, chosen in zip(calls, costs.costly(times), strict=True) if chosen]
    read = {each for name in costly for each in reads[name]}
    if 2 * sum(sizes.get(name, 0) for name in read) > sum(sizes.values()):
        return []
    return [
        f"{name!r} takes far longer than the cheap disciplines; "
        f"add cost={seconds[name]:.2g} to it, and it will be called less"
        for name in costly
        if seconds[name] >= OVERHEAD and name not in declared
    ][: settings.MOST_ADVISED]


def batch_advice(workers: int, batch: int | None, busy: float, seconds: float) -> list[str]:
    """Return a line if most workers were idle, and the calls, of these mean `seconds`, are slow."""
    is_idle = busy < settings.MOSTLY_IDLE and workers >= settings.FEWEST_ADVISED
    if not is_idle or seconds < settings.SLOW_CALL or (batch or 1) >= workers:
        return []
    return [
        f"the {workers} workers were idle {1 - busy:.0%} of the time; "
        f"batch={workers} would spend them on ending in fewer rounds"
    ]
