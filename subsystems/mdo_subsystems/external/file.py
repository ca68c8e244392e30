"""A file or folder as an output."""

from dataclasses import dataclass
from pathlib import PurePath

from mdo_subsystems.errors import ProblemError


@dataclass(frozen=True)
class File:
    """A file or folder that an `Executable` leaves in its directory, for other disciplines.

    A function gets its `Path`. An `Executable` gets a copy in its own directory, under the same
    name, and its templates get that name.
    """

    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str | PurePath) or not PurePath(self.name).parts:
            raise ProblemError(f"mdo.File is given {self.name!r}; name a file or a folder")
        object.__setattr__(self, "name", str(PurePath(self.name)))

    @property
    def file(self) -> str:
        return self.name
