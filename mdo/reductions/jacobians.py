"""Setting aside a Jacobian that is known to be wrong for one of the inputs that vary."""

import warnings
from dataclasses import replace

from mdo.reductions.inverse import Inverse
from mdo.spec.spec import DisciplineSpec, Spec


def with_usable_jacobians(spec: Spec) -> tuple[Spec, Inverse]:
    """Have such a discipline differenced, and warn of it."""
    varied = {*spec.variables, *spec.outputs}

    def usable(discipline: DisciplineSpec) -> DisciplineSpec:
        if discipline.coarse is not None:
            discipline = replace(discipline, coarse=usable(discipline.coarse))
        for own, why in discipline.lacks_partials.items():
            if discipline.has_jacobian and discipline.inputs[own] in varied:
                warnings.warn(f"{why}, so {discipline.name!r} is differenced", stacklevel=1)
                return replace(discipline, has_jacobian=False)
        return discipline

    return replace(spec, disciplines=tuple(map(usable, spec.disciplines))), Inverse()
