"""A JAX function as a discipline, with derivatives by JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Unpack

import numpy as np

from mdo.adapters import settings
from mdo.modelling.disciplines import Discipline, Names, Options, discipline, name_map
from mdo_subsystems.calls.code import Function

Arrays = dict[str, Any]


def from_jax(
    function: Function,
    outputs: Names,
    *,
    name: str | None = None,
    inputs: Names | None = None,
    timeout: float | None = None,
    **options: Unpack[Options],
) -> Discipline:
    """As `mdo.discipline`. It switches JAX to double precision, and compiles once per worker."""
    _jax()
    model = _Traced(function, tuple(name_map(outputs, "the outputs of a JAX function")))
    options = {"jvp": model.jvp, "vjp": model.vjp, **options}
    built = discipline(outputs, name=name, inputs=inputs, timeout=timeout, **options)(function)
    built.function, built.jacobian, built.has_jacobian = model.values, model.jacobian, True
    return built


@dataclass(frozen=True)
class _Traced:
    function: Function
    outputs: tuple[str, ...]

    def values(self, /, **inputs: Any) -> Any:
        return self._run(_values, inputs, {})

    def jacobian(self, /, **inputs: Any) -> Any:
        return self._run(_jacobian, inputs, {})

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Any:
        return self._run(_jvp, inputs, tangents)

    def vjp(self, inputs: Arrays, cotangents: Arrays) -> Any:
        return self._run(_vjp, inputs, cotangents)

    def _run(self, action: Function, inputs: Arrays, seeds: Arrays) -> Any:
        numbers = {k: v for k, v in inputs.items() if isinstance(v, float | np.ndarray)}
        settings = tuple((k, v) for k, v in inputs.items() if k not in numbers)
        return _jax().tree.map(np.asarray, _compiled(self, action, settings)(numbers, seeds))


@lru_cache(maxsize=settings.KEPT_FUNCTIONS)
def _compiled(model: _Traced, action: Function, settings: tuple[tuple[str, Any], ...]) -> Any:
    jax = _jax()

    def by_name(numbers: Arrays) -> Arrays:
        returned = model.function(**numbers, **dict(settings))
        returned = returned._asdict() if hasattr(returned, "_asdict") else returned
        if not isinstance(returned, dict):
            is_listed = len(model.outputs) > 1 or isinstance(returned, tuple)
            returned = dict(zip(model.outputs, returned if is_listed else [returned], strict=True))
        return {name: jax.numpy.asarray(returned[name], float) for name in model.outputs}

    return jax.jit(lambda numbers, seeds: action(by_name, numbers, seeds))


def _values(function: Callable[[Arrays], Arrays], numbers: Arrays, _: Arrays) -> Arrays:
    return function(numbers)


def _jacobian(function: Callable[[Arrays], Arrays], numbers: Arrays, _: Arrays) -> Arrays:
    jax = _jax()
    outputs = jax.eval_shape(function, numbers)
    is_wide = sum(v.size for v in outputs.values()) < sum(v.size for v in numbers.values())
    blocks = (jax.jacrev if is_wide else jax.jacfwd)(function)(numbers)
    return {
        output: {name: block.reshape(outputs[output].size, -1) for name, block in row.items()}
        for output, row in blocks.items()
    }


def _jvp(function: Callable[[Arrays], Arrays], numbers: Arrays, tangents: Arrays) -> Any:
    seeds = {name: tangents.get(name, 0 * value) for name, value in numbers.items()}
    return _jax().jvp(function, (numbers,), (seeds,))[1]


def _vjp(function: Callable[[Arrays], Arrays], numbers: Arrays, cotangents: Arrays) -> Any:
    return _jax().vjp(function, numbers)[1](cotangents)[0]


def _jax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax
