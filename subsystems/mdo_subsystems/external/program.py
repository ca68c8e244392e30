"""One call of an external program, in a directory of its own."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, ClassVar, TypeAlias

import numpy as np

from mdo_subsystems.calls.artifacts import FileArtifact
from mdo_subsystems.calls.deadline import CallTimeoutError
from mdo_subsystems.errors import EvaluationError, ProblemError
from mdo_subsystems.external import settings
from mdo_subsystems.external.file import File
from mdo_subsystems.external.processes import MARK, end_tree, watched
from mdo_subsystems.external.reader import Reader, read_value
from mdo_subsystems.external.templates import Template
from mdo_subsystems.external.text import decoded, holds, normalized

STDERR = "stderr.txt"


Output: TypeAlias = Reader | File | Callable[[Path], Any]


class Readings(dict[str, Any]):
    """A program's outputs, which also know where each of them was read."""

    def __init__(self, found: Mapping[str, tuple[Any, str]]) -> None:
        super().__init__({name: value for name, (value, _) in found.items()})
        self.sources = tuple(source for _, source in found.values())


@dataclass(frozen=True)
class ExternalProgram:
    name: str
    command: tuple[str, ...]
    templates: Mapping[str, Template]
    files: tuple[Path, ...]
    readers: Mapping[str, Output]
    stdin: str | None
    stdout: str
    environment: Mapping[str, str]
    timeout: float | None
    scratch: str | None
    fails_on: tuple[str, ...] = ()

    takes_artifacts: ClassVar[bool] = True

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        if self.scratch is not None:
            Path(self.scratch).mkdir(parents=True, exist_ok=True)
        prefix = "mdo-" + re.sub(r"\W+", "_", self.name)[:40] + "-"
        directory, keep = Path(tempfile.mkdtemp(prefix=prefix, dir=self.scratch)), False
        try:
            self.stage(directory, inputs)
            try:
                with watched(directory) as mark:
                    code = self._run(directory, mark)
                return self.read(directory, code)
            except (EvaluationError, CallTimeoutError) as error:
                keep = True
                raise with_place(error, directory, directory) from None
        finally:
            if not keep:
                shutil.rmtree(directory, ignore_errors=True)

    def read(self, directory: Path, code: int) -> Readings:
        """Return the outputs of the program, which has ended with this exit code."""
        if code:
            how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            raise EvaluationError(f"{Path(self.command[0]).name} {how}")
        self._require_no_failure_text(directory)
        return Readings({name: self._read(name, directory) for name in self.readers})

    def _require_no_failure_text(self, directory: Path) -> None:
        for name in (self.stdout, STDERR) if self.fails_on else ():
            if (directory / name).is_file() and (found := holds(directory / name, self.fails_on)):
                raise EvaluationError(f"{name}, line {found[1]}: it printed {found[0]!r}")

    def _read(self, name: str, directory: Path) -> tuple[Any, str]:
        reader = self.readers[name]
        if isinstance(reader, Reader):
            return read_value(reader, directory)
        if isinstance(reader, File):
            if not (directory / reader.name).exists():
                raise EvaluationError(f"it did not write {reader.name}")
            return FileArtifact.taken(directory, reader.name, self.scratch), reader.name
        label = getattr(reader, "__name__", type(reader).__name__)
        try:
            value = reader(directory)
        except Exception as error:
            raise EvaluationError(f"the reader {label} of {name!r} raised {error!r}") from None
        # It may be mapped from a file that is about to be removed.
        return np.array(value) if isinstance(value, np.ndarray) else value, f"the function {label}"

    def stage(self, directory: Path, inputs: Mapping[str, Any]) -> None:
        """Write all that the program reads into an empty directory."""
        files = {name: each for name, each in inputs.items() if isinstance(each, FileArtifact)}
        inputs = {**inputs, **{name: artifact.name for name, artifact in files.items()}}
        decks = {name: template.render(inputs) for name, template in self.templates.items()}
        for path in self.files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, directory / path.name)
        for reader in self.readers.values():
            if isinstance(reader, Reader | File) and not (directory / reader.file).is_dir():
                (directory / reader.file).unlink(missing_ok=True)  # left over from a run by hand
        names = [*decks, self.stdout, STDERR]
        for artifact in files.values():
            if artifact.name in names:
                raise ProblemError(f"it would get {artifact.name!r} twice; rename one of the files")
            names.append(artifact.name)
            artifact.copy_to(directory)
        for name, deck in decks.items():
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            (directory / name).write_bytes(deck)

    def _run(self, directory: Path, mark: str) -> int:
        with ExitStack() as streams:
            stdin = streams.enter_context((directory / (self.stdin or os.devnull)).open("rb"))
            stdout, stderr = (
                streams.enter_context((directory / name).open("ab"))
                for name in (self.stdout, STDERR)
            )
            environment = {**os.environ, **self.environment, MARK: mark, "PWD": str(directory)}
            try:
                process = subprocess.Popen(
                    self.command,
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                    cwd=directory,
                    env=environment,
                )
            except (FileNotFoundError, PermissionError) as error:
                raise ProblemError(
                    f"{self.command[0]!r} cannot be run ({error.strerror}); "
                    "install it, or give the path of an executable file"
                ) from None
        try:
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise CallTimeoutError(f"timed out after {self.timeout:g} s") from None
        finally:
            end_tree(process, mark)


def with_place(error: Exception, directory: Path, kept: Path) -> Exception:
    """Add to a call's error the end of its standard error, and where its files are `kept`."""
    tail = ""
    with suppress(OSError), (directory / STDERR).open("rb") as stream:
        tail = last_lines(stream, "its standard error ends")
    return type(error)(f"{error}; its files are in {kept} on {socket.gethostname()}{tail}")


def last_lines(log: IO[bytes], title: str) -> str:
    """Return the end of a log, indented under a title, to follow a message; or nothing."""
    log.seek(max(log.seek(0, os.SEEK_END) - settings.LOG_TAIL, 0))
    lines = normalized(decoded(log.read()).text).strip().splitlines()[-settings.STDERR_LINES :]
    return "".join([f"\n{title}:", *(f"\n  {line}" for line in lines)]) if lines else ""
