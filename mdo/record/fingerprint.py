"""A digest of what a discipline computes, as far as that can be seen without calling it."""

import hashlib
import inspect
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mdo.modelling.disciplines import Discipline
from mdo.record import settings
from mdo_subsystems.calls.code import Code
from mdo_subsystems.execution.shipping import digest, is_installed, walk
from mdo_subsystems.external.program import ExternalProgram


def fingerprint(code: Code) -> str:
    """Cover its code, the user's code that it names, the numbers that it holds, and its files."""
    conversions = [(each.factor, each.offset) for each in code.conversions.values()]
    parts = _parts((*code.functions, *code.constants.values(), *conversions), set(), 0)
    files = (digest(file).encode() for path in code.files for file in sorted(walk(path)))
    return hashlib.sha256(b"|".join([*parts, *files])).hexdigest()[:20]


def _parts(item: Any, seen: set[int], depth: int) -> Iterator[bytes]:
    # Flags, strings and lists that a function holds tend to be its switches and logs.
    if isinstance(item, bool | str | list | set) or item is None:
        return
    if isinstance(item, int | float | np.number):
        yield repr(item).encode()
    elif isinstance(item, np.ndarray):
        yield item.tobytes() if item.dtype.kind in "iuf" else b""
    elif isinstance(item, CodeType):
        yield item.co_code + repr(item.co_names).encode()
        for constant in item.co_consts:
            if isinstance(constant, CodeType):
                yield from _parts(constant, seen, depth)
            elif not isinstance(constant, frozenset):  # its order differs between processes
                yield repr(constant).encode()
    elif isinstance(item, ExternalProgram):
        stated = {name: each for name, each in item.readers.items() if not callable(each)}
        yield repr((item.templates, stated, item.stdin, item.environment)).encode()
        yield from _parts(tuple(filter(callable, item.readers.values())), seen, depth)
        yield repr([Path(argument).name for argument in item.command]).encode()
    elif isinstance(item, ModuleType):
        file = getattr(item, "__file__", None)
        yield b"" if not file or is_installed(Path(file)) else digest(Path(file)).encode()
    elif id(item) not in seen and depth < settings.DEEPEST:
        seen.add(id(item))
        for child in _children(item):
            yield from _parts(child, seen, depth + 1)


def _children(item: Any) -> list[Any]:
    if isinstance(item, tuple):
        return list(item)
    if isinstance(item, dict):
        return [value for value in item.values() if not isinstance(value, int)]
    if isinstance(item, Discipline):
        return [item.function]
    if isinstance(item, partial):
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, FunctionType):
        if is_installed(Path(item.__code__.co_filename)):
            return [getattr(item, "__wrapped__", None)]
        named = [item.__globals__.get(name) for name in _names(item.__code__)]
        enclosed = [
            cell.cell_contents for cell in item.__closure__ or () if "empty" not in repr(cell)
        ]
        return [item.__code__, item.__defaults__, item.__kwdefaults__, *named, *enclosed]
    kind = item if isinstance(item, type) else type(item)
    file = getattr(inspect.getmodule(kind), "__file__", None)
    # Our own adapters hold the user's function, wherever they are installed.
    foreign = file and is_installed(Path(file)) and not kind.__module__.startswith("mdo.")
    if kind.__module__ == "builtins" or foreign:
        return [getattr(item, "__wrapped__", None)]
    members = [] if item is kind else list(getattr(item, "__dict__", {}).values())
    return [
        *members,
        *(
            value
            for name, value in vars(kind).items()
            if name == "__call__" or not name.startswith("__")
        ),
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
