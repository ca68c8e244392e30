"""A function in another Python, whose packages may conflict with ours."""

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from mdo.modelling.disciplines import Discipline, DisciplineOptions, Names, PathLike, existing_paths
from mdo_subsystems.arguments import require_positive
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.external.other_python import OtherPython

TARGET = re.compile(r"[\w.]+:[\w.]+")


def from_python(
    interpreter: PathLike,
    function: str,
    inputs: Names,
    outputs: Names,
    *,
    name: str | None = None,
    jacobian: str | None = None,
    timeout: float | None = None,
    path: PathLike | Iterable[PathLike] = ".",
    environment: Mapping[str, str] | None = None,
    files: Iterable[PathLike] = (),
    **options: Unpack[DisciplineOptions],
) -> Discipline:
    """Make a discipline of a function that runs in another Python, which need not have `mdo`.

    Each worker starts that Python once. If it crashes, the call fails, and it is started again.

    Args:
        interpreter: Its executable, such as "old-env/bin/python". It must be 3.8 or later.
        function: As "module:function". So is `jacobian`, and so may be `jvp` and `vjp`.
        timeout: Seconds after which a call fails, and the process is ended.
        path: The folders in which the modules are, unless they are installed there.
        environment: Variables to add to the environment of the process.
    """
    derivatives: dict[str, Any] = {"jacobian": jacobian, **options}
    named = {key: derivatives.get(key) for key in ("jacobian", "jvp", "vjp")}
    targets = {key: each for key, each in named.items() if each is not None and not callable(each)}
    for each in (function, *targets.values()):
        if not isinstance(each, str) or not TARGET.fullmatch(each):
            raise ProblemError(f'{each!r:.80} names no function; write it as "module:function"')
    name = name or function.rpartition(":")[2]
    if (found := shutil.which(os.fspath(interpreter))) is None:
        raise ProblemError(f"{name!r} is to run in {interpreter}, which is no executable file")
    if timeout is not None:
        require_positive(f"the timeout of {name!r}", timeout)
    folders, every = existing_paths(path, name), (function, *targets.values())  # type: ignore[arg-type]
    # The link of a virtual environment must not be followed, or its packages would be left behind.
    python = OtherPython(
        str(Path(found).absolute()), every, folders, timeout, {**(environment or {})}
    )
    derivatives |= {key: python.function(each) for key, each in targets.items()}
    return Discipline(name, python.function(function), inputs, outputs, files=files, **derivatives)
