"""The reader of a number, or a block of numbers, after a label.

field  = label {unit | leader} ["=" | ":"] values
label  = the given words, as a whole name: not CL in CL/CD, CL_max or CL(2);
         and not the end of a longer label, if it also stands alone
unit   = a note in brackets, or a known unit before the sign
leader = dots, dashes, an arrow, a separator, or "is"
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from mdo_subsystems.errors import ProblemError
from mdo_subsystems.external import settings
from mdo_subsystems.external.numbers import (
    NumberError,
    is_cut_short,
    joined_exponents,
    looks_numeric,
    may_hold_exponents,
    parse,
    split_run,
)
from mdo_subsystems.external.reader import Occurrence, Reader, Reading, check_settings, choose
from mdo_subsystems.external.text import Text, normalized
from mdo_subsystems.external.units import UNIT

# What joins a label to more of a name, on its left and on its right.
_NOT_AFTER = r"(?<![\w/^%])(?<!/ )(?<![^\W\d][-.*])"
_NOT_BEFORE = r"(?![\w^%]|[-.*][^\W\d]| ?/ ?[^\W\d]|'[^\s,;=:]|[(\[][ \d,:]+[)\]] *[=:])"
_NOTE = r"[(\[](?!\s*[+-]?(?:[.0-9*]|(?i:nan|inf(?:inity)?)\b))[^()\[\]\n]*[)\]]"
_NUMERIC_NOTE = r"\[-\]|[(\[](?:1/\w+|\s*[+-]?[0-9.]+ ?%\s*)[)\]]"
_BARE_UNIT = rf"(?<=\s)(?:in )?{UNIT}(?=[ \t]*[=:])"
_LEADER = r"\.{2,}|(?:\. ){2,}|-{2,}>?\s|->|[,;|\"']|is\b"
_LEAD = re.compile(rf"(?:[^\S\n]|{_NOTE}|{_NUMERIC_NOTE}|{_BARE_UNIT}|{_LEADER})*(?P<sign>[=:]>?)?")
_SPACE = r"[^\S\n\xa0\u202f\u2009]"  # the three left out also separate thousands
_WORD = re.compile(rf"(?:(?!{_SPACE})[^\n;|()\[\]\"=])+")
_LINE = re.compile(r"[^\n]+")
_REPEAT = re.compile(r"([1-9][0-9]*)\*(?=[+\-.0-9]|$)")
_NEXT_NAME = re.compile(r"\n *([^\W\d][\w%(),:]*) *=")  # of a namelist
# What follows a lone value can give it a second reading. Each pattern starts at the value.
_ALWAYS_DOUBTFUL = {
    r"[^\s*]+ *(?:[x\xd7*\xb7] *10\b|\*\*|\^|/ *[0-9])": "is only a part of an expression",
    r"[+-]?[1-9][0-9]{0,2} [0-9]{3}(?![0-9])": "may go on after a space between thousands",
}
_DOUBTFUL_WITHOUT_SIGN = {
    r"[^\s,;|]+[ )\]]*[=:]": "belongs to the label",
    r"[0-9]+[)\]]? +(?:[^\W\d]\S* +)*[^\W\d]\S* *[=:]": "may belong to the label",
    r"[0-9]+[)\]]?[ \t]+[+-]?[0-9]*\.[0-9]": "may number the value that follows it",
    r"[^\s)\]]+[)\]] +[+-]?\.?[0-9]": "may be a note on the value that follows it",
}


class _Word(NamedTuple):
    text: str
    position: int


@dataclass(frozen=True)
class Field(Reader):
    """Reads what follows a label, such as `MASS = 1.5D+03`."""

    after: str
    occurrence: Occurrence = None
    """"first", "last", or a count from 1. Without it, all occurrences must agree."""
    shape: int | tuple[int, ...] = ()
    """Of a block, whose numbers may run over several lines."""
    skip: int = 0
    """Numbers to pass over first."""
    lines_below: int = 0
    """Start on this non-blank line below the label's own."""
    column: int | None = None
    """Keep only this column of a block or line, counted from 0. The others may hold text."""
    decimal: Literal[".", ","] | None = None

    def __post_init__(self) -> None:
        check_settings(self, self.after, self.occurrence, self.decimal)
        counts = (*self._shape, self.skip + 1, self.lines_below + 1)
        if not all(isinstance(count, int | np.integer) and count > 0 for count in counts):
            raise ProblemError(f"the shape, skip and lines_below of {self.after!r} must be counts")
        if (
            self.column is not None
            and self._shape
            and not -self._shape[-1] <= self.column < self._shape[-1]
        ):
            raise ProblemError(f"a block of shape {self.shape} has no column {self.column}")

    def _find(self, text: Text) -> Reading:
        found = list(self._label().finditer(text.content))
        if not found:
            raise text.error(text.last_line, f"the file ends without the label {self.after!r}")
        alone = [match for match in found if not _ends_a_longer_label(text.content, match)]
        if any(self._has_value(text, match) for match in alone):
            found = alone
        if self.occurrence is None:
            # The label may also be a word in a title.
            found = [match for match in found if self._has_value(text, match)] or found[:1]
        return choose(text, found, self.occurrence, self.after, lambda each: self._read(text, each))

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self.shape) if isinstance(self.shape, tuple | list) else (self.shape,)

    def _label(self) -> re.Pattern[str]:
        label = normalized(self.after).strip()
        pattern = r"[^\S\n]*".join(map(re.escape, label.split()))
        before = _NOT_AFTER if re.match(r"\w", label) else ""
        return re.compile(before + pattern + (_NOT_BEFORE if re.match(r"\w", label[-1]) else ""))

    def _start(self, text: Text, match: re.Match[str]) -> tuple[int, bool]:
        """Return where the values begin, and whether a sign of equality announced them."""
        if self.lines_below:
            lines = re.compile(rf"(?:[^\n]*\n\s*){{{self.lines_below}}}")
            passed = lines.match(text.content, match.end())
            return (passed.end() if passed else len(text.content)), True
        if match[0][-1] in "=:":
            return match.end(), True
        lead = _LEAD.match(text.content, match.end())
        assert lead is not None
        return lead.end(), bool(lead["sign"])

    def _has_value(self, text: Text, match: re.Match[str]) -> bool:
        start, announced = self._start(text, match)
        return announced or looks_numeric(next(self._words(text, start), _Word("", 0)).text)

    def _words(self, text: Text, start: int) -> Iterator[_Word]:
        """Yield the values in turn. One that is left out, as in `1.5, , 3.0`, has no text."""
        after_comma = False
        for line in _LINE.finditer(text.content, start):
            end = 0
            for match in _WORD.finditer(joined_exponents(line[0])):
                missing = max(line[0].count(";", end, match.start()) - 1, 0) if end else 0
                missing += after_comma and match[0] == ","
                for each in [""] * missing + self._values(match[0]):
                    yield _Word(each, line.start() + match.start())
                end, after_comma = match.end(), match[0].endswith(",")

    def _values(self, word: str) -> list[str]:
        word, values = word.strip("'").removesuffix(","), []
        word = re.sub(r"(?<=[0-9])\.$", "", word) if word.count(".") > 1 else word
        # Commas separate values if every value has a decimal point, or if that is stated.
        pieces = word.split(",")
        listed = self.decimal == "." or all("." in piece for piece in pieces)
        for piece in pieces if listed and self.decimal != "," else [word]:
            # Fortran's 3*1.5 is three values. Where one is wanted, it may be a product.
            if (self._shape or self._count > 1) and (repeat := _REPEAT.match(piece)):
                values += [piece[repeat.end() :]] * min(int(repeat[1]), self._count)
            elif word:
                values += split_run(piece)
        return values

    @property
    def _count(self) -> int:
        alone = self.column is not None and not self._shape
        return self.skip + (1 + abs(self.column or 0) if alone else prod(self._shape))

    def _read(self, text: Text, match: re.Match[str]) -> Reading:
        start, announced = self._start(text, match)
        words = list(islice(self._words(text, start), self._count))
        if len(words) < self._count:
            raise text.error(
                text.last_line,
                f"the file ends after {len(words)} of the {self._count} values of {self.after!r}",
            )
        if (objection := self._objection(text.content, match, announced, words)) is not None:
            raise text.error(text.line_at(start), objection)
        places = np.arange(self.skip, self._count).reshape(self._shape or -1)
        places = (
            places[..., self.column or 0] if self.column is not None or not self._shape else places
        )
        wanted = [words[place] for place in places.ravel()]
        values = np.reshape([self._number(text, word) for word in wanted], places.shape)
        return Reading(values, text.line_at(wanted[0].position))

    def _objection(
        self, content: str, match: re.Match[str], announced: bool, words: list[_Word]
    ) -> str | None:
        """Say why these words may not be what the label names."""
        first = words[0]
        if not announced and _heads_a_column(content, match, first.position):
            return f"{self.after!r} may head a column; use mdo.Column, or its line as the label"
        rest = content[first.position : first.position + settings.WIDEST_LINE].partition("\n")[0]
        if may_hold_exponents(rest):
            return f"after {self.after!r}, a digit behind a space may be an exponent, or a value"
        if announced and (name := _NEXT_NAME.search(content, first.position, words[-1].position)):
            return f"the values of {self.after!r} end before {name[1]!r}"
        if self._count == 1 and not self.lines_below:
            patterns = _ALWAYS_DOUBTFUL | ({} if announced else _DOUBTFUL_WITHOUT_SIGN)
            for pattern, reason in patterns.items():
                if looks_numeric(first.text) and re.match(pattern, rest):
                    return f"after {self.after!r}, {first.text!r} {reason}"
        if self.column is not None and not all(looks_numeric(w.text) for w in words[self.skip :]):
            # Words cannot be counted as numbers can, so each row must be a line of its own.
            width = self._shape[-1] if self._shape else self._count - self.skip
            lines = [content.rfind("\n", 0, word.position) for word in words[self.skip :]]
            rows = np.reshape(lines, (-1, width))
            if (rows != rows[:, :1]).any() or (np.diff(rows[:, 0]) == 0).any():
                return f"the block of {self.after!r} holds text, and its lines are not {width} wide"
        return None

    def _number(self, text: Text, word: _Word) -> float:
        content, stop = text.content, word.position + len(word.text)
        around = content[max(word.position - 1, 0) : word.position] + content[stop : stop + 1]
        comma = self.decimal == "," or (
            self.decimal is None and ";" in around and "." not in word.text
        )
        try:
            if stop == len(content) and is_cut_short(word.text, content):
                raise NumberError(f"the file ends inside the number {word.text!r}")
            if _REPEAT.match(word.text):
                raise NumberError(f"{word.text!r} is a repeat count or a product; give a shape")
            return parse(word.text, comma)
        except NumberError as error:
            raise text.error(
                text.line_at(word.position), f"after {self.after!r}, {error}"
            ) from None


