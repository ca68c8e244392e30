"""Getting the disciplines, and the files that they need, to nodes that lack them.

Files are mirrored under a worker's temporary folder at their absolute paths, and the paths
inside the pickled disciplines are pointed there. A node that has the files uses its own.
"""

import inspect
import io
import os
import pickle
import sys
import tarfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from mdo_subsystems.calls.artifacts import unpack
from mdo_subsystems.calls.code import Code
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.execution import settings
from mdo_subsystems.paths import digest, is_installed, walk

PROBLEM_FILE = "mdo_problem_file"  # the module that a command makes of its file
SCRIPTS = ("__main__", PROBLEM_FILE)
OWN_PACKAGES = ("mdo", "mdo_coordinators", "mdo_subsystems")


@dataclass(frozen=True)
class Shipment:
    payload: bytes
    search_path: tuple[str, ...]
    directory: str
    digests: dict[str, str]  # of the modules and declared files; they tell a stale copy
    folders: tuple[Path, ...]  # where the disciplines are defined

    @classmethod
    def of(cls, codes: Sequence[Code]) -> "Shipment":
        modules = _user_modules()
        folders = tuple(sorted(_project_folders(codes, modules)))
        declared = {path for code in codes for path in code.files}
        files = {*modules.values(), *(file for path in declared for file in walk(path))}
        roots = tuple(map(str, [*folders, *declared]))
        try:
            payload = _dumps(list(codes), roots)
        except Exception:
            for code in codes:
                _require_sendable(code)
            raise
        entries = (Path(entry).absolute() for entry in sys.path)
        search_path = tuple(str(entry) for entry in entries if not is_installed(entry))
        digests = {str(file): digest(file) for file in files}
        return cls(payload, search_path, str(Path.cwd()), digests, folders)

    def is_visible(self) -> bool:
        return all(digest(Path(file)) == known for file, known in self.digests.items())

    def archive(self) -> tuple[bytes, list[str]]:
        """Return the files as a tar archive, and a note on each folder that was left out."""
        files, notes = set(map(Path, self.digests)), []
        for folder in self.folders:
            found = _small_folder(folder)
            files.update(found or ())
            if found is None:
                notes.append(
                    f"{folder} is too large to send to other nodes, so only its imported modules "
                    "went; list data in the disciplines' files="
                )
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive:
            for file in sorted(files):
                if os.access(file, os.R_OK):
                    archive.add(os.path.normpath(file), recursive=False)
        return buffer.getvalue(), notes

    def load(self, archive: bytes | None = None, mirror: str = "") -> list[Code]:
        """Make this process see what the coordinator sees, from `archive` if it is given."""
        if archive is not None:
            unpack(archive, mirror)
            Path(mirror + self.directory).mkdir(parents=True, exist_ok=True)
        sys.path[:0] = [mirror + entry for entry in self.search_path]
        if Path(mirror + self.directory).is_dir():
            os.chdir(mirror + self.directory)

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, tagged: bytes) -> str | Path:
                path = mirror + os.fsdecode(tagged[1:])
                return Path(path) if tagged.startswith(b"P") else path

        unpickler = Unpickler(io.BytesIO(self.payload))
        codes: list[Code] = unpickler.load()
        for log in filter(None, (code.file_log for code in codes)):
            log.mirror = mirror
        # A script's functions came whole. A `multiprocessing.Pool` looks for them by name.
        for name, members in unpickler.load().items():
            module = ModuleType(name)
            vars(module).update(getattr(sys.modules.get(name), "__dict__", {}) | members)
            sys.modules[name] = module
        return codes


def _dumps(value: Any, roots: tuple[str, ...]) -> bytes:
    inside = tuple(root + os.sep for root in roots)
    scripts: dict[str, dict[str, Any]] = {name: {} for name in SCRIPTS}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, item: Any) -> bytes | None:
            if isinstance(item, str | PurePath) and f"{item}{os.sep}".startswith(inside):
                return (b"S" if isinstance(item, str) else b"P") + os.fsencode(item)
            if isinstance(item, FunctionType | type) and item.__module__ in scripts:
                scripts[item.__module__][item.__qualname__] = item
            return None

    buffer = io.BytesIO()
    pickler = Pickler(buffer)
    pickler.dump(value)
    pickler.dump({name: dict(members) for name, members in scripts.items() if members})
    return buffer.getvalue()


def _require_sendable(code: Code) -> None:
    try:
        cloudpickle.dumps(code)
    except Exception as error:
        raise ProblemError(
            f"discipline {code.name!r} cannot be sent to a worker ({error}); create what cannot "
            "be pickled on the worker, with mdo.Discipline.from_factory"
        ) from None


def _user_modules() -> dict[str, Path]:
    files = {
        name: Path(file).absolute()
        for name, module in list(sys.modules.items())
        if isinstance(file := inspect.getattr_static(module, "__file__", None), str)
        and "-packages" not in file
        and name.partition(".")[0] not in OWN_PACKAGES
    }
    return {name: file for name, file in files.items() if not is_installed(file) and file.is_file()}


def _project_folders(codes: Sequence[Code], modules: dict[str, Path]) -> set[Path]:
    """Return the folders of the scripts, or top-level packages, that define the disciplines."""
    folders = set()
    functions = (f for code in codes for f in code.functions)
    for name in {getattr(getattr(f, "func", f), "__module__", None) for f in functions}:
        if name in modules:
            folder = modules[name].parent
            while (folder.parent / "__init__.py").exists() and (folder / "__init__.py").exists():
                folder = folder.parent
            folders.add(folder)
    return folders


def _small_folder(folder: Path) -> Iterable[Path] | None:
    files, size = [], 0
    for file in walk(folder):
        if not file.name.startswith("."):
            files.append(file)
            size += file.stat().st_size
        if size > settings.LARGEST_FOLDER_BYTES or len(files) > settings.MOST_FOLDER_FILES:
            return None
    return files
