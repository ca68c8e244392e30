"""Runs that only look at one design, for the drivers that choose designs themselves."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mdo.drivers.evaluation import call_once, evaluate
from mdo.drivers.naming import digest
from mdo.drivers.reliability import linearize
from mdo.reductions.held import with_choices_held
from mdo.reductions.instance import Instance
from mdo.results.result import Result
from mdo.runtime.runtime import Runtime


def at_design(instance: Instance, design: Mapping[str, Any], near: Mapping[str, Any]) -> Instance:
    """Return the instance with this start. Its loops and states start from the values `near`."""
    spec = instance.spec.with_values({name: design[name] for name in instance.spec.choices})
    start = {name: near[name] for name in instance.wiring.looped if name in near} | {**design}
    return replace(
        instance.restated(spec),
        name=f"{instance.name} at {digest(start)}",
        is_model=False,
        start=start,
        own_start=None,
    )


def probe(instance: Instance, runtime: Runtime) -> Result:
    """Converge the couplings at the start. No further call is spent on a narrow miss of a limit."""
    driver = linearize if instance.spec.distributions else partial(evaluate, is_strict=True)
    return runtime.run(instance.reduced(with_choices_held), driver).result


def sweep(instance: Instance, runtime: Runtime) -> Result:
    """Call each discipline once. Without a loop, that is a whole analysis."""
    if not instance.wiring.looped:
        return probe(instance, runtime)
    return runtime.run(instance.reduced(with_choices_held), call_once).result
