"""Results from the plain data of a record, by their type annotations. It undoes `plain`."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from typing import Any, TypeVar

import numpy as np

from mdo.names.values import Numbers, Values
from mdo.results.findings import Findings
from mdo_subsystems.arrays import Floats
from mdo_subsystems.calls.account import Span

T = TypeVar("T")


def decoded(data: Any, kind: type[T]) -> T:
    """What the data lacks, since an earlier release wrote it, gets its default."""
    found: T = _converter().structure(data, kind)
    return found


def decoded_members(data: Mapping[str, Any]) -> dict[str, Any]:
    """Decode some members of a result."""
    kinds: dict[str, Any] = {each.name: each.type for each in fields(Findings)}
    return {name: decoded(value, kinds[name]) for name, value in data.items()}


@cache
def _converter() -> Any:
    import cattrs  # slow to import

    converter = cattrs.Converter(detailed_validation=False)
    hook = converter.register_structure_hook
    hook(float, lambda data, _: np.nan if data is None else float(data))
    hook(Numbers, lambda data, _: Values.of({"": data})[""])
    hook(Values, lambda data, _: Values.of(data))
    hook(Span, lambda data, _: Span(**data) if isinstance(data, Mapping) else Span(*data))
    converter.register_structure_hook_func(
        lambda kind: kind == Floats, lambda data, _: np.array(data, float)
    )
    return converter
