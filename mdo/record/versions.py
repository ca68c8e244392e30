"""Which version of each discipline gave a record's answers, and which one is at hand now.

Each run on a record notes the version of each discipline, with its fingerprint and the digests of
its data files. A discipline that cannot be shown to be one of these versions is a new one. A
recorded answer holds only for the version that gave it, and a result only for its whole model,
which is the versions of all disciplines together.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

from mdo.record.contents import Contents, RunRow
from mdo.record.evaluations import RecordedCall
from mdo.record.fingerprint import Fingerprint, Pattern
from mdo.wiring.wiring import Wiring
from mdo_subsystems.paths import digest

# The digest of each data file. None stands for one that a call has written, which is no data.
Files: TypeAlias = dict[str, str | None]


class Version(NamedTuple):
    number: int  # that of the run which first had it; 0 for any in a record of format 3 or earlier
    pattern: Pattern
    files: Files


class Noted(NamedTuple):
    """The column `fingerprints` of one run."""

    after_row: int  # the last evaluation before this run's
    disciplines: dict[str, Version]
    files: Files  # those that count for every discipline
    programs: dict[str, str]  # for each discipline, the digest of its code without its data

    @classmethod
    def of(cls, run: RunRow) -> "Noted":
        data = run.fingerprints
        if not isinstance(data.get("disciplines"), dict):
            # Those fingerprints passed over lists, texts and much else, so they prove nothing.
            return cls(0, {name: Version(0, [], {}) for name in data}, {}, {})
        versions = {name: Version(*each) for name, each in data["disciplines"].items()}
        return cls(data["after_row"], versions, data["files"], data.get("programs", {}))

    @property
    def model(self) -> dict[str, int]:
        return {name: each.number for name, each in self.disciplines.items()}


def model_number(models: Sequence[Mapping[str, int]]) -> int:
    """Return the place of the first run on a record that had the same model as the last."""
    return models.index(models[-1])


class Versions:
    def __init__(
        self,
        contents: Contents,
        wiring: Wiring,
        present: Sequence[Fingerprint],
        trusts_unseen: bool = False,
        trusts_all: bool = False,
    ) -> None:
        """`trusts_unseen` waives what cannot be compared, and `trusts_all` every difference."""
        self.runs = [Noted.of(run) for run in contents.runs]
        self._firsts = [each.after_row for each in self.runs]
        self._makers = [
            [wiring.codes[each].name for each in wiring.with_file_makers(index)]
            for index in range(len(wiring.codes))
        ]
        self._deferring = contents.deferring
        self._trusts_unseen, self.digest = trusts_unseen, cache(digest)
        self.model: dict[str, int] = {}
        self.doubts: dict[int, str] = {}  # why a discipline is none of the recorded versions
        for index, own in enumerate(present):
            self.model[own.name] = len(self.runs) + 1
            runs = defaultdict[int, list[Noted]](list)  # of each version, the latest first
            for run in (each for each in reversed(self.runs) if own.name in each.disciplines):
                runs[run.disciplines[own.name].number].append(run)
            for number in runs:
                if (doubt := self._doubt(own, runs[number])) is None:
                    self.model[own.name] = number
                    self.doubts.pop(index, None)
                    break
                self.doubts.setdefault(index, doubt)
            if trusts_all and index in self.doubts:
                self.model[own.name] = next(iter(runs))

    @property
    def model_number(self) -> int:
        return model_number([*(each.model for each in self.runs), self.model])

    def is_current(self, run: RunRow) -> bool:
        return Noted.of(run).model == self.model

    def holds(self, entry: RecordedCall, index: int) -> bool:
        """Tell whether a recorded call is an answer of the present discipline with this index."""
        then = self.runs[bisect_left(self._firsts, entry.row) - 1].disciplines
        return all(n in then and then[n].number == self.model[n] for n in self._makers[index])

    def _doubt(self, present: Fingerprint, runs: Sequence[Noted]) -> str | None:
        """Say why it is not the version that these runs had, the latest of which comes first."""
        version = runs[0].disciplines[present.name]
        if not version.pattern:
            return "was recorded by an earlier release, which could not see every edit"
        # It looks its answers up, and so what it holds and reads must change between two runs.
        if present.name in self._deferring and present.name in runs[0].programs:
            is_same = runs[0].programs[present.name] == present.program
            return None if is_same else "has changed in its code"
        found = {present.unseen_in(each.disciplines[present.name].pattern) for each in runs}
        if not (fitting := [unseen for unseen in found if unseen is not None]):
            return "has changed in its code or in what it holds"
        if file := self._edited(present, runs[0].files | version.files):
            return f"has changed in its file {file}"
        if all(fitting) and not self._trusts_unseen:
            return f"holds a {min(fitting)}, which cannot be compared with the record"
        return None

    def _edited(self, present: Fingerprint, files: Mapping[str, str | None]) -> Path | None:
        for name, then in {**dict.fromkeys(present.declared, ""), **files}.items():
            path = present.path_of(name)
            if then is not None and self.digest(path) != then:
                return path
        return None
