"""An external program as a discipline."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Unpack

from mdo.modelling.disciplines import (
    Discipline,
    DisciplineOptions,
    Names,
    PathLike,
    existing_paths,
    name_map,
)
from mdo_subsystems.arguments import require_positive
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.external.file import File
from mdo_subsystems.external.program import ExternalProgram, Output
from mdo_subsystems.external.queue import Queue
from mdo_subsystems.external.reader import Reader, require_inside
from mdo_subsystems.external.templates import Template

# Programs under these folders are installed on a node, not sent to it.
INSTALLED = ("/bin", "/sbin", "/usr", "/opt", sys.prefix, sys.base_prefix)
SCRIPT_SUFFIXES = (".py", ".sh", ".pl", ".rb", ".tcl", ".jl", ".m", ".r", ".jar")


class Executable(Discipline):
    """Runs a command in a fresh directory for every call, and reads its output files.

    Args:
        command: An argument list. No shell is involved.
        outputs: For each output, a `Field`, a `Column`, a `JsonKey`, a `Regex`, a `File`, or
            a function that gets the call's directory and returns the value.
        templates: For each file to write, the path of its Jinja2 template.
        files: Files and folders to copy into the directory.
        timeout: Seconds after which the program and all its children are killed.
        stdin: The file, from `templates` or `files`, to use as standard input.
        stdout: The file that receives standard output.
        environment: Variables to add to the program's environment.
        fails_on: Text, or several, that fails the call if the program prints it.
        scratch: Where the directories are made; by default, the system's temporary folder.
        queue: Has each call run as a job of a batch scheduler. The directories are then made beside
            the record, or in the current folder, unless `scratch` is given. Each node must see it.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[PathLike],
        inputs: Names,
        outputs: Mapping[str, Output],
        templates: Mapping[str, PathLike] | None = None,
        files: Iterable[PathLike] = (),
        timeout: float | None = None,
        *,
        stdin: str | None = None,
        stdout: str = "stdout.txt",
        environment: Mapping[str, str] | None = None,
        scratch: PathLike | None = None,
        fails_on: str | Iterable[str] = (),
        queue: Queue | None = None,
        **options: Unpack[DisciplineOptions],
    ) -> None:
        if not isinstance(outputs, Mapping) or not all(
            isinstance(r, Reader | File) or (callable(r) and not isinstance(r, type))
            for r in outputs.values()
        ):
            raise ProblemError(
                f"the outputs of {name!r} must map names to mdo.Field, mdo.Column, "
                "mdo.JsonKey, mdo.Regex, mdo.File or a function of the call's directory"
            )
        if not isinstance(queue, Queue | None):
            raise ProblemError(f'the queue of {name!r} is {queue!r:.80}; give mdo.Queue("slurm")')
        if timeout is not None:
            require_positive(f"the timeout of {name!r}", timeout)
        supporting, own_inputs = (
            existing_paths(files, name),
            name_map(inputs, f"the inputs of {name!r}"),
        )
        paths = existing_paths((templates or {}).values(), name)
        sources = dict(zip(templates or {}, paths, strict=True))
        staged = [*sources, *(path.name for path in supporting)]
        _check_names(name, staged, stdin, stdout, outputs, sources)
        arguments = _arguments(name, command, staged)
        program = ExternalProgram(
            name,
            arguments,
            {target: Template.load(path, own_inputs) for target, path in sources.items()},
            supporting,
            dict(outputs),
            stdin,
            stdout,
            dict(environment or {}),
            timeout,
            None if scratch is None else str(Path(scratch).absolute()),
            _phrases(name, fails_on),
        )
        shipped = [*supporting, *filter(_is_own_program, map(Path, arguments))]
        super().__init__(name, program, own_inputs, list(outputs), files=shipped, **options)
        self._traits.queue, self._traits.is_deferred = queue, queue is not None
        self._traits.file_outputs = frozenset(
            own for own, each in outputs.items() if isinstance(each, File)
        )


def _phrases(name: str, given: str | Iterable[str] | None) -> tuple[str, ...]:
    if not isinstance(given, Iterable) or isinstance(given, str | bytes):
        given = [] if given is None else [given]
    phrases = tuple(given)
    if not all(isinstance(each, str) and each.strip() for each in phrases):
        raise ProblemError(f"the fails_on of {name!r} is {given!r}; give a text, or a list of them")
    return tuple(map(str, phrases))


def _check_names(
    name: str,
    staged: list[str],
    stdin: str | None,
    stdout: str,
    outputs: Mapping[str, Output],
    templates: Mapping[str, Path],
) -> None:
    named = {output: each for output, each in outputs.items() if isinstance(each, Reader | File)}
    for file in [*staged, stdout, *(reader.file for reader in named.values())]:
        require_inside(file)
    for file, count in Counter(staged).items():
        if count > 1:
            raise ProblemError(f"{name!r} would write {file!r} twice; rename one of its sources")
    if stdin is not None and Path(stdin).parts[0] not in {Path(file).parts[0] for file in staged}:
        raise ProblemError(
            f"the stdin of {name!r}, {stdin!r}, is in neither its templates nor its files"
        )
    for output, reader in named.items():
        if reader.file in templates and not isinstance(reader, File):
            raise ProblemError(
                f"{name!r} reads {output!r} from its own input {reader.file!r}, where a failed "
                "program would go unnoticed; let the program write another file"
            )


def _arguments(name: str, command: Sequence[PathLike], staged: list[str]) -> tuple[str, ...]:
    if isinstance(command, str | os.PathLike) or not command:
        raise ProblemError(
            f"the command of {name!r} is {command!r}; give a list of arguments, "
            'such as ["solver", "-i", "deck.inp"], since no shell splits it'
        )
    program, *rest = map(str, command)
    if Path(program).parts[0] in staged:
        program = f".{os.sep}{Path(program)}"
    elif os.sep in program:
        program = str(Path(program).absolute())
    # A script named from here would not be found from the call's own directory.
    scripts = {each for each in rest if each not in staged and _is_script(Path(each))}
    return program, *(str(Path(each).absolute()) if each in scripts else each for each in rest)


def _is_script(path: Path) -> bool:
    return path.suffix.lower() in SCRIPT_SUFFIXES and os.access(path, os.R_OK)


def _is_own_program(path: Path) -> bool:
    if not path.is_absolute() or any(path.is_relative_to(folder) for folder in INSTALLED):
        return False
    return (_is_script(path) or os.access(path, os.X_OK)) and path.is_file()
