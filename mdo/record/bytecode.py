"""What a function's code does, apart from its comments, docstring, layout and local names."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from mdo.record import settings


class Bytecode(NamedTuple):
    outline: str  # its instructions, with a gap for each constant
    constants: tuple[Any, ...]  # in the order of their use, and so without the docstring
    names: tuple[str, ...]  # the globals that it or a function within it loads
    imports: tuple[str, ...]  # the modules that they import, such as `..tables`


@lru_cache(maxsize=settings.KEPT_CODES)
def bytecode(code: CodeType) -> Bytecode:
    listed = list(dis.get_instructions(code))
    constants = [code.co_consts[each.arg or 0] for each in listed if each.opcode in dis.hasconst]
    # A local variable stands as its number, and any other name as itself.
    steps = [
        (each.opname, each.argval if each.opcode in dis.hasname else each.arg)
        for each in listed
        if each.opcode not in dis.hasconst
    ]
    places = [place for place, each in enumerate(listed) if each.opcode in dis.hasconst]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    outline = repr((steps, places, arguments, code.co_exceptiontable))
    inner = [bytecode(each) for each in constants if isinstance(each, CodeType)]
    names = [each.argval for each in listed if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return Bytecode(
        outline,
        tuple(constants),
        (*names, *(name for each in inner for name in each.names)),
        (*_imports(listed), *(name for each in inner for name in each.imports)),
    )


def _imports(listed: list[dis.Instruction]) -> Iterator[str]:
    """Each `IMPORT_NAME` follows two constants: its number of leading dots, and the names taken."""
    steps = [each for each in listed if each.opname != "EXTENDED_ARG"]
    for dots, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield "." * dots.argval + step.argval