def _ends_a_longer_label(content: str, label: re.Match[str]) -> bool:
    """It does after a word and one space, unless that word may be the unit of a number."""
    first = max(content.rfind("\n", 0, label.start()) + 1, label.start() - settings.WIDEST_LINE)
    before = content[first : label.start()]
    return bool(re.search(r"[^\W\d] $", before)) and not re.search(r"[0-9]\.? ?[^\s,;|]+ $", before)


def _heads_a_column(content: str, label: re.Match[str], value: int) -> bool:
    """Tell whether a label shares its line with other headings, above a row of numbers."""
    first, last = content.rfind("\n", 0, label.start()) + 1, content.find("\n", label.end())
    if last < 0:
        return False
    if value > last:
        return re.search(r"\w", content[first : label.start()]) is not None
    below = next(
        (
            line
            for line in content[last : last + settings.WIDEST_LINE].split("\n")
            if re.search(r"\w", line)
        ),
        "",
    )
    cells, after = (
        re.findall(r"[^\s,;|]+", below),
        re.findall(r"[^\s,;|]+", content[label.end() : last]),
    )
    before = re.findall(r"[^\s,;|]+", content[first : label.start()])
    # A block that runs over several lines has no heading's room on its first.
    is_row = len(cells) == len(before) + 1 + len(after) and all(map(looks_numeric, cells))
    return is_row and not all(
        re.fullmatch(r"[+-]?[0-9]*\.[0-9]+(?:[EeDd][+-]?[0-9]+)?", each) for each in after
    )
