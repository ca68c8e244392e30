"""Multidisciplinary design optimization in few calls of your codes, on Ray."""

# The public names are listed in __init__.pyi, where editors and type checkers find them. Each is
# imported when it is first used, so that a script or a worker loads only the parts that it needs.
# (The lazy_loader package does the same, but only for names from within one package.)

import ast as _ast
import sys as _sys
from importlib import import_module as _import_module
from pathlib import Path as _Path
from threading import RLock as _RLock
from types import ModuleType as _ModuleType

_HOMES: dict[str, str] = {
    alias.name: statement.module
    for statement in _ast.parse(_Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, _ast.ImportFrom) and statement.module
    for alias in statement.names
}
__all__ = sorted(_HOMES)
# Two threads that enter a package by different modules may each find the other's half imported.
_IMPORTING = _RLock()


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mdo' has no attribute {name!r}")
    with _IMPORTING:
        globals()[name] = found = getattr(_import_module(_HOMES[name]), name)
    return found


class _Package(_ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        """Importing the module `mdo.solve` must not put it in the place of that function."""
        if name not in _HOMES or not isinstance(value, _ModuleType):
            super().__setattr__(name, value)

    def __reduce__(self) -> tuple[object, ...]:
        """A discipline that names `mdo` can be sent to a worker, as with any other module."""
        return _import_module, (__name__,)


_sys.modules[__name__].__class__ = _Package


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
