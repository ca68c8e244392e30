"""Files on disk: whose they are, and what they hold."""

import hashlib
import os
import site
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "scripts")),
    site.getusersitepackages(),
)


def is_installed(path: Path) -> bool:
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or str(path).startswith(_LIBRARIES)


def may_be_data(path: Path) -> bool:
    """What the system makes up as it is read is no data of a model, nor is a library's file."""
    return not (str(path).startswith(("/dev/", "/proc/", "/sys/")) or is_installed(path.absolute()))


def walk(path: Path) -> Iterator[Path]:
    """Yield a file, or a folder's files without hidden folders, caches and environments."""
    if path.is_file():
        yield path
    for parent, folders, names in os.walk(path):
        folders[:] = [
            name
            for name in folders
            if not name.startswith((".", "__pycache__"))
            and not Path(parent, name, "pyvenv.cfg").exists()
        ]
        yield from (file for name in names if (file := Path(parent, name)).is_file())


def digest(file: Path) -> str:
    """Return nothing for what cannot be read, or is no regular file: a pipe would block."""
    try:
        if not file.is_file():
            return ""
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


class Stamp(NamedTuple):
    """What changes whenever a file is written."""

    modified: int  # in nanoseconds since the epoch
    size: int


def stamp(file: Path) -> Stamp | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return Stamp(status.st_mtime_ns, status.st_size)
