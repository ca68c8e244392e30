"""A JAX function as a discipline, with derivatives by JAX."""

from collections.abc import Callable, Set
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Unpack

import cloudpickle
import numpy as np

from mdo.adapters import settings
from mdo.modelling.disciplines import (
    Discipline,
    DisciplineOptions,
    Names,
    discipline,
    name_map,
    traits_of,
)
from mdo_subsystems.calls.code import Function, varied

Arrays = dict[str, Any]


def from_jax(
    function: Function,
    outputs: Names,
    *,
    name: str | None = None,
    inputs: Names | None = None,
    timeout: float | None = None,
    **options: Unpack[DisciplineOptions],
) -> Discipline:
    """As `mdo.discipline`. It switches JAX to double precision, and compiles once per worker."""
    _jax()
    model = _Traced(function, tuple(name_map(outputs, "the outputs of a JAX function")))
    options = {"jvp": model.jvp, "vjp": model.vjp, **options}
    built = discipline(outputs, name=name, inputs=inputs, timeout=timeout, **options)(function)
    built.function, built.jacobian = model.values, model.jacobian
    traits_of(built).has_jacobian = True
    return built


@dataclass(eq=False)
class _Traced:
    function: Function
    outputs: tuple[str, ...]
    needs_values: bool = False  # of its numeric parameters
    sizes: frozenset[str] = frozenset()  # those of them that it needs as integers: sizes, indices
    tried: frozenset[str] = frozenset()  # for that

    def values(self, /, **inputs: Any) -> Any:
        return self._run(_values, inputs, {})

    def jacobian(self, /, **inputs: Any) -> Any:
        return self._run(_jacobian, inputs, {})

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Any:
        return self._run(_jvp, inputs, tangents)

    def vjp(self, inputs: Arrays, cotangents: Arrays) -> Any:
        return self._run(_vjp, inputs, cotangents)

    def _run(self, action: Function, inputs: Arrays, seeds: Arrays) -> Any:
        """Trace numeric parameters too, unless the function needs their values, as for a size."""
        variables = {name: inputs[name] for name in varied(inputs) if _is_numeric(inputs[name])}
        constants = {name: value for name, value in inputs.items() if name not in variables}
        traced = {name: value for name, value in constants.items() if _is_numeric(value)}
        if traced and not self.needs_values:
            with suppress(TypeError, IndexError):  # JAX's errors of tracing are of these kinds
                others = {name: value for name, value in constants.items() if name not in traced}
                return _compiled(self, action, _Static(others))(variables, traced, seeds)
        whole = {
            name: int(value) if isinstance(value, float) else value.astype(int)
            for name, value in traced.items()
            if np.isfinite(value).all() and np.all(value == np.round(value))
        }

        def run(what: Function, sizes: Set[str], given: Arrays) -> Any:
            static = constants | {name: whole[name] for name in sizes & whole.keys()}
            return _compiled(self, what, _Static(static))(variables, {}, given)

        if not self.tried.issuperset(whole):
            # Any other stays a float: as an integer it might overflow, or round what it meets.
            self.sizes = self.tried = frozenset(whole)
            for name in whole:
                with suppress(TypeError, IndexError):
                    run(_shapes, fewer := self.sizes - {name}, {})
                    self.sizes = fewer
        found = run(action, self.sizes, seeds)
        self.needs_values = bool(traced)
        return found


class _Static:
    """Constants that a compilation holds. They are told apart by content, which may be edited."""

    def __init__(self, values: Arrays) -> None:
        self.values, self.content = values, cloudpickle.dumps(values)

    def __hash__(self) -> int:
        return hash(self.content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Static) and self.content == other.content


def _is_numeric(value: Any) -> bool:
    return isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f"


@lru_cache(maxsize=settings.KEPT_FUNCTIONS)
def _compiled(model: _Traced, action: Function, static: _Static) -> Function:
    jax = _jax()

    def by_name(traced: Arrays, numbers: Arrays) -> Arrays:
        returned = model.function(**numbers, **traced, **static.values)
        returned = returned._asdict() if hasattr(returned, "_asdict") else returned
        if not isinstance(returned, dict):
            is_listed = len(model.outputs) > 1 or isinstance(returned, tuple)
            returned = dict(zip(model.outputs, returned if is_listed else [returned], strict=True))
        return {name: jax.numpy.asarray(returned[name], float) for name in model.outputs}

    run = jax.jit(lambda numbers, traced, seeds: action(partial(by_name, traced), numbers, seeds))
    return lambda *arguments: jax.tree.map(np.asarray, run(*arguments))


def _values(function: Callable[[Arrays], Arrays], numbers: Arrays, _: Arrays) -> Arrays:
    return function(numbers)


def _shapes(function: Callable[[Arrays], Arrays], numbers: Arrays, _: Arrays) -> Arrays:
    """Only trace it, which compiles and computes nothing of it."""
    _jax().eval_shape(function, numbers)
    return {}


def _jacobian(function: Callable[[Arrays], Arrays], numbers: Arrays, _: Arrays) -> Arrays:
    jax = _jax()
    outputs = jax.eval_shape(function, numbers)
    is_wide = sum(v.size for v in outputs.values()) < sum(v.size for v in numbers.values())
    is_reverse = _is_reverse_only(function, numbers)
    is_reverse |= is_wide and not _is_forward_only(function, numbers)
    blocks = (jax.jacrev if is_reverse else jax.jacfwd)(function)(numbers)
    return {
        output: {name: block.reshape(outputs[output].size, -1) for name, block in row.items()}
        for output, row in blocks.items()
    }


def _jvp(function: Callable[[Arrays], Arrays], numbers: Arrays, tangents: Arrays) -> Any:
    jax, seeds = _jax(), {name: tangents.get(name, 0 * value) for name, value in numbers.items()}
    if not _is_reverse_only(function, numbers):
        return jax.jvp(function, (numbers,), (seeds,))[1]
    outputs, backward = jax.vjp(function, numbers)
    return jax.vjp(backward, outputs)[1]((seeds,))[0]  # the transpose of the transpose


def _is_reverse_only(function: Callable[[Arrays], Arrays], numbers: Arrays) -> bool:
    """A `custom_vjp` has no forward mode. Tracing for shapes alone shows that."""
    try:
        _jax().eval_shape(_jax().jacfwd(function), numbers)
    except TypeError:
        return True
    return False


def _is_forward_only(function: Callable[[Arrays], Arrays], numbers: Arrays) -> bool:
    """A `while_loop` has no reverse mode."""
    try:
        _jax().eval_shape(_jax().jacrev(function), numbers)
    except ValueError:
        return True
    return False


def _vjp(function: Callable[[Arrays], Arrays], numbers: Arrays, cotangents: Arrays) -> Any:
    jax = _jax()
    if not _is_forward_only(function, numbers):
        return jax.vjp(function, numbers)[1](cotangents)[0]

    def weighted(inputs: Arrays) -> Any:
        return sum(jax.numpy.vdot(cotangents[n], each) for n, each in function(inputs).items())

    return jax.jacfwd(weighted)(numbers)


def _jax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax
