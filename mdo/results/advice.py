"""What measured times say about declaring costs."""

from collections.abc import Collection, Mapping

from mdo.results import settings
from mdo_subsystems import costs


def cost_advice(
    per_iteration: Mapping[str, float], per_call: Mapping[str, float], declared: Collection[str]
) -> list[str]:
    """Return a line for each discipline whose calls a declared cost would save."""
    chosen = zip(per_iteration, costs.costly(list(per_iteration.values())), strict=True)
    return [
        f"{name!r} takes far longer than the cheap disciplines; "
        f"add cost={per_call[name]:.2g} to it, and it will be called less"
        for name, is_costly in chosen
        if is_costly and name not in declared
    ][: settings.MOST_ADVISED]
