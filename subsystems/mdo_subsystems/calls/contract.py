"""Turning what a user's function returns into flat arrays, or into a precise complaint."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields as dataclass_fields
from dataclasses import is_dataclass
from functools import lru_cache
from itertools import accumulate
from math import prod
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from mdo_subsystems.arrays import Entries, Floats, Shape
from mdo_subsystems.calls import settings
from mdo_subsystems.errors import EvaluationError, ProblemError


def read_outputs(
    returned: Any,
    names: Sequence[str],
    expected: tuple[Shape, ...] | None,
    goals: Collection[str] = (),
    unused: Collection[str] = (),
) -> tuple[Floats, tuple[Shape, ...]]:
    """Return the outputs as one vector, with their shapes. Only `unused` ones may hold NaN."""
    values = by_name(returned, names)
    arrays = [_numbers(value, name, name in goals) for name, value in values.items()]
    shapes = tuple(array.shape for array in arrays)
    if expected is not None and shapes != expected:
        for name, shape, wanted in zip(names, shapes, expected, strict=True):
            if shape != wanted:
                raise ProblemError(
                    f"output {name!r} has shape {shape}, but had shape {wanted} before; "
                    "return the same shape from every call"
                )
    flat = np.concatenate(arrays, axis=None)
    if not np.isfinite(flat).all():
        for name, array in zip(names, arrays, strict=True):
            if name not in unused and not np.isfinite(array).all():
                raise EvaluationError(f"output {name!r} is NaN or infinite")
    return flat, shapes


def by_name(returned: Any, names: Sequence[str]) -> dict[str, Any]:
    """Return what a function has returned for each of its outputs."""
    return dict(zip(names, _ordered(returned, names), strict=True))


def _labelled(returned: Any) -> Mapping[Any, Any] | None:
    """Return the values by name, if they have names: in a Series, a namedtuple or an object."""
    if hasattr(returned, "keys"):
        return {key: returned[key] for key in returned.keys()}  # noqa: SIM118 - a Series yields values
    if fields := getattr(getattr(returned, "dtype", None), "names", None):
        return {name: returned[name] for name in fields}
    if is_dataclass(returned):
        return {each.name: getattr(returned, each.name) for each in dataclass_fields(returned)}
    if isinstance(returned, SimpleNamespace):
        return vars(returned)
    return returned._asdict() if hasattr(returned, "_asdict") else None


def _ordered(returned: Any, names: Sequence[str]) -> Sequence[Any]:
    plain = type(returned) in (tuple, float, list)
    labelled = None if plain else returned if isinstance(returned, Mapping) else _labelled(returned)
    if labelled is not None:
        missing = [name for name in names if name not in labelled]
        if not missing:
            return [labelled[name] for name in names]
        # Labels that are not the outputs' leave the order to count, unless they contradict it.
        places = {label: place for place, label in enumerate(labelled)}
        in_order = all(places.get(name, place) == place for place, name in enumerate(names))
        array = len(names) == 1 and hasattr(returned, "__array__")
        if not array and not (isinstance(returned, tuple) and in_order):
            raise ProblemError(
                f"the returned {type(returned).__name__} has no key {missing[0]!r}, "
                f"only {list(labelled)}; return every declared output"
            )
    if len(names) == 1 and not isinstance(returned, tuple):
        return [returned]
    count = len(returned) if isinstance(returned, tuple | list) else 1
    if count != len(names):
        raise ProblemError(
            f"it returned {count} value(s) for the outputs {list(names)}; "
            "return a tuple in that order, or a dict"
        )
    return tuple(returned)


def _numbers(value: Any, name: str, is_goal: bool = False) -> Floats:
    try:
        masked = isinstance(value, np.ma.MaskedArray)
        array = value.astype(float).filled(np.nan) if masked else np.asarray(value)
        if array.dtype.kind == "c":
            raise EvaluationError(f"{name!r} is complex")
        if value is None or array.dtype.kind in "US":
            raise TypeError
        numbers: Floats = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ProblemError(f"{name!r} is {value!r:.80}; return a number or an array") from None
    if is_goal and array.dtype == bool:
        raise ProblemError(
            f"{name!r} is True or False, which has no derivative; return the margin itself, "
            "such as x - 1 in place of x >= 1"
        )
    return numbers


@lru_cache(maxsize=4096)
def spans(names: tuple[str, ...], shapes: tuple[Shape, ...]) -> dict[str, tuple[int, int]]:
    """Return where each name starts and stops in the flat vector."""
    stops = list(accumulate(prod(shape) for shape in shapes))
    return dict(zip(names, zip([0, *stops], stops, strict=False), strict=True))


def read_blocks(
    blocks: Any,
    outputs: Mapping[str, tuple[int, int]],
    inputs: Mapping[str, tuple[int, int]],
    constants: Mapping[str, Any],
    unused: Collection[str] = (),
) -> Entries:
    """Flatten `{output: {input: block}}`, given the spans of the outputs and variable inputs."""
    height, width = (max((b for _, b in s.values()), default=0) for s in (outputs, inputs))
    small = np.zeros((height, width)) if height * width <= settings.SMALL_JACOBIAN else None
    parts = []
    for output, row in _items(blocks, outputs, {}, "outputs"):
        top, bottom = outputs[output]
        for name, block in _items(row, inputs, constants, "inputs"):
            left, right = inputs[name]
            matrix = _block(block, (bottom - top, right - left), output, name)
            if small is not None and isinstance(matrix, np.ndarray):
                small[top:bottom, left:right] = matrix
            else:
                rows, columns, values = Entries.of(matrix)
                parts.append(Entries(rows + top, columns + left, values.astype(float)))
    if small is not None:
        parts.append(Entries.of(small))
    entries = parts[0] if len(parts) == 1 else Entries.join(parts)
    if len(spoilt := entries.rows[~np.isfinite(entries.values)]):
        for output, (top, bottom) in outputs.items():
            if output not in unused and ((top <= spoilt) & (spoilt < bottom)).any():
                raise EvaluationError(f"the Jacobian of {output!r} holds NaN or infinity")
    return entries


def read_product(
    product: Any,
    places: Mapping[str, tuple[int, int]],
    ignored: Collection[str],
    unused: Collection[str],
) -> Floats:
    """Flatten `{name: tangent}` or `{name: cotangent}`. A name that is left out has zeros."""
    if not isinstance(product, Mapping):
        raise ProblemError(f"it returned a {type(product).__name__}; return a dict by name")
    flat = np.zeros(max((stop for _, stop in places.values()), default=0))
    for name, value in _items(product, places, ignored, "names"):
        (start, stop), numbers = places[name], _numbers(value, name).ravel()
        if len(numbers) != stop - start:
            raise ProblemError(
                f"it gives {len(numbers)} numbers for {name!r}, which has {stop - start}"
            )
        if name not in unused and not np.isfinite(numbers).all():
            raise EvaluationError(f"its product for {name!r} holds NaN or infinity")
        flat[start:stop] = numbers
    return flat


def _items(
    given: Any, known: Mapping[str, Any], ignored: Collection[str], kind: str
) -> list[tuple[str, Any]]:
    if not isinstance(given, dict | Mapping):
        raise ProblemError(
            f"derivatives are given as {type(given).__name__}; use {{output: {{input: block}}}}"
        )
    for name in given:
        if name not in known and name not in ignored:
            raise ProblemError(
                f"the derivatives name {name!r}, which is not among the {kind} {list(known)}; "
                "use the function's own names"
            )
    return [item for item in given.items() if item[0] in known]


def _block(block: Any, shape: tuple[int, int], output: str, name: str) -> Any:
    if not isinstance(block, float | np.ndarray) and sparse.issparse(block):
        if block.shape == shape or (block.ndim == 1 and block.shape[0] == prod(shape)):
            return block.reshape(shape)
    else:
        block = _numbers(block, f"d {output}/d {name}")
        # A vector is unambiguous, and so are the output's axes followed by the input's.
        fits = 1 in shape or any(prod(block.shape[:k]) == shape[0] for k in range(block.ndim))
        if fits and block.size == shape[0] * shape[1]:
            return block.reshape(shape)
    raise ProblemError(f"d {output}/d {name} has shape {block.shape}; give it shape {shape}")
