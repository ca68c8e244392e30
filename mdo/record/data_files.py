"""The data files of a run that is being recorded, with a digest of each as the run has seen it.

A discipline's data files are those of its `files=`, those that its texts name, and those that its
calls open for reading. A file that a call writes is an output or a log, and no data.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from mdo.record.fingerprint import Fingerprint
from mdo.record.versions import Files, Versions
from mdo_subsystems.paths import Stamp, stamp

EDITED = "edited during the run"  # in place of a digest, so that no content matches it


class DataFiles:
    def __init__(self, present: Sequence[Fingerprint], versions: Versions) -> None:
        self.own: list[Files] = [{} for _ in present]
        self.shared: Files = {}  # those that count for every discipline
        self.has_news = False
        self._present, self._written = present, set[Path]()
        # By resolved path: the tables that have a file, and its name in each.
        self._places = defaultdict[Path, list[tuple[Files, str]]](list)
        self._entered: set[tuple[int, str, str]] = set()
        self._before_first_call: dict[int, dict[Path, Stamp | None]] = {}
        last = versions.runs[-1] if versions.runs else None
        for name in (name for name, then in last.files.items() if then is not None) if last else ():
            self._add(self.shared, name, Path(name), versions.digest(Path(name)))
        for index, each in enumerate(present):
            known = last.disciplines[each.name].files if last else {}
            is_new = last is None or index in versions.doubts
            # Later, its texts may also name what its calls have left behind.
            named = each.named_files() if is_new else []
            for name in dict.fromkeys([*each.declared, *named, *known]):
                path, is_output = each.path_of(name), not is_new and known.get(name, "") is None
                self._add(self.own[index], name, path, None if is_output else versions.digest(path))
            self._before_first_call[index] = {Path(n).resolve(): stamp(Path(n)) for n in named}

    def enter(self, index: int, opened: Mapping[str, str | None]) -> None:
        """Take in the report that has come with a call of this discipline."""
        if stamps := self._before_first_call.pop(index, None):
            # Programs and compiled code write files without Python's knowledge.
            for path in stamps.keys() - {Path(name).resolve() for name in opened}:
                if stamp(path) != stamps[path]:
                    self._note_written(index, path)
        for name, content in opened.items():
            if content is None:
                self._note_written(index, Path(name).resolve())
            elif (index, name, content) not in self._entered:
                self._entered.add((index, name, content))
                self._note_read(index, name, content)

    def _note_written(self, index: int, path: Path) -> None:
        if path not in self._written:
            self._written.add(path)
            within = [(self.own[index], name) for name in self._present[index].declared_as(path)]
            for table, name in self._places.pop(path, []) + within:
                table[name], self.has_news = None, True

    def _note_read(self, index: int, name: str, content: str) -> None:
        if (path := Path(name).resolve()) in self._written:
            return
        places = self._places[path]
        for table, known in places:
            if table[known] not in (content, EDITED):
                table[known], self.has_news = EDITED, True
        if any(table is self.own[index] or table is self.shared for table, _ in places):
            return
        # Disciplines may share a function that loads a file only once, for whichever comes first.
        # Then they all hold the file's name. If that is computed, any of them might use the file.
        holders = (own for own, d in zip(self.own, self._present, strict=True) if d.names(name))
        for table in holders if self._present[index].names(name) else [self.shared]:
            if name not in table:
                self._add(table, name, path, content)
                self.has_news = True

    def _add(self, table: Files, name: str, path: Path, content: str | None) -> None:
        table[name] = content
        if content is None:
            self._written.add(path.resolve())
        else:
            self._places[path.resolve()].append((table, name))
