"""The reader of exactly what a pattern picks out."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mdo_subsystems.errors import ProblemError
from mdo_subsystems.external.numbers import (
    NumberError,
    is_cut_short,
    joined_exponents,
    parse,
    split_run,
)
from mdo_subsystems.external.reader import Occurrence, Reader, Reading, check_settings, choose
from mdo_subsystems.external.text import Text


@dataclass(frozen=True)
class Regex(Reader):
    """Reads the numbers in a pattern's groups: a float if there is one, or else an array.

    `^` and `$` match at every line.
    """

    pattern: str | re.Pattern[str]
    occurrence: Occurrence | Literal["all"] = None
    """"first", "last", a count from 1, or "all" for a row each. Without it, all must agree."""
    decimal: Literal[".", ","] | None = None

    def __post_init__(self) -> None:
        label = self.pattern.pattern if isinstance(self.pattern, re.Pattern) else self.pattern
        occurrence = None if self.occurrence == "all" else self.occurrence
        check_settings(self, label, occurrence, self.decimal)
        try:
            groups = self._compiled().groups
        except re.error as error:
            raise ProblemError(f"the pattern {label!r} is not valid: {error}") from None
        if not groups:
            raise ProblemError(f"the pattern {label!r} has no group; put ( ) around each number")

    def _find(self, text: Text) -> Reading:
        pattern = self._compiled()
        if not (found := list(pattern.finditer(text.content))):
            raise text.error(
                text.last_line, f"the file ends without a match of {pattern.pattern!r}"
            )
        if self.occurrence != "all":
            return choose(
                text, found, self.occurrence, pattern.pattern, lambda m: self._at(text, m)
            )
        rows = [self._numbers(text, match) for match in found]
        if len({len(row) for row in rows}) > 1:
            raise text.error(text.line_at(found[0].start()), "the matches differ in their counts")
        table = np.array(rows)
        values = table[:, 0] if table.shape[1] == 1 else table
        return Reading(values, text.line_at(found[0].start()))

    def _hint(self) -> str:
        return ""

    def _compiled(self) -> re.Pattern[str]:
        pattern = self.pattern
        return re.compile(pattern, re.MULTILINE) if isinstance(pattern, str) else pattern

    def _at(self, text: Text, match: re.Match[str]) -> Reading:
        first = max(match.start(1), match.start())
        return Reading(np.squeeze(self._numbers(text, match)), text.line_at(first))

    def _numbers(self, text: Text, match: re.Match[str]) -> list[float]:
        content, numbers, comma = text.content, [], self.decimal == ","
        separators = r"(?:[^\S\xa0\u202f\u2009]|;|,(?=\s|$))+"
        try:
            for group in range(1, 1 + match.re.groups):
                start, stop = match.span(group)
                if start < 0:
                    continue  # an alternative that was not taken
                after = content[stop : stop + 5] if stop == match.end() else ""
                if "." in match[group]:  # an exponent may lack its letter
                    after = re.sub(r"^(?=[+-][0-9]{1,3}(?![0-9.]))", "E", after)
                lost_sign = start == match.start() and content[max(start - 1, 0) : start] == "-"
                if lost_sign or re.match(r"[EeDd][+-]?[0-9]|\.[0-9]", after):
                    raise NumberError(f"the group {match[group]!r} is only a part of a number")
                if stop == len(content) and is_cut_short(match[group], content):
                    raise NumberError(f"the file ends inside the number {match[group]!r}")
                for word in filter(None, re.split(separators, joined_exponents(match[group]))):
                    listed = self.decimal == "." or all("." in piece for piece in word.split(","))
                    for piece in word.split(",") if listed and not comma else [word]:
                        numbers += [parse(n, comma, may_be_range=False) for n in split_run(piece)]
            if not numbers:
                raise NumberError("the groups are empty")
        except NumberError as error:
            raise text.error(text.line_at(match.start()), f"in the match, {error}") from None
        return numbers
