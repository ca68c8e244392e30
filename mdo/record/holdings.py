"""All that a discipline holds, as a tree of digests (a Merkle tree).

The walk begins at its functions, and follows the globals, closures and defaults that they use. Any
other object is taken apart as `pickle` would do it, by `__reduce_ex__`, so no library needs a case
of its own. An object that cannot be taken apart is marked as unseen, and never passed over.

Only what can change an answer is kept: of code its instructions, but not its comments, docstrings,
line numbers or local names; and of an installed library only the name and the version.
"""

import csv
import ctypes
import hashlib
import io
import os
import random
import shutil
import sys
import threading
import weakref
from collections.abc import Collection, Iterable
from functools import cache, partial
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import resolve_name
from itertools import count
from pathlib import Path, PurePath
from pickle import PickleBuffer
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numpy as np

from mdo.modelling.tables.worksheet import Worksheet
from mdo.record import settings
from mdo.record.bytecode import bytecode
from mdo_subsystems.execution.shipping import OWN_PACKAGES
from mdo_subsystems.external.other_python import OtherPython
from mdo_subsystems.external.program import ExternalProgram
from mdo_subsystems.paths import digest, is_installed

SCALARS = (type(None), bool, int, float, complex)
# These cannot be pickled, but hold nothing that a call could read.
INERT = (type(threading.Lock()), type(threading.RLock()), type(csv.writer(io.StringIO())))
# Each process seeds these anew, and each of SciPy's distributions holds the first.
SHARED_GENERATORS = (np.random.random.__self__, random.random.__self__)  # type: ignore[attr-defined]
LOOKUPS_BY_TEXT = {"eval", "exec", "globals"}


class Node(NamedTuple):
    """An object with parts. A number or a text stands in the tree as its `repr`."""

    kind: str
    parts: tuple["Part", ...]
    digest: str
    unseen: str  # the type of an object within it that cannot be compared, if there is one


Part: TypeAlias = Node | str


def node(kind: str, parts: Iterable[Part] = ()) -> Node:
    parts = tuple(parts)
    text = "\0".join([kind, *(each if isinstance(each, str) else each.digest for each in parts)])
    unseen = next((each.unseen for each in parts if isinstance(each, Node) and each.unseen), "")
    return Node(kind, parts, _hashed(text.encode(errors="surrogatepass")), unseen)


