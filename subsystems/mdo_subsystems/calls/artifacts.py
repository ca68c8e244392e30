"""A file or folder on its way from one discipline to another."""

import io
import os
import shutil
import tarfile
import tempfile
import weakref
from pathlib import Path
from typing import Any

FOLDER_PREFIX = "mdo-file-"


class FileArtifact(os.PathLike[str]):
    """Lives in a temporary folder for as long as anything refers to it. Pickling copies it."""

    def __init__(self, name: str, scratch: str | None = None) -> None:
        self.name, self.number = name, 0.0
        self.folder = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX, dir=scratch))
        self.remove = weakref.finalize(self, _remove, self.folder, os.getpid())

    @classmethod
    def taken(cls, directory: Path, name: str, scratch: str | None) -> "FileArtifact":
        """Take a file out of a call's directory. Links are followed: their targets will be gone."""
        artifact = cls(name, scratch)
        _copy(directory / name, artifact.folder / name)
        return artifact

    def copy_to(self, directory: Path) -> Path:
        _copy(self.folder / self.name, directory / self.name)
        return directory / self.name

    def __fspath__(self) -> str:
        return str(self.folder / self.name)

    def __repr__(self) -> str:
        return f"<file {self.__fspath__()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive:
            archive.add(self, self.name)
        return _arrived, (self.name, self.number, buffer.getvalue())


def unpack(data: bytes, folder: str | Path) -> None:
    """Write the files of one of our own tar archives. It is as trusted as the pickle it came in."""
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        archive.extraction_filter = lambda member, _: member
        archive.extractall(folder)


def _arrived(name: str, number: float, data: bytes) -> FileArtifact:
    artifact = FileArtifact(name)
    artifact.number = number
    unpack(data, artifact.folder)
    return artifact


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True, ignore_dangling_symlinks=True)
    else:
        shutil.copy2(source, target)


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child has the object, but not the folder
        shutil.rmtree(folder, ignore_errors=True)
