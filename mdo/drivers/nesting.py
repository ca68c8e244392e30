"""Which drivers an instance needs, and in which order they enclose each other."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mdo.drivers.choices.search import search_choices
from mdo.drivers.evaluation import evaluate
from mdo.drivers.local import optimize_locally
from mdo.drivers.reliability import assess, optimize_reliably
from mdo.engine.found import Solved
from mdo.reductions.held import with_choices_held
from mdo.reductions.instance import Instance
from mdo.runtime.run import Driver, Watcher
from mdo.runtime.runtime import Runtime


def optimum(
    instance: Instance,
    runtime: Runtime,
    watcher: Watcher | None = None,
    is_hopeless: Callable[[Mapping[str, Any]], bool] = lambda given: False,
    is_brief: bool = False,
) -> Solved:
    """Optimize over all that may vary.

    Args:
        watcher: Follows the run, if it takes only one.
        is_hopeless: Tells which discrete values, as a result has them `given`, need no run.
        is_brief: Only the nearest optimum of the choices is wanted.
    """
    if instance.spec.choices:
        return search_choices(instance, runtime, _continuous_optimum, is_hopeless, is_brief)
    return runtime.run(instance, _optimizer(instance), watcher)


def evaluation(instance: Instance, runtime: Runtime) -> Solved:
    """Analyze the start, and judge it."""
    driver = assess if instance.spec.distributions else evaluate
    return runtime.run(instance.reduced(with_choices_held), driver)


def _continuous_optimum(instance: Instance, runtime: Runtime) -> Solved:
    if not instance.spec.variables:
        return evaluation(instance, runtime)
    return runtime.run(instance, _optimizer(instance))


def _optimizer(instance: Instance) -> Driver:
    if instance.spec.distributions:
        return partial(optimize_reliably, inner=optimize_locally)
    return optimize_locally