class Survey:
    """One walk. `texts` gathers each text and path that it meets, since those may name files."""

    def __init__(self, declared: Collection[Path], arrays: dict[int, tuple[Any, Part]]) -> None:
        """`arrays` is shared by the walks of several disciplines, to digest each array once."""
        self.texts: set[str] = set()
        self._declared = {str(path): path.name for path in declared}
        self._environment = {
            name: f"={value!r}"
            for name, value in os.environ.items()
            if not name.startswith(settings.JOB_VARIABLES)
        }
        self._arrays, self._sentinels = arrays, count()
        # By `id`. Each object is kept alive, or another might get its `id`.
        self._known: dict[int, tuple[Any, Part]] = {}

    def whole(self, item: Any) -> Node:
        try:
            return node("discipline", [self._part(item)])
        except RecursionError:
            return _unseen("structure of great depth")

    def _part(self, item: Any) -> Part:
        if type(item) in SCALARS or isinstance(item, np.number | np.bool_):
            return repr(item)
        if type(item) is str or isinstance(item, PurePath):
            if str(item) in self._declared:  # its content is compared, wherever it lies
                return repr(self._declared[str(item)])
            self.texts.add(str(item))
            # A text that names an environment variable may be there to read it.
            return repr(item) + self._environment.get(str(item), "")
        is_plain_array = type(item) is np.ndarray and not item.dtype.hasobject
        known = self._arrays if is_plain_array else self._known
        if id(item) not in known:
            known[id(item)] = item, node("circle")  # for those of its parts that lead back to it
            try:
                known[id(item)] = item, self._node(item)
            except RecursionError:
                raise
            except Exception:
                known[id(item)] = item, self._unpicklable(item)
        return known[id(item)][1]

    def _node(self, item: Any) -> Node:
        kind = type(item)
        if kind in (list, tuple):
            return self._of(kind.__name__, item)
        if kind is dict:
            return self._entries(item.items())
        if kind in (set, frozenset):  # their order differs between processes
            members = [self._of("member", [each]) for each in item]
            members.sort(key=lambda each: each.digest)
            return node("set", members)
        if kind is object:  # a sentinel, which has nothing but its identity
            return node(f"sentinel {next(self._sentinels)}")
        if kind in (bytes, bytearray, PickleBuffer):
            return node(_hashed(item.raw() if kind is PickleBuffer else item))
        if kind is FunctionType:
            return self._function(item)
        if kind is CodeType:
            return self._of(bytecode(item).outline, bytecode(item).constants)
        if isinstance(item, ModuleType):
            return self._module(item)
        if isinstance(item, type):
            return self._class(item)
        if kind is Worksheet:  # its file is no data of the model, but the answers
            return self._of("worksheet", [item.outputs.shapes, item.units])
        if kind is OtherPython:  # it may be given more time
            return self._of("python", [item.interpreter.encode(), item.targets, item.environment])
        if kind is ExternalProgram:
            return self._program(item)
        return self._object(item)

    def _of(self, kind: str, items: Iterable[Any]) -> Node:
        return node(kind, [self._part(each) for each in items])

    def _entries(self, pairs: Iterable[tuple[Any, Any]]) -> Node:
        """An entry's kind is its key, so that only values under the same key are ever compared."""
        keyed = ((self._of("key", [key]), value) for key, value in pairs)
        entries = (node(k.digest, [k, self._part(v)]) for k, v in keyed if k != _DOCSTRING)
        return node("dict", entries)

    def _function(self, function: FunctionType) -> Node:
        namespace, code = function.__globals__, function.__code__
        library = _library(namespace.get("__name__"))
        # A library's decorator or factory may have wrapped what the user gave it.
        if library and _library(function.__module__) and "<locals>" not in function.__qualname__:
            return node(f"{library} {function.__qualname__}")
        held: list[Any] = [function.__defaults__, function.__kwdefaults__, function.__closure__]
        if library:
            return self._of(f"{library} {code.co_qualname}", held)
        *_, names, imports = bytecode(code)
        names = tuple(namespace) if LOOKUPS_BY_TEXT & set(names) else names
        if "__file__" in names and "__file__" in namespace:  # only its folder is of interest
            held.append(Path(namespace["__file__"]).parent)
        used = {name: namespace[name] for name in names if name in namespace and _is_plain(name)}
        # A module that has yet to be imported is noted as a data file when that happens.
        modules = (resolve_name(name, namespace.get("__package__")) for name in imports)
        imported = [sys.modules.get(name) for name in modules if _is_imported_and_own(name)]
        return self._of("function", [code, *held, vars(function), used, imported])

    def _module(self, module: ModuleType) -> Node:
        if library := _library(module.__name__):
            return node(library)
        if _is_compiled(module):
            return node(digest(Path(str(module.__file__))))
        return self._entries(pair for pair in vars(module).items() if _is_plain(pair[0]))

    def _class(self, kind: type) -> Node:
        if library := _library(kind.__module__):
            return node(f"{library} {kind.__qualname__}")
        members = {
            name: each
            for name, each in vars(kind).items()
            if (_is_plain(name) and name != "_abc_impl") or isinstance(each, FunctionType)
        }
        return self._of("class", [kind.__name__, kind.__bases__, members])

    def _program(self, program: ExternalProgram) -> Node:
        """It runs in a fresh directory, so only absolute paths can name data files."""
        command = [
            Path(each) if Path(each).is_absolute() else each.encode() for each in program.command
        ]
        self.texts.add(shutil.which(program.command[0]) or "")
        stated = {name: each for name, each in program.readers.items() if not callable(each)}
        texts = program.templates, stated, program.stdin, program.environment, program.fails_on
        functions = {name: each for name, each in program.readers.items() if callable(each)}
        return self._of("program", [repr(texts).encode(), command, functions])

    def _object(self, item: Any) -> Node:
        kind: Any = type(item)
        if any(item is each for each in SHARED_GENERATORS):
            return node("inert")
        # Its pickle has FITPACK's workspace, which is memory that was never set.
        if getattr(sys.modules.get("scipy.interpolate"), "UnivariateSpline", None) in kind.__mro__:
            own = {name: each for name, each in vars(item).items() if not name.startswith("_")}
            return self._of("spline", [kind, item.get_knots(), item.get_coeffs(), own])
        if isinstance(item, weakref.ref):
            return self._of("reference", [item()])
        if isinstance(item, ctypes.CDLL):
            return self._of("shared library", [item._name])
        if isinstance(item, ctypes._CFuncPtr):  # type: ignore[attr-defined]
            return self._of("C function", [vars(item)["__name__"], item._objects])
        # Such as `functools.cache` or `jax.jit`: what they add to a function is derived from it.
        is_wrapper = _library(kind.__module__) and not isinstance(item, partial | MethodType)
        if is_wrapper and "__wrapped__" in getattr(item, "__dict__", ()):
            return self._of("wrapper", [kind, item.__wrapped__])
        reduce = cloudpickle.Pickler.dispatch_table.get(kind)
        reduced = reduce(item) if reduce else item.__reduce_ex__(settings.PICKLE_PROTOCOL)
        if isinstance(reduced, str):  # a global of its module, such as a compiled function
            return self._of(reduced, [sys.modules.get(getattr(item, "__module__", None) or "")])
        build, arguments, state, items, entries = (*reduced, None, None, None)[:5]
        if type(state) is dict and kind.__getstate__ is not object.__getstate__:
            state = {key: state[key] for key in sorted(state, key=str)}  # some go through a set
        state = {} if state is None else state  # so that it may gain attributes
        parts = [build, arguments, state, list(items or ()), dict(entries or ())]
        return self._of("object", parts)

    def _unpicklable(self, item: Any) -> Node:
        if isinstance(item, INERT) or (isinstance(item, io.IOBase) and _is_log(item)):
            return node("inert")
        # f2py's functions do not know their module.
        for module in filter(_is_compiled, list(sys.modules.values())):
            for name in (name for name, each in vars(module).items() if each is item):
                return self._of(name, [module])
        return _unseen(f"{type(item).__module__}.{type(item).__qualname__}")


