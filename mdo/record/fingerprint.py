"""What a record keeps of a discipline, to tell later whether it is still the same.

A discipline may change what it holds, as when it appends to a log, counts its calls or fills a
cache. That is no edit. So its holdings are surveyed before a run and after it, and the record keeps
a pattern: the tree of digests as it was before, with room for whatever the run itself has changed.
"""

import os
from collections.abc import Collection, Sequence
from itertools import product, starmap
from pathlib import Path
from typing import Any, TypeAlias

from mdo.record import settings
from mdo.record.holdings import Node, Part, Survey, node
from mdo.wiring.wiring import Wiring
from mdo_subsystems.paths import may_be_data, walk

# As plain data, one of:
# - None, for anything;
# - a list of the digests that are allowed;
# - a dict for a node with some changed parts: its `kind`, its `count` of parts, whether it `grows`
#   beyond those, the pattern of each part that has `changed`, and one digest of the `rest`.
Pattern: TypeAlias = Any
BLANKS = ("None", "False", "0", "0.0", "''", "inf", "-inf", "nan")  # as they stand in a tree


class Fingerprint:
    def __init__(self, wiring: Wiring, index: int, arrays: dict[int, Any]) -> None:
        code, inputs = wiring.codes[index], wiring.spec.called[index].inputs
        # A record's description has the texts, which may differ between the runs of a study.
        texts = {own: value for own, value in code.constants.items() if isinstance(value, str)}
        constants = {**code.constants, **{own: inputs[own] for own in texts}}
        self.name, self._paths = code.name, code.files
        self._held = code.functions, code.inputs, code.outputs, constants, code.conversions
        survey = Survey(code.files, arrays)
        self.tree = survey.whole(self._held)
        self._texts = survey.texts | set(texts.values())
        self.declared = {_declared(file, path): file for path in code.files for file in walk(path)}
        self.pattern: Pattern = [self.tree.digest]
        self.program = node("code", sorted(_instructions(self.tree, set()))).digest

    def allow_changes(self, arrays: dict[int, Any]) -> None:
        """Survey it again after a run, and make room in the pattern for what has changed."""
        now = Survey(self._paths, arrays).whole(self._held)
        self.pattern = _Comparison().pattern(self.tree, now)

    def unseen_in(self, pattern: Pattern) -> str | None:
        """Return None if it does not fit a recorded pattern.

        If it does, return the type of an object in it that cannot be compared, or an empty text.
        """
        return _unseen_in(pattern, self.tree)

    def path_of(self, name: str) -> Path:
        """Return the data file that a record has under this name."""
        return self.declared.get(name, Path(name))

    def declared_as(self, file: Path) -> list[str]:
        """Return the names that a file has, or would have, within its `files=`."""
        return [
            _declared(path / file.relative_to(path.resolve()), path)
            for path in self._paths
            if file.is_relative_to(path.resolve())
        ]

    def names(self, file: str) -> bool:
        """Tell whether it holds a text that ends in the name of this file."""
        name = Path(file).name
        return any(text.endswith(name) for text in self._texts)

    def named_files(self) -> list[str]:
        """Return the files that its texts name, alone or under a folder that they name."""
        found, folders = set[str](), [""]
        texts = self._texts | {each.lstrip(os.sep) for each in self._texts}  # as in a + "/b"
        for _ in range(settings.JOINED_TEXTS):
            # Unlike pathlib, os.path takes any text, however long or strange.
            paths = set(starmap(os.path.join, product(folders, texts))) - set(folders)
            found.update(filter(os.path.isfile, paths))
            folders = list(filter(os.path.isdir, paths))
        return sorted(each for each in found if may_be_data(Path(each)))


def _declared(file: Path, given: Path) -> str:
    """Name a file of `files=` in a way that stays the same when the project is moved."""
    return f"files={file.relative_to(given.parent)}"


def fingerprints(wiring: Wiring) -> list[Fingerprint]:
    arrays: dict[int, Any] = {}
    return [Fingerprint(wiring, index, arrays) for index in range(len(wiring.codes))]


def _instructions(part: Part, seen: set[str]) -> set[str]:
    """Return the digest of the code of each of the user's functions within a tree."""
    if isinstance(part, str) or part.digest in seen:
        return set()
    seen.add(part.digest)
    own = {_digest(part.parts[0])} if part.kind == "function" else set()
    return own.union(*(_instructions(each, seen) for each in part.parts))


class _Comparison:
    def __init__(self) -> None:
        self.room = settings.MOST_CHANGES

    def pattern(self, before: Part, after: Part) -> Pattern:
        either = list(dict.fromkeys(map(_digest, (before, after))))
        if len(either) == 1:
            return either
        if isinstance(before, str):
            # A place for something to be kept, or a counter. Any other number may be data that the
            # function has sorted or converted, in which an edit must still show.
            is_whole = isinstance(after, str) and before.isdigit() and after.isdigit()
            is_counter = is_whole and int(str(after)) > int(before)
            return None if before in BLANKS or is_counter else either
        if isinstance(after, str) or after.kind != before.kind:
            return either
        pairs = enumerate(zip(before.parts, after.parts, strict=False))
        changed = {place: pair for place, pair in pairs if _digest(pair[0]) != _digest(pair[1])}
        if len(after.parts) < len(before.parts) or len(changed) > self.room:
            return either
        self.room -= len(changed)
        return {
            "kind": before.kind,
            "count": len(before.parts),
            "grows": len(after.parts) > len(before.parts),
            "changed": [[place, self.pattern(*pair)] for place, pair in changed.items()],
            "rest": _without(before.parts, changed).digest,
        }


def _unseen_in(pattern: Pattern, part: Part) -> str | None:
    if pattern is None:
        return ""
    if isinstance(pattern, list):
        return node("", [part]).unseen if _digest(part) in pattern else None
    if isinstance(part, str) or part.kind != pattern["kind"]:
        return None
    if pattern["grows"] and not part.parts:  # a log or a cache that has been cleared
        return ""
    count, changed = pattern["count"], dict(pattern["changed"])
    parts = part.parts[:count] if pattern["grows"] else part.parts
    if len(parts) != count or (rest := _without(parts, changed)).digest != pattern["rest"]:
        return None
    found = [rest.unseen, *(_unseen_in(own, parts[place]) for place, own in changed.items())]
    return None if None in found else next(filter(None, found), "")


def _without(parts: Sequence[Part], places: Collection[int]) -> Node:
    return node("", (each for place, each in enumerate(parts) if place not in places))


def _digest(part: Part) -> str:
    return (node("", [part]) if isinstance(part, str) else part).digest
