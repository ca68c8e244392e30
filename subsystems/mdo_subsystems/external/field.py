"""The reader of a number, or a block of numbers, after a label."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from mdo_subsystems.arrays import Floats
from mdo_subsystems.external.numbers import (
    NumberError,
    is_cut_short,
    looks_numeric,
    parse,
    split_run,
)
from mdo_subsystems.external.reader import Occurrence, Reader, check_settings, choose
from mdo_subsystems.external.text import Text, normalized

# What may stand between a label and its value: a unit, a leader, a sign of equality.
_UNIT = (
    r"[(\[](?!\s*[+-]?(?:[.0-9*]|(?i:nan|inf(?:inity)?)\b))[^()\[\]\n]*[)\]]|\[-\]|[(\[]1/\w+[)\]]"
)
_SYMBOLS = r"[^\s=:]*[^\s=:\w.,+*-][^\s=:]*"  # such as N/mm2 or a degree sign
_BARE_UNIT = rf"(?:in )?(?:{_SYMBOLS}|[a-z]\w{{0,2}}|[A-Z](?:[A-Za-z]?[a-z])?)(?=[ \t]*[=:])"
_LEADER = r"\.{2,}|(?:\. ){2,}|-{2,}>?\s|->|[,;|\"']|is\b"
_LEAD = re.compile(rf"(?:[^\S\n]|{_UNIT}|{_BARE_UNIT}|{_LEADER})*(?P<sign>[=:]>?)?")
_SPACE = r"[^\S\n\xa0\u202f\u2009]"  # the three left out also separate thousands
_WORDS = re.compile(rf"\n|(?:(?!{_SPACE})[^\n;|()\[\]\"=])+")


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
    """Keep only this column of a block, counted from 0."""
    decimal: Literal[".", ","] | None = None

    def __post_init__(self) -> None:
        check_settings(self, self.after, self.occurrence, self.decimal)

    def read(self, directory: Path) -> float | Floats:
        text = Text.read(directory, self.file)
        found = list(self._label().finditer(text.content))
        if not found:
            raise text.error(text.last_line, f"the file ends without the label {self.after!r}")
        if self.occurrence is None:
            # The label may also be a word in a title.
            found = [match for match in found if self._has_value(text, match)] or found[:1]
        blocks = choose(
            text,
            found,
            self.occurrence,
            self.after,
            lambda match: match.start(),
            lambda match: self._block(text, match),
        )
        block = blocks if self.column is None else blocks[..., self.column]
        return block if block.ndim else float(block)

    def _label(self) -> re.Pattern[str]:
        label = normalized(self.after).strip()
        pattern = r"[^\S\n]*".join(map(re.escape, label.split()))
        before = r"(?<!\w)" if re.match(r"\w", label) else ""
        return re.compile(before + pattern + (r"(?!\w)" if re.match(r"\w", label[-1]) else ""))

    def _start(self, text: Text, match: re.Match[str]) -> tuple[int, bool]:
        """Return where the values begin, and whether a sign of equality announced them."""
        if self.lines_below:
            lines = re.compile(rf"(?:[^\n]*\n\s*){{{self.lines_below}}}").match(
                text.content, match.end()
            )
            return (lines.end() if lines else len(text.content)), True
        if match[0][-1] in "=:":
            return match.end(), True
        lead = _LEAD.match(text.content, match.end())
        assert lead is not None
        return lead.end(), bool(lead["sign"])

    def _has_value(self, text: Text, match: re.Match[str]) -> bool:
        start, announced = self._start(text, match)
        first = next(self._words(text, start), ("", 0))[0]
        return announced or looks_numeric(first)

    def _words(self, text: Text, start: int) -> Iterator[tuple[str, int]]:
        for match in _WORDS.finditer(text.content, start):
            word = match[0].strip().strip("'").removesuffix(",")
            word = re.sub(r"(?<=[0-9])\.$", "", word) if word.count(".") > 1 else word
            # Commas separate values if every value has a decimal point, or if that is stated.
            pieces = word.split(",")
            listed = self.decimal == "." or all("." in piece for piece in pieces)
            for piece in pieces if listed and self.decimal != "," else [word]:
                yield from ((number, match.start()) for number in split_run(piece) if number)

    def _block(self, text: Text, match: re.Match[str]) -> Floats:
        content, (start, announced) = text.content, self._start(text, match)
        count = self.skip + int(np.prod(self.shape))
        words = list(islice(self._words(text, start), count))
        if len(words) < count:
            raise text.error(
                text.last_line,
                f"the file ends after {len(words)} of the {count} values of {self.after!r}",
            )
        if "\n" in content[start : words[0][1]] and not announced:
            before = content[content.rfind("\n", 0, match.start()) + 1 : match.start()]
            if re.search(r"\w", before):
                raise text.error(
                    text.line_at(start),
                    f"{self.after!r} may head a column; "
                    "use mdo.Column, or give the whole line as the label",
                )
        values = []
        for word, position in words[self.skip :]:
            around = content[max(position - 1, 0) : position + len(word) + 1].replace(word, "")
            comma = self.decimal == "," or (
                self.decimal is None and ";" in around and "." not in word
            )
            try:
                if is_cut_short(word, content) and position + len(word) == len(content):
                    raise NumberError(f"the file ends inside the number {word!r}")
                values.append(parse(word, comma))
            except NumberError as error:
                raise text.error(text.line_at(position), f"after {self.after!r}, {error}") from None
        return np.reshape(values, self.shape)