def _unseen(what: str) -> Node:
    return node(what)._replace(unseen=what)


def _hashed(data: bytes | bytearray | memoryview) -> str:
    return "#" + hashlib.sha256(data).hexdigest()[: settings.DIGEST_LENGTH]


_DOCSTRING = node("key", [repr("__doc__")])


def _is_log(stream: io.IOBase) -> bool:
    return stream.closed or (stream.writable() and "r" not in str(getattr(stream, "mode", "")))


def _is_plain(name: str) -> bool:
    """Names such as `__file__` and `__builtins__` are Python's own bookkeeping."""
    return not (name.startswith("__") and name.endswith("__"))


def _is_compiled(module: object) -> bool:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return isinstance(file, str) and file.endswith(tuple(EXTENSION_SUFFIXES))


def _is_imported_and_own(module: str) -> bool:
    return module in sys.modules and not _library(module)


def _library(module: str | None) -> str:
    """Return the name and the version of an installed module, or nothing for one of the user's."""
    package = (module or "__main__").partition(".")[0]
    members = getattr(sys.modules.get(package), "__dict__", {})
    file = members.get("__file__") or getattr(sys.modules.get(module or ""), "__file__", None)
    if package in (*OWN_PACKAGES, *sys.builtin_module_names):
        return str(module)
    is_library = package != "__main__" and file and _is_installed(file)
    return f"{module} {members.get('__version__')}" if is_library else ""


@cache
def _is_installed(file: str) -> bool:
    return is_installed(Path(file))
